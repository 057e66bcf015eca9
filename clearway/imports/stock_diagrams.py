"""Which services one train works, where it reverses, and which platforms it takes."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from clearway.formats.timetables.source_timetable import SourceService
from clearway.imports.service_routing import WRONG_BEARING_S, RoutedDiagram, ServiceRouter

MAX_DIAGRAM_SERVICES = 100
APART_S = 120.0
"""The least time between two trains in one platform, where the import chooses the platform."""

DETOUR_S = 600.0
"""What another platform may cost, and what reversing must save."""

StockDiagram = list[SourceService]
"""The services that one train works, in turn."""
Stay = tuple[float, float]


class _PlatformOccupation:
    """When one platform is occupied: the starts and ends, in turn, of spells that are apart."""

    def __init__(self) -> None:
        self._edges_s: list[float] = []

    def add(self, stay: Stay) -> None:
        start_s, end_s = min(stay) - APART_S, max(stay) + APART_S
        first, last = bisect_right(self._edges_s, start_s), bisect_left(self._edges_s, end_s)
        self._edges_s[first:last] = [start_s] * (first % 2 == 0) + [end_s] * (last % 2 == 0)

    def is_free(self, stay: Stay) -> bool:
        first = bisect_right(self._edges_s, stay[0])
        return first % 2 == 0 and bisect_left(self._edges_s, stay[1]) <= first


class PlatformAllocator:
    """Gives each stop that has no platform one that is free, if the train can take it."""

    def __init__(self, router: ServiceRouter, services: list[SourceService]) -> None:
        self._router = router
        self._taken: dict[tuple[str, str], _PlatformOccupation] = defaultdict(_PlatformOccupation)
        for diagram in stock_diagrams_of(services):
            for index, number, stay in _stays(diagram):
                stop = diagram[index].stops[number]
                self._taken[stop.place, stop.track].add(stay)

    def route(
        self, diagram: StockDiagram, length_m: float
    ) -> tuple[StockDiagram, RoutedDiagram | None]:
        """Routes a stock diagram, and reserves its platforms.

        Returns it with the platforms and reversals filled in, and its paths if it can be run.
        """
        diagram, routed = _with_reversals(self._router, diagram, length_m)
        for index, number, stay in list(_stays(diagram)):
            stop = diagram[index].stops[number]
            if routed is None or stop.track:
                continue
            best = routed.paths[index].station_tracks[number].code
            others = (
                code for place, code in self._router.topology.platforms if place == stop.place
            )
            for code in dict.fromkeys((best, *others)):
                if self._taken[stop.place, code].is_free(stay):
                    stops = [
                        s._replace(track=code) if n == number else s
                        for n, s in enumerate(diagram[index].stops)
                    ]
                    tried = [
                        *diagram[:index],
                        replace(diagram[index], stops=stops),
                        *diagram[index + 1 :],
                    ]
                    found = routed if code == best else self._router.route(tried, length_m)
                    if found and found.cost_s < routed.cost_s + DETOUR_S:
                        diagram, routed, best = tried, found, code
                        break
            self._taken[stop.place, best].add(stay)
        return diagram, routed


def _stays(diagram: StockDiagram) -> Iterator[tuple[int, int, Stay]]:
    """Each time that the train stands, after the numbers of its service and its call.

    A turn-round is one stay, of the service that comes in.
    """
    for index, service in enumerate(diagram):
        for number, stop in enumerate(service.stops):
            turns = number + 1 == len(service.stops) and index + 1 < len(diagram)
            last = diagram[index + 1].stops[0] if turns else stop
            times_s = [s for s in (stop.arrival_s, last.departure_s) if s is not None]
            if stop.stops and times_s and (number or not index):
                yield index, number, (times_s[0], times_s[-1])


def _with_reversals(
    router: ServiceRouter, diagram: StockDiagram, length_m: float
) -> tuple[StockDiagram, RoutedDiagram | None]:
    """Routes a stock diagram, splitting a service in two where it must reverse.

    It must if it could otherwise not run, or only leave the wrong way.
    """
    routed = router.route(diagram, length_m)
    for index in reversed(range(len(diagram))):
        service, whole = diagram[index], diagram
        for number, stop in enumerate(service.stops):
            if routed and routed.cost_s < WRONG_BEARING_S:
                return diagram, routed
            if stop.stops and stop.arrival_s is not None and stop.departure_s is not None:
                inward = [*service.stops[:number], stop._replace(departure_s=None)]
                back = [stop._replace(arrival_s=None), *service.stops[number + 1 :]]
                parts = (
                    replace(service, stops=inward, goes_to=None),
                    replace(service, id=f"{service.id}.2", stops=back, comes_from=None),
                )
                tried = [*whole[:index], *parts, *whole[index + 1 :]]
                found = router.route(tried, length_m) if all(map(has_usable_times, parts)) else None
                if found and (routed is None or found.cost_s < routed.cost_s - DETOUR_S):
                    diagram, routed = tried, found
    return diagram, routed


def stock_diagrams_of(services: list[SourceService]) -> list[list[SourceService]]:
    """Groups services into stock diagrams, each worked by one train.

    A unit's next service is the same train's if it begins where the last one ends.
    """
    diagrams, last_of = list[list[SourceService]](), defaultdict[str, list[SourceService]](list)
    for service in sorted(services, key=lambda service: times_s_of(service)[:1]):
        diagram = last_of[service.unit] if service.unit else []
        if not (
            0 < len(diagram) < MAX_DIAGRAM_SERVICES
            and diagram[-1].goes_to is None is service.comes_from
            and diagram[-1].stops[-1].place == service.stops[0].place
        ):
            diagrams.append(diagram := [])
        diagram.append(service)
        last_of[service.unit] = diagram
    return diagrams


def times_s_of(service: SourceService) -> list[float]:
    """A service's booked arrivals and departures, in the order of its calls."""
    return [
        s for stop in service.stops for s in (stop.arrival_s, stop.departure_s) if s is not None
    ]


def has_usable_times(service: SourceService) -> bool:
    """Whether a service goes somewhere, and has enough times, in order, to be run by."""
    times_s, last = times_s_of(service), service.stops[-1]
    leaves_untimed = service.goes_to is not None and last.stops and last.departure_s is None
    goes_nowhere = len(service.stops) == 1 and service.comes_from is None is service.goes_to
    return (
        bool(times_s)
        and times_s == sorted(times_s)
        and 0 <= times_s[0] <= times_s[-1] < 3e6
        and not leaves_untimed
        and not goes_nowhere
    )
