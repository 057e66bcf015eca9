"""The workings on offer to a service, each with its blocking times, and how two offers clash."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearway.dynamics.speed_profile import StallError
from clearway.dynamics.stock import Stock
from clearway.forecasting.remaining_run import BlockingTime, stage_of, stairway, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario.schema import TimingsSpec
from clearway.formats.timetables.source_timetable import SourceCall
from clearway.imports.traffic.router import Part, Working
from clearway.traffic.booked.timetable import Call, Entry, Service, Train

BOARDING_S = 180.0
HURRIED_S, HURRIED_COST_S = 90.0, 100.0
"""The least that a train stands at the start or the end of its day, and what that costs."""

SUPPLEMENT = 1.05
UNTIMED_DWELL_S = 30.0
"""The least time at a stop whose arrival and departure are booked to be the same."""

ROOM_S = 30.0
"""Two trains that are less than this apart are better parted, if that costs little."""

EARLY_COST = 0.5
NEVER_S = 1e7


class Timing(NamedTuple):
    """A service's calls, with times from its first; and how long its train stands before and after.

    `stays_s` is None if the train leaves the area, or ends its day.
    """

    stops: tuple[SourceCall, ...]
    stock: Stock
    leaves: bool
    follows: bool
    stays_s: float | None


class Candidate(NamedTuple):
    """A working with its blocking times. The train enters, or appears, at `entry_s`."""

    working: Working
    entry_s: float
    cost_s: float
    blockings: tuple[BlockingTime, ...]
    taken_away: bool = False
    """Whether it leaves its last platform sooner than is usual."""


def dwell_s(stop: SourceCall, timings: TimingsSpec) -> float:
    """The least time at a stop on the way: the usual one, or less if less is booked."""
    if stop.arrival_s is None or stop.departure_s is None:
        return timings.dwell_s
    return min(timings.dwell_s, stop.departure_s - stop.arrival_s or UNTIMED_DWELL_S)


def stops_of(stops: Sequence[SourceCall], parts: Sequence[Part], index: int) -> list[SourceCall]:
    """The calls of one part of a working, at its tracks. Two parts share the call between them."""
    part = parts[index]
    own = [
        stop._replace(track=track.code)
        for stop, track in zip(stops[part.first_call :], part.station_tracks, strict=False)
    ]
    if index:
        own[0] = own[0]._replace(arrival_s=None)
    if index + 1 < len(parts):
        own[-1] = own[-1]._replace(departure_s=None)
    return own


class Timer:
    """Runs workings through the forecast's model, each alone on the railway."""

    def __init__(self, run_cache: RunCache, timings: TimingsSpec) -> None:
        self._run_cache, self._timings = run_cache, timings
        self.resources = {
            name: n for n, name in enumerate(dict.fromkeys(run_cache.resources.values()))
        }

    def candidates(self, timing: Timing, working: Working, early_s: float = 0.0) -> list[Candidate]:
        """The working, entering `early_s` before it needs to; none if the train would stall.

        If the train begins or ends its day in a platform, a second has it there only briefly.
        """
        begins = bool(working.parts[0].start.station_track) and not timing.follows
        ends = not timing.leaves and timing.stays_s is None and self._timings.stabling_s > HURRIED_S
        try:
            usual = self._candidate(timing, working, BOARDING_S * begins, early_s)
        except StallError:
            return []
        if not (begins or ends):
            return [usual]
        brief = self._candidate(
            timing._replace(stays_s=HURRIED_S) if ends else timing,
            working,
            HURRIED_S * begins,
            early_s,
        )
        return [usual, brief._replace(cost_s=brief.cost_s + HURRIED_COST_S, taken_away=ends)]

    def _candidate(
        self, timing: Timing, working: Working, boarding_s: float, early_s: float
    ) -> Candidate:
        train = self._train(timing, working)
        legs = [
            self._run_cache.leg(train, n, p.start, p.blocks) for n, p in enumerate(working.parts)
        ]
        before_s = SUPPLEMENT * legs[0].profile.time_s(legs[0].course.marks[0].at_m) + early_s
        entry_s = float(
            np.floor(-(boarding_s if working.parts[0].start.station_track else before_s))
        )
        stages = [
            stage_of(train, i, n, step, entry_s)
            for i, leg in enumerate(legs)
            for n, step in enumerate(leg.steps)
        ]
        times_s = start_times(stages, {})
        late_s = sum(
            max(0.0, time_s - stage.earliest_s)
            for stage, time_s in zip(stages, times_s, strict=False)
            if stage.step.departs is not None and stage.earliest_s > -NEVER_S
        )
        cost_s = working.cost_s + EARLY_COST * early_s + late_s
        return Candidate(working, entry_s, cost_s, tuple(stairway(stages, times_s)))

    def _train(self, timing: Timing, working: Working) -> Train:
        services, timings = [], self._timings
        for index, part in enumerate(working.parts):
            dwells_s = [dwell_s(stop, timings) for stop in timing.stops[part.first_call :]]
            if part.start.station_track:
                dwells_s[0] = timings.turn_round_s if part.reverses else dwells_s[0] * bool(index)
            if not timing.leaves:
                dwells_s[-1] = timings.stabling_s if timing.stays_s is None else timing.stays_s
            calls = tuple(
                Call(s.place, s.track, s.stops, s.arrival_s, s.departure_s, least_s * s.stops)
                for s, least_s in zip(
                    stops_of(timing.stops, working.parts, index), dwells_s, strict=False
                )
            )
            services.append(Service("", calls, part.reverses))
        start = working.parts[0].start
        return Train("", timing.stock, Entry(start.ways[0], 0.0, 0.0), tuple(services), start)


@dataclass(frozen=True, slots=True, eq=False)
class Offer:
    """Candidates, with their blocking times as a table: a column for each of the `resources`.

    A candidate has a row, from `rows`, for each time that it takes one and the same resource.
    `extra_s` is how much more each costs than the cheapest.
    """

    candidates: tuple[Candidate, ...]
    extra_s: np.ndarray
    resources: np.ndarray
    rows: np.ndarray
    starts_s: np.ndarray
    ends_s: np.ndarray

    @staticmethod
    def of(candidates: Sequence[Candidate], numbers: dict[str, int]) -> "Offer":
        resources = sorted({numbers[b.resource] for c in candidates for b in c.blockings})
        columns, rows, cells = {number: n for n, number in enumerate(resources)}, [0], []
        for candidate in candidates:
            uses: dict[str, int] = {}
            for resource, start_s, end_s, _ in candidate.blockings:
                uses[resource] = use = uses.get(resource, -1) + 1
                cells.append((rows[-1] + use, columns[numbers[resource]], start_s, end_s))
            rows.append(rows[-1] + 1 + max(uses.values(), default=0))
        at_rows, at_columns, firsts_s, lasts_s = np.array(cells).T
        starts_s = np.full((rows[-1], len(resources)), NEVER_S, np.float32)
        ends_s = -starts_s
        where = (at_rows.astype(int), at_columns.astype(int))
        starts_s[where], ends_s[where] = firsts_s, lasts_s
        costs_s = np.array([candidate.cost_s for candidate in candidates])
        extra_s = costs_s - costs_s.min()
        return Offer(
            tuple(candidates), extra_s, np.array(resources), np.array(rows[:-1]), starts_s, ends_s
        )

    def overlaps_s(self, other: "Offer", later_s: float) -> np.ndarray:
        """By how much each of these candidates and each of the other's fail to fit, at the worst.

        The other's times count from `later_s`. What is below zero is the room between the two.
        """
        _, ours, theirs = np.intersect1d(self.resources, other.resources, True, True)
        starts_s, ends_s = self.starts_s[:, ours], self.ends_s[:, ours]
        other_starts_s, other_ends_s = (
            other.starts_s[:, theirs] + later_s,
            other.ends_s[:, theirs] + later_s,
        )
        near = (ends_s.max(0) + ROOM_S > other_starts_s.min(0)) & (
            other_ends_s.max(0) + ROOM_S > starts_s.min(0)
        )
        by_row_s = np.minimum(
            ends_s[:, None, near] - other_starts_s[None, :, near],
            other_ends_s[None, :, near] - starts_s[:, None, near],
        ).max(axis=2, initial=-NEVER_S)
        found: np.ndarray = np.maximum.reduceat(
            np.maximum.reduceat(by_row_s, self.rows, 0), other.rows, 1
        )
        return found
