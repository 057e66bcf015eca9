"""Estimates the delay that a timetable has with no disturbance, from its blocking times."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearway.forecasting.blocking_times import Stage
from clearway.forecasting.conflicts import TOLERANCE_S, timetable_conflicts
from clearway.forecasting.remaining_run import stage_of, stairway, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.booked.timetable import Train
from clearway.traffic.scenario import Scenario

MAX_WAITS, MAX_ALL_WAITS = 300, 40_000


class UndisturbedDelay(NamedTuple):
    """The conflicts, and the delay summed over all timed events: a train's own, and from others.

    If the railway `jams`, the estimate was given up part of the way.
    """

    conflicts: int
    own_s: float
    knock_on_s: float
    jams: bool


def undisturbed_delay(scenario: Scenario) -> UndisturbedDelay:
    """Each train keeps its booked path, and waits where it must for those that entered before
    it."""
    run_cache, own_s, total_s, waits = RunCache(scenario), 0.0, 0.0, 0
    taken: dict[str, list[tuple[float, float]]] = defaultdict(list)
    trains = sorted(scenario.trains.values(), key=lambda train: train.entry.time_s)
    for train in trains:
        stages = [
            stage_of(train, index, number, step, train.entry.time_s)
            for index, leg in enumerate(run_cache.booked(train))
            for number, step in enumerate(leg.steps)
        ]
        own_s += sum(_delays_s(train, stages, start_times(stages, {})))
        for _ in range(MAX_WAITS):
            times_s = start_times(stages, {})
            if waits > MAX_ALL_WAITS or not (wait := _first_wait(stages, times_s, taken)):
                break
            waits += 1
            stages[wait[0]] = stages[wait[0]]._replace(earliest_s=wait[1])
        total_s += sum(_delays_s(train, stages, times_s))
        for resource, start_s, end_s, _ in stairway(stages, times_s):
            insort(taken[resource], (start_s, end_s))
    return UndisturbedDelay(
        len(timetable_conflicts(run_cache, trains)), own_s, total_s - own_s, waits > MAX_ALL_WAITS
    )


def _first_wait(
    stages: Sequence[Stage], times_s: list[float], taken: dict[str, list[tuple[float, float]]]
) -> tuple[int, float] | None:
    """The first stage that takes track which another train has, and when it can start instead."""
    for resource, start_s, end_s, stage in stairway(stages, times_s):
        others = taken[resource]
        index = bisect_left(others, (end_s - TOLERANCE_S,))
        if index and others[index - 1][1] > start_s + TOLERANCE_S:
            return stage, times_s[stage] + others[index - 1][1] - start_s
    return None


def _delays_s(train: Train, stages: Sequence[Stage], times_s: list[float]) -> Iterator[float]:
    for stage, start_s in zip(stages, times_s, strict=False):
        calls, step = train.services[stage.service].calls, stage.step
        events_s = [(calls[step.departs].departure_s, start_s)] if step.departs is not None else []
        for number, after_s in step.call_times:
            call = calls[number]
            events_s.append((call.arrival_s if call.stop else call.departure_s, start_s + after_s))
        yield from (max(0.0, time_s - due_s) for due_s, time_s in events_s if due_s is not None)
