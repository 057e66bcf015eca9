"""Finds the trips that are portions of one train, by the stretches that they run together."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from clearway.formats.timetables.source_timetable import Neighbour, SourceService

Hop = tuple[object, ...]
"""A run from one stop to the next: both places, and the times of leaving and arriving."""


def without_coupled_portions(
    services: list[SourceService],
) -> tuple[list[SourceService], dict[str, str]]:
    """The services, less what each runs coupled to another; and for each that is gone, that other.

    Trains here do not split or join, so a portion that does so in the area begins or ends there.
    """
    kept: dict[str, SourceService] = {}
    users: dict[Hop, list[SourceService]] = defaultdict(list)
    leaders: dict[str, str] = {}
    for service in sorted(services, key=lambda service: -len(_hops(service))):
        hops, own = _hops(service), service
        can_couple = service.trip is not None and not service.trip.start_time
        for leader in (
            o for hop in hops[:1] + hops[-1:] for o in users[hop] if can_couple and _fit(service, o)
        ):
            assert service.trip
            shared = [hop in _hops(leader) for hop in hops]
            if all(shared) and service.days - leader.days:
                service.trip.days -= leader.days
                service.remark(f"runs coupled to {leader.id} on the days of that")
            elif all(shared):
                leaders[service.id], service.trip.coupled = leader.id, True
                service.remark(f"runs coupled to {leader.id}")
                break
            elif own is service and service.days <= leader.days:
                own = _own_part(service, shared, leader)
        if service.id not in leaders:
            kept[service.id] = own
            for hop in _hops(own) if can_couple else ():
                users[hop].append(own)
    return [kept[service.id] for service in services if service.id in kept], leaders


def _hops(service: SourceService) -> list[Hop]:
    spots = [(stop.place, stop.arrival_s, stop.departure_s) for stop in service.stops]
    for index, beyond in ((0, service.comes_from), (len(spots) + 1, service.goes_to)):
        if isinstance(beyond, Neighbour):
            spots.insert(index, (beyond.name, beyond.time_s, beyond.time_s))
    return [(one[0], one[2], other[0], other[1]) for one, other in pairwise(spots)]


def _fit(one: SourceService, other: SourceService) -> bool:
    """Whether two services are booked to the same platforms, where both have one."""
    tracks = {(stop.place, stop.arrival_s): stop.track for stop in other.stops if stop.track}
    tracks |= {(stop.place, stop.departure_s): stop.track for stop in other.stops if stop.track}
    return (
        one.trip is not other.trip
        and bool(one.days & other.days)
        and all(
            tracks.get((stop.place, time_s), stop.track) == stop.track
            for stop in one.stops
            for time_s in (stop.arrival_s, stop.departure_s)
            if stop.track
        )
    )


def _own_part(service: SourceService, shared: list[bool], leader: SourceService) -> SourceService:
    """A service from where it is split off its leader, or up to where it is joined to it."""
    enters, stops, own = service.comes_from is not None, service.stops, service
    if shared[-1] and service.goes_to is not None:
        last = len(stops) - 1 - (shared[::-1].index(False) - 1)
        stops = [*stops[:last], stops[last]._replace(departure_s=None, track="", stops=True)]
        own = replace(own, stops=stops, goes_to=None, unit=f"portion {service.id}")
        service.remark(f"ends at {stops[-1].place}, where it is joined to {leader.id}")
    if shared[0] and enters:
        first = shared.index(False) - 1
        stops = [stops[first]._replace(arrival_s=None, track="", stops=True), *stops[first + 1 :]]
        own = replace(own, stops=stops, comes_from=None, unit=f"portion {service.id}")
        service.remark(f"begins at {stops[0].place}, where it is split off {leader.id}")
    return own
