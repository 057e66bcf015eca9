"""What one schedule changes against another, and what that gains, in a dispatcher's words."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearway.forecasting.conflicts import Conflict, ConflictDetector
from clearway.forecasting.forecast import TrainForecast, forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.planning.revisions import precedences
from clearway.traffic.schedule import Schedule, TrainPlan
from clearway.traffic.state import AreaState

CHANGES_TOLD = 4


class Explanation(NamedTuple):
    """A schedule's changes and gains, as told to a dispatcher.

    `key` is the same for the same changes. With no changes, `trains` is empty.
    """

    key: str
    text: str
    trains: tuple[str, ...]
    saving_s: float
    connections_gained: int
    resolves: Sequence[Conflict]


class ScheduleForecast:
    """What would come of a schedule: each train's times, total delay, and kept connections."""

    def __init__(self, run_cache: RunCache, area: AreaState, schedule: Schedule) -> None:
        self.run_cache, self.area, self.schedule = run_cache, area, schedule
        self.forecasts = {
            name: self._forecast(name, plan) for name, plan in schedule.trains.items()
        }
        self.kept = {
            (t.transfer.connection.feeder, t.transfer.connection.receiver)
            for t in schedule.transfers
            if t.kept
        }
        self.delay_s = sum(
            max(0.0, time_s - due_s)
            for forecast in self.forecasts.values()
            for timed in forecast.calls
            for call in (forecast.train.services[timed.service].calls[timed.call],)
            for time_s, due_s in (
                (timed.arrival_s, call.arrival_s),
                (timed.departure_s, call.departure_s),
            )
            if time_s is not None and due_s is not None
        )

    def conflicts(self) -> list[Conflict]:
        """The conflicts on these paths if no train waits for another."""
        hurried = [
            self._forecast(n, TrainPlan(plan.routing)) for n, plan in self.schedule.trains.items()
        ]
        return ConflictDetector(self.run_cache).detect(self.area, hurried)

    def _forecast(self, name: str, plan: TrainPlan) -> TrainForecast:
        return forecast_train(self.run_cache, self.area.trains[name], plan, self.area.time_s)


def explain(before: ScheduleForecast, after: ScheduleForecast) -> Explanation:
    """Describes the changes of platform, route, order and connections, and what they gain."""
    changes, others = defaultdict(list), set[str]()
    for code, change, other in (
        *_reroutings(before, after),
        *_reorderings(before, after),
        *_waits(before, after),
    ):
        changes[code].append(change)
        others |= {other} if other else set()
    services = after.run_cache.scenario.services
    trains = tuple(dict.fromkeys(services[code][0].id for code in (*changes, *sorted(others))))
    told = [f"{code} {', '.join(found)}" for code, found in changes.items()]
    if len(told) > CHANGES_TOLD:
        told[CHANGES_TOLD:] = [f"and changes to {len(told) - CHANGES_TOLD} more"]
    saving_s, gained = before.delay_s - after.delay_s, len(after.kept) - len(before.kept)
    effects = [
        f"{_duration(abs(saving_s))} {'less' if saving_s > 0 else 'more'} delay"
        if abs(saving_s) >= 1
        else "the same delay"
    ]
    for count, verb in (
        (len(after.kept - before.kept), "kept"),
        (len(before.kept - after.kept), "lost"),
    ):
        effects += [f"connection {verb}" if count == 1 else f"{count} connections {verb}"] * bool(
            count
        )
    resolves = _resolved(before, after, set(trains)) if trains else []
    key = hashlib.sha256(repr(sorted(changes.items())).encode()).hexdigest()[:12]
    text = f"{'; '.join(told) or 'No change of order, route or platform'}: {', '.join(effects)}"
    return Explanation(key, text, trains, saving_s, gained, resolves)


def _resolved(
    before: ScheduleForecast, after: ScheduleForecast, changed: set[str]
) -> list[Conflict]:
    """The conflicts resolved: those between changed trains, then those that new paths avoid."""
    left = {(conflict.kind, frozenset(conflict.trains)) for conflict in after.conflicts()}
    found = [
        conflict
        for conflict in before.conflicts()
        if changed.issuperset(conflict.trains)
        or (conflict.kind, frozenset(conflict.trains)) not in left
    ]
    return sorted(found, key=lambda conflict: not changed.issuperset(conflict.trains))


def _reroutings(
    before: ScheduleForecast, after: ScheduleForecast
) -> Iterator[tuple[str, str, str]]:
    """The changes of platform or route, in words."""
    about = after.run_cache.scenario.about
    for name in sorted(after.forecasts.keys() & before.forecasts.keys()):
        train, old = after.forecasts[name].train, before.forecasts[name]
        tracks = {
            (c.service, old.train.services[c.service].calls[c.call].place): c.track
            for c in old.calls
        }
        moved = set()
        for timed in after.forecasts[name].calls:
            service = train.services[timed.service]
            call = service.calls[timed.call]
            if call.stop and tracks.get((timed.service, call.place), timed.track) != timed.track:
                moved.add(timed.service)
                if timed.arrival_s is not None:
                    where = f" at {about.places.get(call.place, call.place)}" * (
                        sum(c.stop for c in service.calls) > 1
                    )
                    yield service.id, f"to platform {timed.track}{where}", ""
        for index, blocks in after.schedule.trains[name].routing.items():
            if index not in moved and blocks != before.schedule.trains[name].routing.get(index):
                yield train.services[index].id, "by another route", ""


def _reorderings(
    before: ScheduleForecast, after: ScheduleForecast
) -> Iterator[tuple[str, str, str]]:
    """The changes of order, in words."""
    old, passed = precedences(before.run_cache, before.schedule), defaultdict(list)
    for first, second in sorted(precedences(after.run_cache, after.schedule) - old):
        if (second, first) in old:
            passed[first].append(second)
    for first, seconds in passed.items():
        yield first, f"ahead of {' and '.join(seconds)}", seconds[0]


def _waits(before: ScheduleForecast, after: ScheduleForecast) -> Iterator[tuple[str, str, str]]:
    """The connections that are newly kept or broken, in words."""
    for feeder, receiver in sorted(after.kept ^ before.kept):
        verb = "waits" if (feeder, receiver) in after.kept else "does not wait"
        yield receiver, f"{verb} for {feeder}", feeder


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
