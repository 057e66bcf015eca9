"""What would come of a schedule, and how two compare, in figures that a dispatcher can check."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from clearway.forecasting.blocking_times import Stage
from clearway.forecasting.conflicts import Conflict, ConflictDetector
from clearway.forecasting.forecast import TrainForecast, forecast_train
from clearway.forecasting.leave_by import leave_by_s
from clearway.forecasting.run_cache import RunCache
from clearway.planning.revisions import Turns, turns
from clearway.traffic.running.plan_changes import Effect
from clearway.traffic.running.schedule import Schedule, TrainPlan
from clearway.traffic.running.state import AreaState, TrainState

NOTICEABLE_S = 5.0


class _Point(NamedTuple):
    """An arrival or departure at the `visit`th call at a place; with no place, the area's edge."""

    place: str
    visit: int = 0
    arrives: bool = False


class _Timing(NamedTuple):
    time_s: float
    due_s: float


class ScheduleForecast:
    """What would come of a schedule: each train's times, the order of trains, the connections."""

    def __init__(self, run_cache: RunCache, area: AreaState, schedule: Schedule) -> None:
        self.run_cache, self.area, self.schedule = run_cache, area, schedule
        self.forecasts = {
            name: self._forecast(name, plan) for name, plan in schedule.trains.items()
        }
        self.kept = {t.transfer for t in schedule.transfers if t.kept}
        self.services = services_of(area)

    @cached_property
    def turns(self) -> Turns:
        return turns(self.run_cache, self.schedule)

    @cached_property
    def conflicts(self) -> list[Conflict]:
        """The conflicts on these paths if no train waits for another."""
        hurried = [
            self._forecast(n, TrainPlan(plan.routing)) for n, plan in self.schedule.trains.items()
        ]
        return ConflictDetector(self.run_cache).detect(self.area, hurried)

    @cached_property
    def timings(self) -> dict[str, dict[_Point, _Timing]]:
        """By service, its timetabled points that are still ahead, in running order."""
        found: dict[str, dict[_Point, _Timing]] = {}
        for forecast in self.forecasts.values():
            train = forecast.train
            for timed in forecast.calls:
                service = train.services[timed.service]
                call = service.calls[timed.call]
                visit = sum(c.place == call.place for c in service.calls[: timed.call])
                for arrives, time_s, due_s in (
                    (True, timed.arrival_s, call.arrival_s),
                    (False, timed.departure_s, call.departure_s),
                ):
                    if time_s is not None and due_s is not None:
                        point = _Point(call.place, visit, arrives)
                        found.setdefault(service.id, {})[point] = _Timing(time_s, due_s)
            if forecast.is_whole and train.services[-1].leaves_area:
                leaving = _Timing(forecast.end_s, leave_by_s(self.run_cache, train))
                found.setdefault(train.services[-1].id, {})[_Point("")] = leaving
        return found

    def lateness_s(self, service: str, place: str) -> float:
        """How late a service is at a place, or if that is behind it at its next timed point."""
        timings = self.timings.get(service, {})
        there = [timing for point, timing in timings.items() if point.place == place]
        return max([0.0, *(t.time_s - t.due_s for t in there or [*timings.values()][:1])])

    def stages(self, service: str) -> list[tuple[Stage, float]]:
        """The stages of a service that have not begun, each with its start."""
        state, index = self.services.get(service, (None, 0))
        if state is None or (forecast := self.forecasts.get(state.train.id)) is None:
            return []
        timed = zip(forecast.stages[1:], forecast.times_s[1:], strict=False)
        return [(stage, start_s) for stage, start_s in timed if stage.service == index]

    def _forecast(self, name: str, plan: TrainPlan) -> TrainForecast:
        return forecast_train(self.run_cache, self.area.trains[name], plan, self.area.time_s)


class Comparison(NamedTuple):
    """One schedule against another, over the points that both have, by the first one's timetable.

    `effects` has every service once. `all_calls_s` is the saving summed over all arrivals and
    departures. `gain_s` is the saving with priorities and the price of connections. `dropped` are
    the services and places of stops that are no longer made.
    """

    effects: list[Effect]
    all_calls_s: float
    gain_s: float
    connections_kept: int
    connections_lost: int
    dropped: list[tuple[str, str]]

    @property
    def noticeable(self) -> list[Effect]:
        """The effects that are more than rounding, from the greatest gain to the greatest loss."""
        found = (e for e in self.effects if abs(e.after_s - e.before_s) >= NOTICEABLE_S)
        return sorted(found, key=lambda effect: effect.after_s - effect.before_s)

    @property
    def saving_s(self) -> float:
        return sum(effect.before_s - effect.after_s for effect in self.noticeable)


def compare(before: ScheduleForecast, after: ScheduleForecast) -> Comparison:
    effects, all_calls_s, gain_s = [], 0.0, 0.0
    for code, old in before.timings.items():
        new, effect = after.timings.get(code, {}), None
        state, index = before.services[code]
        for point in filter(new.__contains__, old):
            was_s, is_s = (round(max(0.0, t[point].time_s - old[point].due_s)) for t in (old, new))
            if (
                not effect
                or abs(was_s - is_s) > abs(effect.before_s - effect.after_s) - NOTICEABLE_S
            ):
                effect = Effect(code, state.train.id, point.place, was_s, is_s)
            all_calls_s += (was_s - is_s) * bool(point.place)
        if effect:
            effects.append(effect)
            gain_s += (effect.before_s - effect.after_s) * state.train.services[index].weight
    was, now = (
        {(t.connection.feeder, t.connection.receiver): t for t in foreseen.kept}
        for foreseen in (before, after)
    )
    for key in was.keys() ^ now.keys():
        price_s = before.run_cache.scenario.break_cost(now[key] if key in now else was[key]) or 0
        gain_s += price_s if key in now else -price_s
    kept, lost = len(now.keys() - was.keys()), len(was.keys() - now.keys())
    planned = dict.fromkeys(
        service.id
        for state in map(before.area.trains.__getitem__, before.forecasts)
        for end in [before.run_cache.view_end(state.train, state.service)]
        for service in state.train.services[state.service : end]
    )
    still = set(_stops(after, planned.keys() & after.services.keys()))
    dropped = [stop for stop in _stops(before, planned) if stop not in still]
    return Comparison(effects, all_calls_s, gain_s, kept, lost, dropped)


def services_of(area: AreaState) -> dict[str, tuple[TrainState, int]]:
    """The services that have not ended, each with its train's state and its number in the train."""
    return {
        service.id: (state, index)
        for state in area.unfinished()
        for index, service in enumerate(state.train.services)
        if index >= state.service
    }


def _stops(foreseen: ScheduleForecast, services: Iterable[str]) -> list[tuple[str, str]]:
    """The stops that these services have still to make, beyond the horizon too."""
    return [
        (code, call.place)
        for code in services
        for state, index in [foreseen.services[code]]
        for number, call in enumerate(state.train.services[index].calls)
        if call.stop and not state.has_left(index, number)
    ]
