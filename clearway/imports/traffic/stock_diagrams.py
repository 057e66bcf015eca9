"""Which services one train works in turn: as the source says, or by inferred turn-rounds."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import NamedTuple

from clearway.formats.timetables.source_timetable import Neighbour, SourceService
from clearway.imports.traffic.router import TURN_ROUND_SUPPLEMENT_S

MAX_DIAGRAM_SERVICES = 100
MAX_LAYOVER_S = 2700.0
"""The longest that a train is taken to wait in a platform for a service that it may work next.

One that a feed says it works is waited for twice as long.
"""

StockDiagram = list[SourceService]
"""The services that one train works, in turn."""

CanTurn = Callable[[StockDiagram, SourceService], bool]


class StockDiagrams(NamedTuple):
    """The diagrams, how many turn-rounds were `inferred`, and the stated ones that are `broken`."""

    diagrams: list[StockDiagram]
    inferred: int
    broken: list[tuple[SourceService, SourceService]]


def stock_diagrams_of(
    services: list[SourceService], turn_round_s: float, can_turn: CanTurn
) -> StockDiagrams:
    """Groups services into diagrams, where a train `can_turn` from one to the next.

    A unit's next service is the same train's if it begins where the last one ends. A service with
    no unit takes the train that came in last, in good time: of its own route, or else of its
    operator and from where it is going.
    """
    diagrams, broken, inferred = list[StockDiagram](), [], 0
    of_unit: dict[tuple[str, frozenset[int]], StockDiagram] = {}
    waiting: dict[str, list[StockDiagram]] = defaultdict(list)
    infers = any(service.trip for service in services) or not any(s.unit for s in services)
    for service in sorted(services, key=lambda service: service.times_s[0]):
        diagram, first = None, service.stops[0]
        if service.comes_from is None and (before := of_unit.get((service.unit, service.days))):
            is_stabled = (
                service.trip and service.times_s[0] - before[-1].times_s[-1] > 2 * MAX_LAYOVER_S
            )
            if (
                before[-1].goes_to is None
                and before[-1].stops[-1].place == first.place
                and not is_stabled
            ):
                diagram = before if can_turn(before, service) else None
                broken += [(before[-1], service)] * (diagram is None)
        elif service.comes_from is None and not service.unit:
            leaves_s, here = service.times_s[0], waiting[first.place]
            here[:] = [d for d in here if leaves_s - d[-1].times_s[-1] <= MAX_LAYOVER_S]
            ready = sorted(
                (
                    d
                    for d in here
                    if _may_form(d[-1], service, turn_round_s + TURN_ROUND_SUPPLEMENT_S)
                ),
                key=lambda d: (_route(d[-1]) != _route(service), -d[-1].times_s[-1]),
            )
            if diagram := next((d for d in ready if can_turn(d, service)), None):
                here[:] = [other for other in here if other is not diagram]
                inferred += 1
        if diagram is None or len(diagram) == MAX_DIAGRAM_SERVICES:
            diagrams.append(diagram := [])
        diagram.append(service)
        if service.unit:
            of_unit[service.unit, service.days] = diagram
        elif service.goes_to is None and infers:
            waiting[service.stops[-1].place].append(diagram)
    return StockDiagrams(diagrams, inferred, broken)


def _route(service: SourceService) -> Hashable:
    return service.trip.route if service.trip else None


def _may_form(before: SourceService, after: SourceService, least_s: float) -> bool:
    tracks = {before.stops[-1].track, after.stops[0].track} - {""}
    if (
        after.times_s[0] - before.times_s[-1] < least_s
        or len(tracks) > 1
        or (before.stock, before.days) != (after.stock, after.days)
    ):
        return False
    if not (before.trip and after.trip) or before.trip.route == after.trip.route:
        return True
    came_from = before.stops[-2].place if len(before.stops) > 1 else before.comes_from
    goes_to = after.stops[1].place if len(after.stops) > 1 else after.goes_to
    names = {end.name if isinstance(end, Neighbour) else end for end in (came_from, goes_to)}
    return before.trip.operator == after.trip.operator and len(names) == 1
