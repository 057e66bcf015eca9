"""Changes to the timetable itself: retiming, diverting, cancelling in part, and swapping stock."""

from collections.abc import Sequence
from dataclasses import replace

from clearway.errors import InputError
from clearway.infrastructure.course import stand_off_m
from clearway.infrastructure.path_search import Path
from clearway.infrastructure.topology import StationTrack
from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.booked.timetable import ANY_TIME, Call, Entry, Service, Train
from clearway.traffic.decisions.amendments import STABLING_S, Amender
from clearway.traffic.scenario import Scenario

BOARDING_S = 180.0


class TimetableChanger:
    """Makes changes through an amender of `area`. Each raises InputError if it makes no sense."""

    def __init__(self, amender: Amender, area: Scenario) -> None:
        self._amender, self._area = amender, area

    def retime(self, name: str, later_s: float, place: str) -> None:
        """Moves a service's times: from its departure at a place, or else all, with its entry."""
        train, index = self._find(name)
        service, entry = train.services[index], train.entry
        calls = [call.later(later_s) for call in service.calls]
        if place:
            number = self._amender.call(name, place).call
            calls[:number] = service.calls[:number]
            calls[number] = replace(calls[number], arrival_s=service.calls[number].arrival_s)
        if not index and (not place or calls[0] == service.calls[0].later(later_s)):
            entry = replace(entry, time_s=entry.time_s + later_s)
        services = [*train.services]
        services[index] = replace(service, calls=tuple(calls))
        self._amender.put(replace(train, entry=entry, services=tuple(services)))

    def divert(self, name: str, calls: Sequence[Call], way_out: str) -> None:
        """Gives a service other calls, or another portal or line to leave by, or both."""
        train, index = self._find(name)
        topology, usual = self._area.topology, self._paths(train)[index].blocks[-1].portal
        portals = sorted(p for p in topology.portals if way_out in (p, topology.lines.get(p)))
        if way_out and not portals:
            raise InputError(way_out, "is no portal or line of this area")
        if not (calls or way_out):
            raise InputError(name, "needs other calls, or another way out")
        service = replace(
            train.services[index],
            calls=tuple(calls) or train.services[index].calls,
            blocks=(),
            fixed=False,
        )
        if way_out and not service.leaves_area:
            raise InputError(name, "ends in the area")
        options = [
            replace(service, portal=portal) for portal in portals or [usual * service.leaves_area]
        ]
        self._amender.put(
            self._best(
                [
                    replace(
                        train,
                        services=(*train.services[:index], option, *train.services[index + 1 :]),
                    )
                    for option in options
                ]
            )
        )

    def cancel_part(self, name: str, start: str, end: str) -> None:
        """Cancels a service from one place to another; an empty one is its beginning or its end.

        Between two places it runs through without stopping. With neither, it does not run.
        """
        amender, (train, index) = self._amender, self._find(name)
        calls = train.services[index].calls
        if start and end:
            first, last = (amender.call(name, place).call for place in (start, end))
            if not (skipped := [call.place for call in calls[first + 1 : last] if call.stop]):
                raise InputError(name, f"has no stop between {start} and {end}")
            for place in skipped:
                amender.set_stop(name, place, False)
        elif start:
            amender.turn_early(name, start)
        elif end and index:
            amender.turn_early(train.services[index - 1].id, end)
        elif end:
            amender.put(self._from_platform(train, 0, amender.call(name, end).call))
        else:
            self._leave_out(train, index)

    def copy_of(self, name: str, new_name: str, later_s: float) -> Train:
        """Another train that works a service, and the rest of its trip here, so much later."""
        train, index = self._find(name)
        trip, last = _trip(train.services[index]), index
        while trip[0] and [_trip(s) for s in train.services[last + 1 :][:1]] == [trip]:
            last += 1
        train = _ending_with(train, last)
        train = self._from_platform(train, index, 0) if index else train
        services = tuple(
            replace(
                service,
                id=new_name + f".{number + 1}" * bool(number),
                calls=tuple(replace(call, held_until_s=ANY_TIME) for call in service.calls),
                trip_id="",
                start_time="",
            )
            for number, service in enumerate(train.services)
        )
        return replace(train, id=new_name, services=services).later(later_s)

    def swap_stock(self, first: str, second: str) -> None:
        """Has each of two services worked, with all that follows it, by the other's train.

        Two that come from outside just exchange their kinds of stock.
        """
        (one, i), (other, j) = self._find(first), self._find(second)
        if one is other:
            raise InputError(first, f"is worked by the same train as {second}")
        if not i and not j:
            self._amender.put(self._with_stock_of(one, other), self._with_stock_of(other, one))
            return
        stands = [
            index or self._area.check(train).station_track
            for train, index in ((one, i), (other, j))
        ]
        if not all(stands) or one.services[i].calls[0].place != other.services[j].calls[0].place:
            raise InputError(first, f"does not begin at the same place as {second}")
        self._amender.put(self._going_on(one, i, other, j), self._going_on(other, j, one, i))

    def _find(self, name: str) -> tuple[Train, int]:
        train = self._amender.train_of(name)
        return train, [service.id for service in train.services].index(name)

    def _paths(self, train: Train) -> tuple[Path, ...]:
        return ServicePaths(self._area.with_trains([train], ())).booked(train)

    def _best(self, options: list[Train]) -> Train:
        """The one of some forms of a train that has the best paths."""
        costs_s, errors = {}, []
        for train in options:
            try:
                costs_s[train] = sum(path.cost_s for path in self._paths(train))
            except InputError as error:
                errors.append(error)
        if not costs_s:
            raise InputError(options[0].id, f"could not run: {errors[0].cause}")
        return min(costs_s, key=costs_s.__getitem__)

    def _standing(self, track: StationTrack, length_m: float, time_s: float) -> Entry:
        """The entry of a train that appears at its stopping point on a station track."""
        at_m, tracks = track.length_m - stand_off_m(track, length_m), self._area.topology.tracks
        for way in track.ways[:-1]:
            if at_m <= tracks[way.track].length_m:
                return Entry(way, at_m, time_s)
            at_m -= tracks[way.track].length_m
        return Entry(track.ways[-1], at_m, time_s)

    def _leave_out(self, train: Train, index: int) -> None:
        """Cancels one service. Those after it are worked by a train of their own."""
        rest = []
        if index + 1 < len(train.services):
            later = self._from_platform(train, index + 1, 0)
            rest = [replace(later, id=later.services[0].id)]
        self._amender.put(_ending_with(train, max(0, index - 1)))
        if not index:
            self._amender.cancel(train.services[0].id)
        for later in rest:
            self._amender.add(later)

    def _from_platform(self, train: Train, index: int, number: int) -> Train:
        """A train that appears in the platform of one of its stops, and goes on from there."""
        service, path = train.services[index], self._paths(train)[index]
        call = service.calls[number]
        if not call.stop or call.departure_s is None:
            raise InputError(service.id, f"does not depart from a stop at {call.place}")
        entry = self._standing(
            path.station_tracks[number], train.stock.length_m, call.departure_s - BOARDING_S
        )
        calls = (replace(call, arrival_s=None, dwell_s=0.0), *service.calls[number + 1 :])
        portal = path.blocks[-1].portal * service.leaves_area
        first = replace(service, calls=calls, blocks=(), fixed=False, portal=portal, reverses=False)
        return replace(train, entry=entry, services=(first, *train.services[index + 1 :]))

    def _with_stock_of(self, train: Train, other: Train) -> Train:
        entry, track = train.entry, self._area.check(train).station_track
        entry = self._standing(track, other.stock.length_m, entry.time_s) if track else entry
        return self._best([replace(self._unpinned(train, 0), stock=other.stock, entry=entry)])

    def _unpinned(self, train: Train, index: int) -> Train:
        """A train whose services from `index` on keep their ways out, and not their paths."""
        services = tuple(
            replace(
                service, blocks=(), fixed=False, portal=path.blocks[-1].portal * service.leaves_area
            )
            if number >= index
            else service
            for number, (service, path) in enumerate(
                zip(train.services, self._paths(train), strict=True)
            )
        )
        return replace(train, services=services)

    def _going_on(self, train: Train, index: int, other: Train, others: int) -> Train:
        """A train that works another's services from `others` on, in place of its own from
        `index`."""
        taken, *rest = self._unpinned(other, others).services[others:]
        own = train.services[index].calls[0]
        calls = (replace(taken.calls[0], track=own.track, dwell_s=own.dwell_s), *taken.calls[1:])
        return self._best(
            [
                replace(
                    train,
                    services=(
                        *train.services[:index],
                        replace(taken, calls=calls, reverses=reverses),
                        *rest,
                    ),
                )
                for reverses in ((False, True) if index else (False,))
            ]
        )


def _trip(service: Service) -> tuple[str, str]:
    return service.trip_id, service.start_time


def _ending_with(train: Train, index: int) -> Train:
    """A train that is stabled after one of its services."""
    if index + 1 == len(train.services):
        return train
    last = train.services[index]
    calls = (*last.calls[:-1], replace(last.calls[-1], dwell_s=STABLING_S))
    return replace(train, services=(*train.services[:index], replace(last, calls=calls)))
