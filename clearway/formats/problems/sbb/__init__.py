"""Problems and solutions of the SBB Train Schedule Optimisation Challenge.

A cost is the weighted delay in minutes plus the penalties of the sections used.
"""

import zlib
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import cast

from clearway.errors import InputError
from clearway.formats.files.validation import dotted, validate
from clearway.formats.problems.instance import Score, check_size
from clearway.formats.problems.sbb import model
from clearway.formats.problems.sbb.routes import TrainRouting, route_sections_of
from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import Claim, Link, Problem, Train
from clearway.scheduling.verifier import InvalidPlanError, verify
from clearway.traffic.clock import Clock

SCALES = (1, 10, 100, 1000)


class SbbInstance:
    """A problem file of the SBB challenge, as an `Instance`."""

    def __init__(self, data: object, path: Path) -> None:
        self._file = file = validate(
            model.ProblemFile, data, lambda location: f"{path}, {dotted(location)}"
        )
        try:
            scale = _scale(file)
            self._routings = list(_routings(file, scale))
            self._numbers = {
                str(routing.intention.id): n for n, routing in enumerate(self._routings)
            }
            if len(self._numbers) < len(self._routings):
                raise InputError("service_intentions", "two have the same id")
            links = tuple(self._links())
        except InputError as error:
            raise InputError(f"{path}, {error.place}", error.cause) from None
        trains = tuple(
            Train(str(routing.intention.id), routing.graph) for routing in self._routings
        )
        self.problem = Problem(tuple(r.id for r in file.resources), trains, links)
        self.unit = 60 * scale
        check_size(self.problem, path)

    def solution(self, plan: Plan) -> object:
        """The plan as the content of the challenge's solution file."""
        events: list[list[Event]] = [[] for _ in self._routings]
        for event in plan.events:
            events[event.train].append(event)
        runs = [
            {
                "service_intention_id": routing.intention.id,
                "train_run_sections": list(_sections(routing, run[1:])),
            }
            for routing, run in zip(self._routings, events, strict=True)
        ]
        return {
            "problem_instance_label": self._file.label,
            "problem_instance_hash": self._file.hash,
            "hash": zlib.crc32(repr(plan.events).encode()) >> 1,
            "train_runs": runs,
        }

    def score(self, solution: object, path: Path) -> Score:
        """Verifies a solution by the challenge's rules, and gives its cost."""
        file = validate(
            model.SolutionFile, solution, lambda location: f"{path}, {dotted(location)}"
        )
        if file.problem_instance_hash != str(self._file.hash):
            raise InvalidPlanError(
                f"problem_instance_hash is not {self._file.hash}, the problem's hash"
            )
        events, seen = list[Event](), set[str]()
        for run in file.train_runs:
            name = run.service_intention_id
            if name not in self._numbers or name in seen:
                raise InvalidPlanError(f"there is no service intention {name}, or it is run twice")
            seen.add(name)
            events += _events(self._numbers[name], self._routings[self._numbers[name]], run)
        try:
            verdict = verify(
                self.problem, sorted(events, key=lambda event: event.time_s), ordered=False
            )
        except InvalidPlanError as error:
            raise self._in_sections(error) from None
        return Score(float(verdict.cost) / self.unit)

    def _in_sections(self, error: InvalidPlanError) -> InvalidPlanError:
        """Rewords the verifier's error to name a route section instead of an operation."""
        if error.at is None:
            return error
        routing = self._routings[error.at[0]]
        section = routing.visits[error.at[1]].section
        where = "its end" if section is None else f"section {routing.intention.route}#{section}"
        return InvalidPlanError(f"train {routing.intention.id}, {where}, {error.rule}")

    def _links(self) -> Iterator[Link]:
        """The connections between trains, as links between their operations."""
        for first, routing in enumerate(self._routings):
            for marker, requirement in routing.requirements.items():
                for connection in requirement.connections:
                    name, onto = connection.onto_service_intention, connection.onto_section_marker
                    second = self._numbers.get(name, first)
                    if second == first or onto not in self._routings[second].requirements:
                        raise InputError(
                            f"service intention {routing.intention.id}",
                            f"connects onto {name} at {onto}, which no other train requires",
                        )
                    entering = (
                        n for n, visit in enumerate(routing.visits) if visit.marker == marker
                    )
                    leaving = (
                        n
                        for n, visit in enumerate(self._routings[second].visits)
                        if visit.left == onto
                    )
                    yield Link(
                        first,
                        dict.fromkeys(entering, connection.min_connection_time),
                        second,
                        tuple(leaving),
                    )


def _scale(file: model.ProblemFile) -> int:
    """The least power of ten that makes every weight and penalty a whole number."""
    requirements = [
        r for intention in file.service_intentions for r in intention.section_requirements
    ]
    paths = (path for route in file.routes for path in route.route_paths)
    weights = {
        weight for r in requirements for weight in (r.entry_delay_weight, r.exit_delay_weight)
    }
    weights |= {60 * section.penalty for path in paths for section in path.route_sections}
    for scale in SCALES:
        if all(abs(weight * scale - round(weight * scale)) < 1e-6 for weight in weights):
            return scale
    raise InputError("a delay weight or a penalty", "has more than three decimal places")


def _routings(file: model.ProblemFile, scale: int) -> Iterator[TrainRouting]:
    for resource in file.resources:
        if resource.following_allowed:
            raise InputError(f"resource {resource.id}", "following_allowed is not supported")
    claims = {
        resource.id: Claim(n, 0, resource.release_time) for n, resource in enumerate(file.resources)
    }
    routes = {str(route.id): route_sections_of(route, claims) for route in file.routes}
    for intention in file.service_intentions:
        if str(intention.route) not in routes:
            raise InputError(
                f"service intention {intention.id}", f"there is no route {intention.route}"
            )
        yield TrainRouting(intention, routes[str(intention.route)], scale)


def _sections(routing: TrainRouting, run: list[Event]) -> Iterator[dict[str, object]]:
    """A train's events as the run sections of a solution file."""
    clock, route = Clock(), routing.intention.route
    for number, (event, following) in enumerate(pairwise(run), 1):
        visit = routing.visits[event.operation]
        assert visit.section is not None
        yield {
            "entry_time": clock.show(event.time_s),
            "exit_time": clock.show(following.time_s),
            "route": route,
            "route_section_id": f"{route}#{visit.section}",
            "sequence_number": number,
            "route_path": routing.route_sections[visit.section].path,
            "section_requirement": visit.marker,
        }


def _events(train: int, routing: TrainRouting, run: model.Run) -> Iterator[Event]:
    """A train run of a solution file as events, checked by the challenge's rules of consistency.

    Times may have fractions, which are kept.
    """
    sections = sorted(run.train_run_sections, key=lambda section: section.sequence_number)
    name = run.service_intention_id
    route = str(routing.intention.route)
    operations = routing.graph.operations
    numbers = [0, *(section.sequence_number for section in sections)]
    if not sections or any(a >= b for a, b in pairwise(numbers)):
        raise InvalidPlanError(
            f"train {name} needs sections with distinct, positive sequence numbers"
        )
    for before, after in pairwise(sections):
        if before.exit_time != after.entry_time:
            raise InvalidPlanError(
                f"train {name} does not enter {after.route_section_id} as it leaves the last one"
            )
    number = 0
    yield Event(train, number, 0)
    for section in sections:
        place = f"train {name}, section {section.route_section_id},"
        onward = {f"{route}#{routing.visits[n].section}": n for n in operations[number].successors}
        number = onward.get(section.route_section_id, 0)
        visit = routing.visits[number]
        if visit.section is None:
            raise InvalidPlanError(f"{place} does not continue a path that meets all requirements")
        if (section.route, section.route_path) != (
            route,
            str(routing.route_sections[visit.section].path),
        ):
            raise InvalidPlanError(f"{place} names the wrong route or route path")
        if (section.section_requirement or None) != visit.marker:
            raise InvalidPlanError(f"{place} should name {visit.marker or 'no'} requirement")
        yield Event(train, number, cast(int, section.entry_time))
    for end in operations[number].successors:
        if routing.visits[end].section is None:
            yield Event(train, end, cast(int, sections[-1].exit_time))
