"""The times that will happen: a forecast's earliest, put off by speed advice, with their ranges."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from clearway.dynamics.goals import ADVICE_STEP_MS, CRAWL_MS
from clearway.dynamics.speed_profile import SpeedProfile
from clearway.forecasting.forecast import CallTime, TrainForecast
from clearway.kernel import Array
from clearway.learning.forecast_errors import Situation, UsualErrors
from clearway.learning.history import ARRIVAL, DEPARTURE, PASS
from clearway.learning.ranges import Range
from clearway.traffic.booked.timetable import Call
from clearway.traffic.running.state import TrainState, TrainStatus

EARLY_S = 3.0
DWELL_RESERVE_S = 45.0
"""How much sooner than it must a train aims to be at a call, and to be ready to leave a stop."""
ADVISED_MS = np.geomspace(400 / 3.6, CRAWL_MS, 30)
"""The range of speeds that advice can have a train hold."""
_ADVISED_MS, _NEGATED_MS = ADVISED_MS.tolist(), (-ADVISED_MS).tolist()
CACHED_MOVEMENTS = 4096


class ExpectedCall(NamedTuple):
    """A call's earliest times, and those that are expected. Advice adds `eased_s` to the first."""

    earliest: CallTime
    arrival_s: Range | None
    departure_s: Range | None
    eased_s: float


def aimed_s(call: Call, leaves_s: float | None, dwell_s: float) -> float:
    """When advice aims to have a train arrive or pass, if it could be there sooner.

    `leaves_s` is when it is to go on from a stop. With nothing to aim at, it is infinite.
    """
    booked_s = call.arrival_s if call.stop else call.departure_s
    due_s = math.inf if booked_s is None else booked_s - EARLY_S
    return due_s if leaves_s is None else min(due_s, leaves_s - dwell_s - DWELL_RESERVE_S)


def expected_calls(
    forecast: TrainForecast,
    state: TrainState,
    now_s: float,
    advised_ms: float | None,
    errors: UsualErrors,
) -> Iterator[ExpectedCall]:
    """`advised_ms` is the speed that the driver is shown, or infinite; None if none ever is."""
    has_entered = state.status is TrainStatus.RUNNING

    def ranged(time_s: float, kind: str, booked_s: float | None) -> Range:
        delay_s = math.inf if booked_s is None else time_s - booked_s
        return errors.around(
            time_s, now_s, Situation.of(time_s - now_s, has_entered, kind, delay_s)
        )

    easings_s = [0.0] * len(forecast.calls)
    if advised_ms is not None:
        easings_s = _eased_s(forecast, state, advised_ms)
    for timed, eased_s in zip(forecast.calls, easings_s, strict=True):
        call, arrival_s, departure_s = _call(state, timed), None, None
        if timed.arrival_s is not None:
            arrival_s = ranged(timed.arrival_s + eased_s, ARRIVAL, call.arrival_s)
        if timed.departure_s is not None and call.stop:
            value_s, low_s, high_s = ranged(timed.departure_s, DEPARTURE, call.departure_s)
            departure_s = Range(value_s, min(max(low_s, call.not_before_s), value_s), high_s)
        elif timed.departure_s is not None:
            departure_s = ranged(timed.departure_s + eased_s, PASS, call.departure_s)
        yield ExpectedCall(timed, arrival_s, departure_s, eased_s)


def _eased_s(forecast: TrainForecast, state: TrainState, advised_ms: float) -> list[float]:
    """What advice adds to each arrival and pass.

    Up to its next stop a train holds the lowest speed that makes it late for no call. One that is
    moving holds hardly less than it is shown, which may be for the sake of others, or than its
    driver keeps up in spite of that.
    """
    found: list[float] = []
    movement: list[tuple[float, float]] = []
    calls, has_entered = forecast.calls, state.status is TrainStatus.RUNNING
    from_m = state.position_m if has_entered else 0.0
    is_moving = has_entered and state.speed_ms
    least_ms = max(advised_ms, state.speed_ms) - ADVICE_STEP_MS if is_moving else 0.0
    for index, timed in enumerate(calls):
        call, leg = _call(state, timed), forecast.legs[timed.service - state.service]
        time_s = timed.arrival_s if call.stop else timed.departure_s
        at_m = leg.course.marks[timed.call].at_m
        if time_s is None:
            found.append(0.0)
        else:
            turns = state.train.standing_call(timed.service, timed.call) is not call
            leaves = call.stop and index + turns < len(calls)
            leaves_s = calls[index + turns].departure_s if leaves else None
            dwell_s = state.estimate.dwell_s(state.train, timed.service, timed.call)
            movement.append((at_m, aimed_s(call, leaves_s, dwell_s) - time_s))
        if call.stop or index + 1 == len(calls):
            found += _held_back_s(leg.profile, from_m, movement, least_ms)
            movement, from_m, least_ms = [], at_m, 0.0
    return found


def _held_back_s(
    profile: SpeedProfile, from_m: float, movement: Sequence[tuple[float, float]], least_ms: float
) -> list[float]:
    """From the place of each call of a movement, and the time to spare there."""
    if least_ms == math.inf or not any(0 < spare_s < math.inf for _, spare_s in movement):
        return [0.0] * len(movement)
    ends = profile.places_m.searchsorted((from_m, *(at_m for at_m, _ in movement)))
    by_call_s = _lost_s(profile, tuple(ends.tolist()))
    found, eased_s = [], 0.0
    for index in range(len(movement)):
        ahead_s = (by_call_s[index + 1 :] - by_call_s[index]).tolist()
        needed_ms = [
            _interpolated(spare_s - eased_s, by_speed_s, _ADVISED_MS)
            for (_, spare_s), by_speed_s in zip(movement[index:], ahead_s, strict=True)
            if spare_s < math.inf
        ]
        speed_ms = max([least_ms, *needed_ms]) if needed_ms else math.inf
        eased_s += _interpolated(-speed_ms, _NEGATED_MS, ahead_s[0])
        found.append(eased_s)
    return found


def _interpolated(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """As `np.interp`, which is slow for a single value."""
    far = bisect_right(xs, x)
    if far in (0, len(xs)):
        return ys[-1 if far else 0]
    near = far - 1
    return (ys[far] - ys[near]) / (xs[far] - xs[near]) * (x - xs[near]) + ys[near]


@lru_cache(CACHED_MOVEMENTS)
def _lost_s(profile: SpeedProfile, ends: tuple[int, ...]) -> Array:
    """The time lost from the first of these places of a profile to each, at each advised speed."""
    places_m, speeds_ms = (a[ends[0] : ends[-1] + 1] for a in (profile.places_m, profile.speeds_ms))
    paces = 2 / np.maximum(speeds_ms[1:] + speeds_ms[:-1], 1e-3)
    steps_s = np.maximum(1 / ADVISED_MS - paces[:, None], 0.0)
    steps_s *= (places_m[1:] - places_m[:-1])[:, None]
    lost_s = np.zeros((len(steps_s) + 1, len(ADVISED_MS)))
    steps_s.cumsum(0, out=lost_s[1:])
    by_mark_s: Array = lost_s[[min(max(end - ends[0], 0), len(steps_s)) for end in ends]]
    return by_mark_s


def _call(state: TrainState, timed: CallTime) -> Call:
    return state.train.services[timed.service].calls[timed.call]
