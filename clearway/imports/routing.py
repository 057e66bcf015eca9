"""Finds where each service of a foreign timetable enters, turns and leaves."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from clearway.errors import InputError
from clearway.formats import schema
from clearway.formats.assemble import assemble, topology_of
from clearway.formats.places import offset_m
from clearway.formats.survey import Location
from clearway.formats.validation import dotted, validate
from clearway.formats.workings import Beyond, Working, Workings
from clearway.railway.catalogue import Catalogue
from clearway.railway.course import Start, stand_off_m
from clearway.railway.paths import WRONG_PLATFORM_S, Path, PathGraph, Restriction
from clearway.railway.signalling import Route, Signalling
from clearway.railway.timetable import Call, Connection
from clearway.railway.topology import Berth, Way

BEARING_S = 3000.0
"""What it counts, against running time, to enter or leave by a portal that points the wrong way."""

BOARDING_S = 180
SUPPLEMENT = 1.05
NAMED = 5


class Routed(NamedTuple):
    cost_s: float
    start: Start
    paths: tuple[Path, ...]
    reverses: tuple[bool, ...]


class Router:
    def __init__(self, layout: schema.InfrastructureSpec, located: dict[str, Location]) -> None:
        self.topology = topology = topology_of(layout)
        inward = (way for way in topology.ways() if topology.node_behind(way) in topology.portals)
        self.entries = {topology.node_behind(way): way for way in inward if topology.may_run(way)}
        routes = [Route(route.id, route.signal, tuple(route.tracks)) for route in layout.routes]
        self.signalling = Signalling(topology, routes, [(way,) for way in self.entries.values()])
        self._located, self._search = located, cache(self._shortest)

    def route(self, chain: Sequence[Working], length_m: float) -> Routed | None:
        """Services that one train works in turn."""
        first = chain[0]
        if first.comes_from is None:
            berths = (
                b
                for b in self.topology.berths.values()
                if Call(first.stops[0].place, first.stops[0].track, True).served_by(b, length_m)
            )
            starts = [
                (
                    WRONG_PLATFORM_S * (first.stops[0].track not in ("", b.code)),
                    standing(b, length_m),
                )
                for b in berths
            ]
        else:
            starts = [
                (cost_s, Start((self.entries[portal],), 0.0))
                for cost_s, portal in self._portals(first, first.comes_from, 0)
                if portal in self.entries
            ]
        found = (
            Routed(cost_s + more_s, start, paths, (False, *turns))
            for cost_s, start in starts
            for more_s, paths, turns in self._onward(chain, start, length_m)
        )
        return min(found, key=lambda routed: routed.cost_s, default=None)

    def _onward(
        self, chain: Sequence[Working], start: Start, length_m: float
    ) -> Iterator[tuple[float, tuple[Path, ...], tuple[bool, ...]]]:
        service = chain[0]
        calls = tuple(Call(stop.place, stop.track, stop.stops) for stop in service.stops)
        exits = (
            [(0.0, None)]
            if service.goes_to is None
            else self._portals(service, service.goes_to, -1)
        )
        for cost_s, portal in sorted(exits, key=lambda pair: pair[0]):
            for path in self._search(start, calls, length_m, portal):
                if len(chain) == 1:
                    yield cost_s + path.cost_s, (path,), ()
                    continue
                for turns in (False, True):
                    berth = self.topology.turned(path.berths[-1]) if turns else path.berths[-1]
                    rest = self._onward(chain[1:], standing(berth, length_m), length_m)
                    if best := min(rest, key=lambda found: found[0], default=None):
                        yield path.cost_s + best[0], (path, *best[1]), (turns, *best[2])
                        break

    def _shortest(
        self, start: Start, calls: tuple[Call, ...], length_m: float, portal: str | None
    ) -> list[Path]:
        return PathGraph(
            self.signalling,
            start,
            calls,
            length_m,
            portal is not None,
            Restriction(portal=portal or ""),
        ).shortest(1)

    def _portals(self, service: Working, beyond: Beyond, call: int) -> list[tuple[float, str]]:
        portals, here = sorted(self.topology.portals), self._located.get(service.stops[call].place)
        if isinstance(beyond, str) and beyond:
            if beyond not in portals:
                raise InputError(
                    service.origin,
                    f"there is no portal {beyond[:60]}; there are {', '.join(portals[:30])}",
                )
            return [(0.0, beyond)]
        if not (isinstance(beyond, tuple) and here):
            return [(0.0, portal) for portal in portals] if call == 0 else [(0.0, "")]

        def bearing(to: Location) -> float:
            return math.atan2(*offset_m(here, to))

        return [
            (BEARING_S * (1 - math.cos(bearing(beyond) - bearing(self._located[p]))), p)
            for p in portals
            if p in self._located
        ]


def standing(berth: Berth, length_m: float) -> Start:
    return Start(berth.ways, berth.length_m - stand_off_m(berth, length_m), berth=berth)


def entry_row(router: Router, name: str, stock: str, start: Start, time: str) -> dict[str, object]:
    tracks, at_m = router.topology.tracks, start.head_m
    way: Way = start.ways[0]
    for way in start.ways:
        if at_m <= tracks[way.track].length_m:
            break
        at_m -= tracks[way.track].length_m
    return {
        "train": name,
        "stock": stock,
        "entry_time": time,
        "entry_track": way.track,
        "towards": router.topology.node_ahead(way),
        "offset_m": math.floor(at_m * 10) / 10,
        "speed_kmh": 0 if start.berth else round(tracks[way.track].speed_ms * 3.6),
    }


def with_workings(
    base: schema.Documents, workings: Workings, located: dict[str, Location]
) -> schema.Documents:
    """Adds to the notes of `workings` what it assumes."""
    head = base.scenario.model_copy(update={"date": workings.date, "time_zone": workings.time_zone})
    base = replace(base, scenario=head, trains=[], calls=[], connections=[], paths=[], origins={})
    router, clock, unrouted = Router(base.infrastructure, located), assemble(base).about.clock, []

    def show(time_s: float | None) -> str | None:
        return None if time_s is None else clock.write(time_s)

    due_s: list[float] = []
    for chain in _chains(workings.services):
        first, stock = chain[0], chain[0].stock or next(iter(head.stock))
        if stock not in head.stock:
            raise InputError(
                first.origin, f"there is no stock {stock[:60]}; there is {', '.join(head.stock)}"
            )
        routed = (
            router.route(chain, head.stock[stock].length_m) if all(map(_is_timed, chain)) else None
        )
        if routed is None and not workings.lenient:
            raise InputError(
                first.origin,
                f"no route takes {', '.join(s.id for s in chain)[:200]} by its places in this "
                f"order, with platforms of {head.stock[stock].length_m:g} m",
            )
        if routed is None:
            unrouted += [service.id for service in chain]
            continue
        due_s.append(_times_s(first)[0])
        base.trains.append(
            validate(
                schema.TrainRow,
                entry_row(router, first.id, stock, routed.start, clock.write(due_s[-1])),
                _at(first),
            )
        )
        for service, path, reverses in zip(chain, routed.paths, routed.reverses, strict=True):
            for number, (stop, berth) in enumerate(zip(service.stops, path.berths, strict=True)):
                workings.left_out["booked platforms that a train cannot reach"] += (
                    stop.track not in ("", berth.code)
                )
                row = {
                    "train": first.id,
                    "service": service.id,
                    "place": stop.place,
                    "track": berth.code,
                    "stop": stop.stops,
                }
                row |= {
                    "arrival": show(stop.arrival_s),
                    "departure": show(stop.departure_s),
                    "reverse": reverses and not number,
                }
                row |= {
                    "trip_id": None if number else service.trip_id or None,
                    "stop_id": stop.stop_id or None,
                }
                base.calls.append(validate(schema.CallRow, row, _at(service)))
                base.origins[f"call {number + 1} of service {service.id}"] = base.origins[
                    f"service {service.id}"
                ] = service.origin
            # The path keeps it to its portal. From a platform, only a later service has a stand of
            # this name.
            pinned = path.blocks if service is not first or not routed.start.berth else ()
            base.paths.extend(
                schema.PathRow(service=service.id, block=block.id) for block in pinned
            )
    if unrouted:
        workings.notes.append(
            f"Left out: {len(unrouted)} services that no route takes by their stops, such as "
            f"{', '.join(unrouted[:NAMED])[:500]}."
        )
    workings.notes.append(
        "Where and when each train enters is derived from its first call, and any track that it "
        "lacks from its best path."
    )
    return _entering_in_time(base, due_s, workings)


def _entering_in_time(
    documents: schema.Documents, due_s: list[float], workings: Workings
) -> schema.Documents:
    scenario = assemble(documents)
    catalogue, trains, connections = Catalogue(scenario), [], {}
    for row, time_s in zip(documents.trains, due_s, strict=True):
        leg = catalogue.booked(scenario.trains[row.train])[0]
        before_s = (
            BOARDING_S
            if leg.course.start.berth
            else SUPPLEMENT * leg.profile.time_s(leg.course.marks[0].at_m)
        )
        trains.append(
            row.model_copy(
                update={
                    "entry_time": scenario.about.clock.write(max(0, math.floor(time_s - before_s)))
                }
            )
        )
    for connection in workings.connections:
        try:
            scenario.find_transfer(Connection(**connection.model_dump()))
            connections[connection.feeder, connection.receiver, connection.place] = connection
        except InputError:
            workings.left_out["transfers that are not between two trains at one place"] += 1
    return replace(documents, trains=trains, connections=list(connections.values()))


def _chains(services: list[Working]) -> list[list[Working]]:
    """A unit's next service is the same train's if it begins where the last one ends."""
    chains, last_of = list[list[Working]](), defaultdict[str, list[Working]](list)
    for service in sorted(services, key=lambda service: _times_s(service)[:1]):
        chain = last_of[service.unit] if service.unit else []
        if not (
            chain
            and chain[-1].goes_to is None is service.comes_from
            and chain[-1].stops[-1].place == service.stops[0].place
        ):
            chains.append(chain := [])
        chain.append(service)
        last_of[service.unit] = chain
    return chains


def _times_s(service: Working) -> list[float]:
    return [
        s for stop in service.stops for s in (stop.arrival_s, stop.departure_s) if s is not None
    ]


def _is_timed(service: Working) -> bool:
    times_s, last = _times_s(service), service.stops[-1]
    leaves_untimed = service.goes_to is not None and last.stops and last.departure_s is None
    goes_nowhere = len(service.stops) == 1 and service.comes_from is None is service.goes_to
    return (
        bool(times_s)
        and times_s == sorted(times_s)
        and 0 <= times_s[0] <= times_s[-1] < 3e6
        and not leaves_untimed
        and not goes_nowhere
    )


def _at(service: Working) -> Callable[[tuple[str | int, ...]], str]:
    return lambda location: f"{service.origin}, {dotted(location)}"
