"""The forecast's estimates: when each train will enter, how it will run, how long it will stand."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

from clearway.forecasting.run_cache import RunCache
from clearway.forecasting.running_today import RunningToday
from clearway.learning.history import ARRIVAL, DEPARTURE, PASS, Observed, TimingPoint
from clearway.learning.ranges import Range
from clearway.traffic.booked.timetable import Service, Train
from clearway.traffic.running.estimate import MAX_TIME_FACTOR, NOMINAL, Estimate
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus

MAX_LEARNT_FACTOR = 1.3
"""Trains that usually take longer than this are being held up, which a plan adds by itself."""
FACTOR_STEP = 0.02
"""A factor moves in steps, so that a train's choices need not be built anew for each forecast."""


class ExpectedEntry(NamedTuple):
    """A train's entry as others predict it, and as the forecast expects it."""

    predicted_s: float
    entry_s: Range


class _Booked(NamedTuple):
    """A timetabled time of a service, and the number of its call."""

    point: TimingPoint
    time_s: float
    call: int


class Estimator:
    """Applies the scenario's model, and what has been seen today, to the state of an area."""

    def __init__(self, run_cache: RunCache) -> None:
        self._run_cache, self._model = run_cache, run_cache.scenario.model
        self._usual: WeakKeyDictionary[Train, Estimate] = WeakKeyDictionary()

    def expected(
        self, area: AreaState, observed: Mapping[str, Sequence[Observed]], today: RunningToday
    ) -> tuple[AreaState, dict[str, ExpectedEntry]]:
        """The state with the estimates in it, and the entries that are still to come.

        `observed` has trains' timings before the area.
        """
        trains, entries = dict(area.trains), {}
        for state in area.unfinished():
            name, usual = state.train.id, self.usual(state.train)
            factor = today.time_factor(name, usual.time_factor)
            factor = round(FACTOR_STEP * math.floor(factor / FACTOR_STEP + 0.25), 2)
            estimate = usual._replace(time_factor=min(max(1.0, factor), MAX_TIME_FACTOR))
            entry_s = state.entry_s
            if state.status is TrainStatus.EXPECTED:
                entry = self._entry_s(state, observed.get(name, ()), area.time_s)
                entries[name], entry_s = ExpectedEntry(entry_s, entry), entry.value
            trains[name] = state._replace(entry_s=entry_s, estimate=estimate)
        return replace(area, trains=trains), entries

    def _entry_s(self, state: TrainState, observed: Sequence[Observed], now_s: float) -> Range:
        service, booked_s = state.train.services[0], state.train.entry.time_s
        development, first = self._model.development, next(_booked(service), None)
        if observed and first:
            # A history may know the place by the scenario's name for it, or by its feed's.
            for place in (first.point.place, service.calls[first.call].stop_id):
                point = TimingPoint(place, first.point.kind)
                if (observed[-1][0], point) in development.usual.stretches:
                    there_s = development.forecast_run([*observed, (point, first.time_s, math.nan)])
                    return Range(*(max(now_s, s - first.time_s + booked_s) for s in there_s))
        if observed or state.train.start or not service.calls:
            return Range(state.entry_s, state.entry_s, state.entry_s)
        return self._model.entries.entry_s(service.calls[0].place, booked_s, state.entry_s, now_s)

    def usual(self, train: Train) -> Estimate:
        """How a train runs by the model alone."""
        if train.start or not self._model.times.times_s:
            return NOMINAL
        if train not in self._usual:
            self._usual[train] = self._learnt(train)
        return self._usual[train]

    def _learnt(self, train: Train) -> Estimate:
        """The train's usual dwells, and its usual running times as a multiple of the least."""
        dwells_s, usual_s, least_s = [], 0.0, 0.0
        for number, leg in enumerate(self._run_cache.booked(train)):
            service, marks = train.services[number], leg.course.marks
            for start, end in pairwise(_booked(service)):
                took_s = self._model.times.between(start.point, end.point, start.time_s, end.time_s)
                if took_s and start.call == end.call:
                    dwells_s.append((number, start.call, took_s))
                elif took_s and _runs_through(service, start, end):
                    from_s, to_s = (leg.profile.time_s(marks[b.call].at_m) for b in (start, end))
                    least_s += to_s - from_s
                    usual_s += min(took_s.value, MAX_LEARNT_FACTOR * (to_s - from_s))
        return Estimate(max(1.0, usual_s / least_s) if least_s else 1.0, tuple(dwells_s))


def _booked(service: Service) -> Iterator[_Booked]:
    for number, call in enumerate(service.calls):
        if call.stop and call.arrival_s is not None:
            yield _Booked(TimingPoint(call.place, ARRIVAL), call.arrival_s, number)
        if call.departure_s is not None:
            kind = DEPARTURE if call.stop else PASS
            yield _Booked(TimingPoint(call.place, kind), call.departure_s, number)


def _runs_through(service: Service, start: _Booked, end: _Booked) -> bool:
    """Whether the time between two timetabled times has no standing in it."""
    return (
        start.point.kind != ARRIVAL
        and end.point.kind != DEPARTURE
        and not any(call.stop for call in service.calls[start.call + 1 : end.call])
    )
