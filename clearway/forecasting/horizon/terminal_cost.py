"""What a train's lateness at the end of its planned run will cost beyond it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache

from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.leave_by import leave_by_s
from clearway.forecasting.remaining_run import dues_s, stage_of
from clearway.forecasting.run_cache import Reopenings, RunCache
from clearway.infrastructure.signalling import Block
from clearway.kernel import Array
from clearway.traffic.running.state import TrainState

SLACKS_S = np.array([0, 20, 60, 150, 400, 1000])
"""Timed calls count as one if their slack, beyond the least of any, is between two of these."""
CACHED_RUNS = 400


class TerminalCost(NamedTuple):
    """The weighted delay at the timed calls after a stage, by when that stage starts.

    It is `fixed`, and each weight for each second after its due time.
    """

    fixed: float
    dues: list[tuple[float, int]]


class _Timetable(NamedTuple):
    """For each step of some legs, the least time to it and the first of its timed calls. For each
    of these: the latest start of the legs that keeps it, that forces it, and its weight."""

    least_s: list[float]
    firsts: list[int]
    keeps_s: Array
    forced_s: Array
    weights: Array


class TerminalCosts:
    """Prices the lateness at a place, less the slack to come, over the services in view."""

    def __init__(self, run_cache: RunCache) -> None:
        self._run_cache = run_cache
        self._known: LRUCache[object, _Timetable] = LRUCache(CACHED_RUNS)

    def after(
        self, state: TrainState, service: int, legs: Sequence[Leg], number: int, closed: Reopenings
    ) -> TerminalCost:
        """For step `number` of the first of these legs, which is that of `service`."""
        blocks = (block for leg in legs for block in leg.blocks) if closed else ()
        reopens_s = {block: max(closed[block].values()) for block in blocks if block in closed}
        key = (state.train, service, state.estimate, *legs, *reopens_s.items())
        if (known := self._known.get(key)) is None:
            known = self._known[key] = self._timetable(state, service, legs, reopens_s)
        first = known.firsts[number + 1]
        if first == len(known.weights):
            return TerminalCost(0.0, [])
        keeps_s, weights = known.keeps_s[first:], known.weights[first:]
        # A train that must wait anyway, for its time or for closed track, can as well be later.
        free_s = np.maximum(keeps_s, np.maximum.accumulate(known.forced_s[first:]))
        groups = np.searchsorted(SLACKS_S, free_s - free_s.min(), "right")
        totals, sums_s = np.bincount(groups, weights), np.bincount(groups, weights * free_s)
        return TerminalCost(
            float((free_s - keeps_s) @ weights),
            [
                (sum_s / total + known.least_s[number], round(total))
                for total, sum_s in zip(totals.tolist(), sums_s.tolist(), strict=True)
                if total
            ],
        )

    def _timetable(
        self, state: TrainState, first: int, legs: Sequence[Leg], reopens_s: Mapping[Block, float]
    ) -> _Timetable:
        train, factor = state.train, state.estimate.time_factor
        least_s, firsts, rows, forced_s = [0.0], [], list[tuple[float, float, int]](), -np.inf
        for service, leg in enumerate(legs, first):
            for number, step in enumerate(leg.steps):
                stage = stage_of(train, service, number, step, estimate=state.estimate)
                firsts.append(len(rows))
                opens_s = (reopens_s[b] + step.lead_s for b in step.blocks if b in reopens_s)
                forced_s = max(forced_s, max([stage.earliest_s, *opens_s]) - least_s[-1])
                found = dues_s(train, stage, factor)
                if step.last and service + 1 == len(train.services) and not found:
                    found = [leave_by_s(self._run_cache, train) - factor * step.run_s]
                for due_s in found:
                    rows.append((due_s - least_s[-1], forced_s, train.services[service].weight))
                    forced_s = -np.inf
                least_s.append(least_s[-1] + factor * step.run_s + stage.dwell_s)
        return _Timetable(least_s, [*firsts, len(rows)], *np.array(rows).reshape(-1, 3).T)
