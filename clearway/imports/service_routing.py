"""Finds where the services of a source timetable enter, turn and leave."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from clearway.errors import InputError
from clearway.formats.layouts.places import offset_m
from clearway.formats.layouts.source_layout import Location
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import topology_of
from clearway.formats.timetables.source_timetable import OriginOrDestination, SourceService
from clearway.infrastructure.course import Start, stand_off_m
from clearway.infrastructure.path_search import WRONG_PLATFORM_S, Path, PathGraph, Restriction
from clearway.infrastructure.signalling import Route, Signalling
from clearway.infrastructure.topology import StationTrack, Way
from clearway.traffic.timetable import Call

WRONG_BEARING_S = 3000.0
"""The penalty, as running time, for entering or leaving by a portal that points the wrong way."""


class RoutedDiagram(NamedTuple):
    """How one train works its stock diagram: its start, and each service's path and reversal."""

    cost_s: float
    start: Start
    paths: tuple[Path, ...]
    reverses: tuple[bool, ...]


class ServiceRouter:
    """Finds paths through a layout for services that state only their calls."""

    def __init__(self, layout: schema.InfrastructureSpec, located: dict[str, Location]) -> None:
        self.topology = topology = topology_of(layout)
        inward = (way for way in topology.ways() if topology.node_behind(way) in topology.portals)
        self.entries = {topology.node_behind(way): way for way in inward if topology.may_run(way)}
        routes = [Route(route.id, route.signal, tuple(route.tracks)) for route in layout.routes]
        self.signalling = Signalling(topology, routes, [(way,) for way in self.entries.values()])
        self._located, self._search = located, cache(self._shortest)

    def route(self, diagram: Sequence[SourceService], length_m: float) -> RoutedDiagram | None:
        """The best way for one train to work these services in turn, if there is one."""
        first = diagram[0]
        if first.comes_from is None:
            station_tracks = (
                b
                for b in self.topology.station_tracks.values()
                if Call(first.stops[0].place, first.stops[0].track, True).served_by(b, length_m)
            )
            starts = [
                (
                    WRONG_PLATFORM_S * (first.stops[0].track not in ("", b.code)),
                    standing_start(b, length_m),
                )
                for b in station_tracks
            ]
        else:
            starts = [
                (cost_s, Start((self.entries[portal],), 0.0))
                for cost_s, portal in self._portals(first, first.comes_from, 0)
                if portal in self.entries
            ]

        @cache
        def onward(index: int, start: Start) -> RoutedDiagram | None:
            service, found = diagram[index], []
            calls = tuple(Call(stop.place, stop.track, stop.stops) for stop in service.stops)
            ends = service.goes_to is None
            for cost_s, portal in (
                [(0.0, None)] if ends else self._portals(service, service.goes_to, -1)
            ):
                for path in self._search(start, calls, length_m, portal):
                    if index + 1 == len(diagram):
                        found.append(RoutedDiagram(cost_s + path.cost_s, start, (path,), ()))
                        continue
                    for turns, station_track in (
                        (False, path.station_tracks[-1]),
                        (True, self.topology.turned(path.station_tracks[-1])),
                    ):
                        if rest := onward(index + 1, standing_start(station_track, length_m)):
                            found.append(
                                RoutedDiagram(
                                    path.cost_s + rest.cost_s,
                                    start,
                                    (path, *rest.paths),
                                    (turns, *rest.reverses),
                                )
                            )
            return min(found, key=lambda routed: routed.cost_s, default=None)

        whole = (
            RoutedDiagram(cost_s + routed.cost_s, start, routed.paths, (False, *routed.reverses))
            for cost_s, start in starts
            if (routed := onward(0, start))
        )
        return min(whole, key=lambda routed: routed.cost_s, default=None)

    def _shortest(
        self, start: Start, calls: tuple[Call, ...], length_m: float, portal: str | None
    ) -> list[Path]:
        """The best path to a portal.

        With no portal, the best to each platform, as not all may let the train go on.
        """
        leaves, restriction = portal is not None, Restriction(portal=portal or "")
        graph = PathGraph(self.signalling, start, calls, length_m, leaves, restriction)
        return graph.shortest(1) if leaves else graph.covering(1)

    def _portals(
        self, service: SourceService, beyond: OriginOrDestination, call: int
    ) -> list[tuple[float, str]]:
        """The portals by which a service may enter (`call` 0) or leave (-1), with their costs."""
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
            (WRONG_BEARING_S * (1 - math.cos(bearing(beyond) - bearing(self._located[p]))), p)
            for p in portals
            if p in self._located
        ]


def standing_start(station_track: StationTrack, length_m: float) -> Start:
    """The start of a train that stands at its stopping point on a station track."""
    return Start(
        station_track.ways,
        station_track.length_m - stand_off_m(station_track, length_m),
        station_track=station_track,
    )


def entry_row(
    router: ServiceRouter, name: str, stock: str, start: Start, time: str
) -> dict[str, object]:
    """The data of a `TrainRow` for a train that begins at `start`."""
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
        "speed_kmh": 0 if start.station_track else round(tracks[way.track].speed_ms * 3.6),
    }
