"""A route's sections as a graph, and one train's ways through it as operations."""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from clearway.errors import InputError
from clearway.formats.problems.sbb import model
from clearway.scheduling.problem import Claim, Delay, Graph, Operation

MAX_OPERATIONS = 50_000
"""The most operations that one train may have."""


class RouteSection(NamedTuple):
    """A section of a route. `onward` are the numbers of those that can follow it."""

    path: model.Id
    section: model.Section
    claims: tuple[Claim, ...]
    onward: list[int]


class Visit(NamedTuple):
    """What an operation is: entering `section`, or with none the run's start or end.

    It meets the requirement `marker`, and leaves the section that met the requirement `left`.
    """

    section: int | None
    marker: str | None
    left: str | None
    met: frozenset[str]


def route_sections_of(route: model.Route, claims: Mapping[str, Claim]) -> dict[int, RouteSection]:
    """A route's sections by sequence number, each before those that can follow it."""
    place, route_sections = f"route {route.id}", dict[int, RouteSection]()
    joined: dict[object, object] = {}

    def node(end: object) -> object:
        while end in joined:
            end = joined[end]
        return end

    def join(one: object, other: object) -> None:
        if node(one) != node(other):
            joined[node(one)] = node(other)

    for path in route.route_paths:
        sections = sorted(path.route_sections, key=lambda section: section.sequence_number)
        for section in sections:
            number = section.sequence_number
            used = dict.fromkeys(o.resource for o in section.resource_occupations)
            if number in route_sections:
                raise InputError(place, f"has two sections numbered {number}")
            if unknown := used.keys() - claims.keys():
                raise InputError(
                    f"{place}, section {number}", f"there is no resource {min(unknown)}"
                )
            route_sections[number] = RouteSection(
                path.id, section, tuple(claims[name] for name in used), []
            )
            for marker in section.route_alternative_marker_at_entry:
                join((number, "in"), marker)
            for marker in section.route_alternative_marker_at_exit:
                join((number, "out"), marker)
        for before, after in pairwise(sections):
            join((after.sequence_number, "in"), (before.sequence_number, "out"))
    leaving = defaultdict(list)
    for number in route_sections:
        leaving[node((number, "in"))].append(number)
    for number, route_section in route_sections.items():
        route_section.onward.extend(leaving[node((number, "out"))])
    try:
        backwards = list(
            TopologicalSorter(
                {n: route_section.onward for n, route_section in route_sections.items()}
            ).static_order()
        )
    except CycleError as error:
        raise InputError(place, f"runs in a circle through section {error.args[1][0]}") from None
    return {number: route_sections[number] for number in reversed(backwards)}


class TrainRouting:
    """One train's possible runs through its route, as a graph of operations.

    Only runs that meet every requirement are kept. `scale` makes the weights whole.
    """

    def __init__(
        self, intention: model.Intention, route_sections: Mapping[int, RouteSection], scale: int
    ) -> None:
        self.intention, self.route_sections, self._scale = intention, route_sections, scale
        self.requirements = {r.section_marker: r for r in intention.section_requirements}
        place = f"service intention {intention.id}"
        if len(self.requirements) < len(intention.section_requirements):
            raise InputError(place, "has two requirements for one section marker")
        onward = self._explore(place)
        alive: dict[Visit, list[Visit]] = {}
        for visit, following in reversed(onward.items()):
            kept = [other for other in following if other in alive]
            if kept or (not following and visit.met and len(visit.met) == len(self.requirements)):
                alive[visit] = kept
        self.visits = list(reversed(alive))
        if not self.visits:
            raise InputError(
                place, f"no path of route {intention.route} passes all its section markers"
            )
        numbers = {visit: number for number, visit in enumerate(self.visits)}
        self.graph = Graph(
            tuple(self._operation(v, tuple(numbers[o] for o in alive[v])) for v in self.visits)
        )

    def _explore(self, place: str) -> dict[Visit, list[Visit]]:
        """Each visit with those that can follow it, in order."""
        start = Visit(None, None, None, frozenset())
        reached = defaultdict[int | None, dict[Visit, None]](dict)
        followers = {
            number
            for route_section in self.route_sections.values()
            for number in route_section.onward
        }
        onward = {start: [self._enter(n, start) for n in self.route_sections if n not in followers]}
        for visit in onward[start]:
            reached[visit.section][visit] = None
        for number, route_section in self.route_sections.items():
            for visit in reached[number]:
                onward[visit] = [self._enter(n, visit) for n in route_section.onward] or [
                    Visit(None, None, visit.marker, visit.met)
                ]
                for following in onward[visit]:
                    reached[following.section][following] = None
            if len(onward) > MAX_OPERATIONS:
                raise InputError(place, f"has more than the limit of {MAX_OPERATIONS} operations")
        return onward | {end: [] for end in reached[None]}

    def _enter(self, number: int, before: Visit) -> Visit:
        """The visit to a section after `before`, meeting the section's requirement if it is due."""
        for marker in self.route_sections[number].section.section_marker:
            if marker in self.requirements and marker not in before.met:
                return Visit(number, marker, before.marker, before.met | {marker})
        return Visit(number, None, before.marker, before.met)

    def _operation(self, visit: Visit, successors: tuple[int, ...]) -> Operation:
        min_s, earliest_s, due = 0, 0, []
        if visit.marker is not None:
            entered = self.requirements[visit.marker]
            min_s, earliest_s = entered.min_stopping_time or 0, entered.entry_earliest or 0
            due.append((entered.entry_latest, entered.entry_delay_weight))
        if visit.left is not None:
            left = self.requirements[visit.left]
            earliest_s = max(earliest_s, left.exit_earliest or 0)
            due.append((left.exit_latest, left.exit_delay_weight))
        delays = tuple(
            Delay(at_s, round(weight * self._scale))
            for at_s, weight in due
            if at_s is not None and weight
        )
        if visit.section is None:
            return Operation(0, successors, (), earliest_s, delays=delays)
        _, section, claims, _ = self.route_sections[visit.section]
        penalty = round(section.penalty * 60 * self._scale)
        return Operation(
            min_s + section.minimum_running_time,
            successors,
            claims,
            earliest_s,
            delays=delays,
            cost=penalty,
        )
