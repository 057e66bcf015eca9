"""The earliest path for one more train, between the blocking times of those already booked."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from clearway.forecasting.blocking_times import Stage
from clearway.forecasting.remaining_run import BlockingTime, stairway

MARGIN_S = 15
"""The least gap between two trains' blocking times."""

ROUNDING_S = 10
LONGEST_WAIT_S = 420
"""A train that would stand this much longer than usual runs later instead."""


class Allowances(NamedTuple):
    """What the timetable adds to a train's least times: a share of running, and time to turn."""

    supplement: float
    layover_s: float


class TrainPath(NamedTuple):
    """A train's stages with the booked start of each, and at last the end of the final one.

    Its blocking times cover both running flat out and running to the booked times.
    """

    stages: Sequence[Stage]
    booked_s: list[float]
    blockings: list[BlockingTime]


def earliest_path(
    stages: Sequence[Stage],
    entry_s: float,
    allowances: Allowances,
    taken: Mapping[str, Sequence[BlockingTime]],
) -> TrainPath:
    """The first path that keeps clear of what is `taken`, waiting only outside and at stops."""
    not_before_s = {n: 0.0 for n, stage in enumerate(stages) if stage.step.departs is not None}
    not_before_s[0] = entry_s
    while True:
        path, waits_s = _timed(stages, not_before_s, allowances)
        hindrance = _first_overlap(path, taken) or _overlong_wait(waits_s)
        if hindrance is None:
            return path
        stage, later_s = hindrance
        departure = max(number for number in not_before_s if number <= stage)
        not_before_s[departure] = path.booked_s[departure] + later_s


def _timed(
    stages: Sequence[Stage], not_before_s: Mapping[int, float], allowances: Allowances
) -> tuple[TrainPath, dict[int, float]]:
    """The path with these earliest departures, and the extra wait before each that follows it."""
    fastest_s, booked_s, waits_s = [0.0], [0.0], {}
    for number, stage in enumerate(stages):
        if number in not_before_s:
            turns = stage.service > 0 and stage.number == 0
            ready_s = booked_s[-1] + allowances.layover_s * turns
            leaves_s = math.ceil(max(ready_s, not_before_s[number]) / ROUNDING_S) * ROUNDING_S
            fastest_s[-1] = booked_s[-1] = leaves_s
            if number:
                waits_s[number] = leaves_s - ready_s
        fastest_s.append(fastest_s[-1] + stage.duration_s)
        booked_s.append(booked_s[-1] + stage.duration_s + stage.step.run_s * allowances.supplement)
    blockings = [
        early._replace(end_s=late.end_s)
        for early, late in zip(stairway(stages, fastest_s), stairway(stages, booked_s), strict=True)
    ]
    return TrainPath(stages, booked_s, blockings), waits_s


def _first_overlap(
    path: TrainPath, taken: Mapping[str, Sequence[BlockingTime]]
) -> tuple[int, float] | None:
    """The first stage that is in another train's way, and how much later it would follow it."""
    for ours in path.blockings:
        for theirs in taken.get(ours.resource, ()):
            if ours.start_s < theirs.end_s + MARGIN_S and theirs.start_s < ours.end_s + MARGIN_S:
                return ours.stage, max(1.0, theirs.end_s + MARGIN_S - ours.start_s)
    return None


def _overlong_wait(waits_s: Mapping[int, float]) -> tuple[int, float] | None:
    """The first stage that arrives too long before its train can go on, and by how much."""
    for departure, wait_s in waits_s.items():
        if wait_s > LONGEST_WAIT_S:
            return departure - 1, max(1.0, wait_s - LONGEST_WAIT_S)
    return None
