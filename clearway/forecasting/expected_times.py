"""The times that will happen: a forecast's earliest, put off by speed advice, with their ranges."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearway.forecasting.forecast import CallTime, TrainForecast
from clearway.learning.forecast_errors import Situation, UsualErrors
from clearway.learning.history import ARRIVAL, DEPARTURE, PASS
from clearway.learning.ranges import Range
from clearway.traffic.state import TrainState, TrainStatus
from clearway.traffic.timetable import ANY_TIME, Call

EARLY_S = 3.0
DWELL_RESERVE_S = 45.0
"""How much sooner than it must a train aims to be at a call, and to be ready to leave a stop."""
MOST_EASED = 1.0
"""Of the running time that is left, the share that advice can add."""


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
    forecast: TrainForecast, state: TrainState, now_s: float, advised: bool, errors: UsualErrors
) -> Iterator[ExpectedCall]:
    has_entered = state.status is TrainStatus.RUNNING

    def ranged(time_s: float, kind: str, booked_s: float | None) -> Range:
        delay_s = math.inf if booked_s is None else time_s - booked_s
        return errors.around(
            time_s, now_s, Situation.of(time_s - now_s, has_entered, kind, delay_s)
        )

    easings_s = _eased_s(forecast.calls, state, now_s) if advised else [0.0] * len(forecast.calls)
    for timed, eased_s in zip(forecast.calls, easings_s, strict=True):
        call, arrival_s, departure_s = _call(state, timed), None, None
        if timed.arrival_s is not None:
            arrival_s = ranged(timed.arrival_s + eased_s, ARRIVAL, call.arrival_s)
        if timed.departure_s is not None and call.stop:
            departure_s = ranged(timed.departure_s, DEPARTURE, call.departure_s)
            departure_s = departure_s._replace(
                low=min(max(departure_s.low, call.not_before_s), departure_s.value)
            )
        elif timed.departure_s is not None:
            departure_s = ranged(timed.departure_s + eased_s, PASS, call.departure_s)
        yield ExpectedCall(timed, arrival_s, departure_s, eased_s)


def _eased_s(calls: Sequence[CallTime], state: TrainState, now_s: float) -> list[float]:
    """What advice adds to each arrival and pass.

    A train spreads its time to spare over the way to its next stop, but is late for no pass.
    """
    found: list[float] = []
    since_s = now_s if state.status is TrainStatus.RUNNING else max(now_s, state.enters_s)
    movement: list[tuple[float, float]] = []
    for index, timed in enumerate(calls):
        call = _call(state, timed)
        time_s = timed.arrival_s if call.stop else timed.departure_s
        if time_s is None:
            found.append(0.0)
        else:
            turns = state.train.standing_call(timed.service, timed.call) is not call
            leaves_s = calls[index + turns].departure_s if call.stop else None
            dwell_s = state.estimate.dwell_s(state.train, timed.service, timed.call)
            movement.append((time_s - since_s, aimed_s(call, leaves_s, dwell_s) - time_s))
        if call.stop or index + 1 == len(calls):
            found += _spread_s(movement)
            movement, since_s = [], max(since_s, timed.departure_s or ANY_TIME)
    return found


def _spread_s(movement: Sequence[tuple[float, float]]) -> Iterator[float]:
    """From the running time to each call of a movement, and the time to spare there."""
    run_s = eased_s = 0.0
    for index, (until_s, _) in enumerate(movement):
        shares = [
            (spare_s - eased_s) / (later_s - run_s)
            for later_s, spare_s in movement[index:]
            if spare_s < math.inf and later_s > run_s
        ]
        eased_s += min(max(0.0, min(shares, default=0.0)), MOST_EASED) * (until_s - run_s)
        run_s = until_s
        yield eased_s


def _call(state: TrainState, timed: CallTime) -> Call:
    return state.train.services[timed.service].calls[timed.call]
