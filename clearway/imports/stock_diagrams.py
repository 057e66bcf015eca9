"""Which services one train works, where it reverses, and which platforms it takes."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from clearway.formats.timetables.source_timetable import SourceService
from clearway.imports.service_routing import BEARING_S, Routed, Router

MAX_CHAIN = 100
APART_S = 120.0
"""Between two trains in one platform, if it is ours to choose."""

DETOUR_S = 600.0
"""What another platform may cost, and what reversing must save."""

Chain = list[SourceService]
Stay = tuple[float, float]


class _Taken:
    """When one platform is taken: the starts and ends, in turn, of spells that do not overlap."""

    def __init__(self) -> None:
        self._edges_s: list[float] = []

    def add(self, stay: Stay) -> None:
        start_s, end_s = min(stay) - APART_S, max(stay) + APART_S
        first, last = bisect_right(self._edges_s, start_s), bisect_left(self._edges_s, end_s)
        self._edges_s[first:last] = [start_s] * (first % 2 == 0) + [end_s] * (last % 2 == 0)

    def is_free(self, stay: Stay) -> bool:
        first = bisect_right(self._edges_s, stay[0])
        return first % 2 == 0 and bisect_left(self._edges_s, stay[1]) <= first


class Platforms:
    """Gives each stop that has no platform one that is free, if the train can take it."""

    def __init__(self, router: Router, services: list[SourceService]) -> None:
        self._router = router
        self._taken: dict[tuple[str, str], _Taken] = defaultdict(_Taken)
        for chain in chains_of(services):
            for index, number, stay in _stays(chain):
                stop = chain[index].stops[number]
                self._taken[stop.place, stop.track].add(stay)

    def route(self, chain: Chain, length_m: float) -> tuple[Chain, Routed | None]:
        chain, routed = _with_reversals(self._router, chain, length_m)
        for index, number, stay in list(_stays(chain)):
            stop = chain[index].stops[number]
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
                        for n, s in enumerate(chain[index].stops)
                    ]
                    tried = [
                        *chain[:index],
                        replace(chain[index], stops=stops),
                        *chain[index + 1 :],
                    ]
                    found = routed if code == best else self._router.route(tried, length_m)
                    if found and found.cost_s < routed.cost_s + DETOUR_S:
                        chain, routed, best = tried, found, code
                        break
            self._taken[stop.place, best].add(stay)
        return chain, routed


def _stays(chain: Chain) -> Iterator[tuple[int, int, Stay]]:
    """A turn-round is one stay, of the service that comes in."""
    for index, service in enumerate(chain):
        for number, stop in enumerate(service.stops):
            turns = number + 1 == len(service.stops) and index + 1 < len(chain)
            last = chain[index + 1].stops[0] if turns else stop
            times_s = [s for s in (stop.arrival_s, last.departure_s) if s is not None]
            if stop.stops and times_s and (number or not index):
                yield index, number, (times_s[0], times_s[-1])


def _with_reversals(router: Router, chain: Chain, length_m: float) -> tuple[Chain, Routed | None]:
    """A service that could otherwise not run, or only out the wrong way, is split where it
    turns."""
    routed = router.route(chain, length_m)
    for index in reversed(range(len(chain))):
        service, whole = chain[index], chain
        for number, stop in enumerate(service.stops):
            if routed and routed.cost_s < BEARING_S:
                return chain, routed
            if stop.stops and stop.arrival_s is not None and stop.departure_s is not None:
                inward = [*service.stops[:number], stop._replace(departure_s=None)]
                back = [stop._replace(arrival_s=None), *service.stops[number + 1 :]]
                parts = (
                    replace(service, stops=inward, goes_to=None),
                    replace(service, id=f"{service.id}.2", stops=back, comes_from=None),
                )
                tried = [*whole[:index], *parts, *whole[index + 1 :]]
                found = router.route(tried, length_m) if all(map(is_timed, parts)) else None
                if found and (routed is None or found.cost_s < routed.cost_s - DETOUR_S):
                    chain, routed = tried, found
    return chain, routed


def chains_of(services: list[SourceService]) -> list[list[SourceService]]:
    """A unit's next service is the same train's if it begins where the last one ends."""
    chains, last_of = list[list[SourceService]](), defaultdict[str, list[SourceService]](list)
    for service in sorted(services, key=lambda service: times_s_of(service)[:1]):
        chain = last_of[service.unit] if service.unit else []
        if not (
            0 < len(chain) < MAX_CHAIN
            and chain[-1].goes_to is None is service.comes_from
            and chain[-1].stops[-1].place == service.stops[0].place
        ):
            chains.append(chain := [])
        chain.append(service)
        last_of[service.unit] = chain
    return chains


def times_s_of(service: SourceService) -> list[float]:
    return [
        s for stop in service.stops for s in (stop.arrival_s, stop.departure_s) if s is not None
    ]


def is_timed(service: SourceService) -> bool:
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
