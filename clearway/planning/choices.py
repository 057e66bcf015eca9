"""The ways in which one train can finish its day, as a graph of operations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from clearway.planning.shapes import Shape, Shapes, whole_s
from clearway.railway.blocking import Leg
from clearway.railway.catalogue import Catalogue
from clearway.railway.course import Start
from clearway.railway.outlook import BEFORE_LEG, Stage, remaining_steps, stage_of
from clearway.railway.signalling import Block
from clearway.railway.state import TrainState
from clearway.scheduling.problem import Claim, Graph, Operation

Reopenings = Mapping[Block, Mapping[str, float]]
"""For each block that cannot be set, when each of its closed sections reopens."""


@dataclass(frozen=True, eq=False)
class Choices:
    """`stages` says what each operation is; None is the wait outside the area. `planned` is the
    run by the train's present itinerary."""

    graph: Graph
    stages: Sequence[Stage | None]
    planned: tuple[int, ...]
    _takers: dict[tuple[int, int], tuple[int, ...]] = field(default_factory=dict)

    def like(self, number: int, resource: int) -> tuple[int, ...]:
        """The operations that are the same step as this one, and claim the resource too."""
        if (number, resource) not in self._takers:
            wanted = self.stages[number]
            assert wanted is not None
            self._takers[number, resource] = tuple(
                other
                for other, stage in enumerate(self.stages)
                if stage
                and (stage.service, stage.number) == (wanted.service, wanted.number)
                and any(claim.resource == resource for claim in self.graph.operations[other].claims)
            )
        return self._takers[number, resource]


class Itinerary(NamedTuple):
    """A train's present legs and stages, of which the first `fixed` stay as they are."""

    state: TrainState
    legs: Sequence[Leg]
    stages: Sequence[Stage]
    fixed: int

    @property
    def is_outside(self) -> bool:
        """It holds nothing, so its graph does not change with time."""
        return not self.state.blocks and not self.state.service


class ChoiceBuilder:
    """Builds from the last operations backwards, so that paths share their ends as well as their
    beginnings."""

    def __init__(
        self, catalogue: Catalogue, shapes: Shapes, itinerary: Itinerary, closed: Reopenings
    ) -> None:
        self._catalogue = catalogue
        self._shapes = shapes
        self._itinerary = itinerary
        self._closed = closed
        self._state, self._train = itinerary.state, itinerary.state.train
        self._operations: list[Operation] = []
        self._stages: list[Stage | None] = []
        self._made: dict[object, int] = {}
        self._services: dict[tuple[int, Start], tuple[int, ...]] = {}
        self._planned: list[int] = []
        self._slowed: dict[Leg, tuple[Shape, ...]] = {}

    def build(self) -> Choices:
        itinerary = self._itinerary
        state, stages, fixed = itinerary.state, itinerary.stages, itinerary.fixed
        following = self._free_part(stages[fixed]) if fixed < len(stages) else ()
        for stage in reversed(stages[1:fixed]):
            if itinerary.is_outside:
                stage = stage_of(state.train, stage.service, stage.number, stage.step)
            following = (
                self._add(
                    stage, self._operation(stage, self._shapes.claims(stage.step), following)
                ),
            )
            self._planned.append(following[0])
        if itinerary.is_outside:
            self._planned.append(self._add(None, Operation(0, following)))
        else:
            now_s = whole_s(stages[0].earliest_s)
            present = self._shapes.operation(
                state.train, stages[0], self._shapes.claims(stages[0].step), following
            )
            self._planned.append(
                self._add(stages[0], present._replace(earliest_s=now_s, latest_s=now_s, delays=()))
            )
        last = len(self._operations) - 1
        operations = (
            Operation(operation[0], tuple([last - n for n in operation.successors]), *operation[2:])
            for operation in reversed(self._operations)
        )
        return Choices(
            Graph(tuple(operations)),
            self._stages[::-1],
            tuple(sorted(last - n for n in self._planned)),
        )

    def _free_part(self, stage: Stage) -> tuple[int, ...]:
        leg, number = self._planned_leg(stage.service), stage.number
        prefix = leg.blocks[: leg.gates[number - 1].booked] if number else ()
        if stage.service == self._state.service:
            prefix = max(prefix, self._state.blocks, key=len)
        gate = leg.gates[number]
        legs = [
            other
            for other in self._legs(stage.service, leg.course.start, prefix)
            if other.gates[:number] == leg.gates[:number]
            and [(g.at_m, g.departs) for g in other.gates[number : number + 1]]
            == [(gate.at_m, gate.departs)]
        ]
        state, present = self._state, self._itinerary.stages[0].number
        under_way = stage.service == state.service and present != BEFORE_LEG
        if under_way and leg.profile.outruns(state.position_m, state.speed_ms):
            for other in legs:
                steps = remaining_steps(self._catalogue, state, other, present)
                self._slowed[other] = (
                    *self._shapes.of_leg(other)[:present],
                    *map(self._shapes.of_step, steps),
                )
        return self._branch(stage.service, number, legs)

    def _planned_leg(self, service: int) -> Leg:
        return self._itinerary.legs[service - self._state.service]

    def _legs(self, service: int, start: Start, prefix: tuple[Block, ...]) -> list[Leg]:
        catalogue, planned = self._catalogue, self._planned_leg(service)
        legs = [planned] if planned.course.start == start else []
        legs += catalogue.alternatives(self._train, service, start, prefix)
        if self._closed and any(block in self._closed for leg in legs for block in leg.blocks):
            legs += catalogue.alternatives(
                self._train, service, start, prefix, frozenset(self._closed)
            )
        return list({leg.blocks: leg for leg in reversed(legs)}.values())[::-1]

    def _branch(self, service: int, number: int, legs: Sequence[Leg]) -> tuple[int, ...]:
        """The operations for one step of legs that are alike before it."""
        groups: dict[tuple[Shape, bool], list[Leg]] = defaultdict(list)
        for leg in legs:
            shapes = self._slowed.get(leg) or self._shapes.of_leg(leg)
            groups[shapes[number], number + 1 == len(shapes)].append(leg)
        made = []
        for (shape, last), alike in groups.items():
            following = (
                self._next_service(service, alike[0])
                if last
                else self._branch(service, number + 1, alike)
            )
            if not following and not (last and service + 1 == len(self._train.services)):
                continue
            cost = min(self._cost(service, leg) for leg in alike) if last else 0
            key = (service, number, shape, following, cost)
            if key not in self._made:
                stage = stage_of(self._train, service, number, shape.step)
                self._made[key] = self._add(
                    stage, self._operation(stage, shape.claims, following)._replace(cost=cost)
                )
            made.append(self._made[key])
            if self._planned_leg(service) in alike:
                self._planned.append(made[-1])
        return tuple(made)

    def _next_service(self, service: int, before: Leg) -> tuple[int, ...]:
        if service + 1 == len(self._train.services):
            return ()
        key = (service + 1, self._catalogue.start_after(self._train, service + 1, before))
        if key not in self._services:
            self._services[key] = self._branch(service + 1, 0, self._legs(*key, ()))
        return self._services[key]

    def _cost(self, service: int, leg: Leg) -> int:
        """Each stop off its booked platform costs, and so does a change to the plan."""
        control = self._catalogue.scenario.control
        booked = self._catalogue.paths.booked(self._train)[service].berths
        calls = list(
            zip(self._train.services[service].calls, leg.course.marks, booked, strict=True)
        )
        moved = sum(
            call.stop and mark.berth.code != berth.code
            for call, mark, berth in calls[bool(leg.course.start.berth) :]
        )
        return (
            moved * control.platform_change_cost_s
            + (leg is not self._planned_leg(service)) * control.route_change_cost_s
        )

    def _operation(
        self, stage: Stage, claims: tuple[Claim, ...], following: tuple[int, ...]
    ) -> Operation:
        operation = self._shapes.operation(self._train, stage, claims, following)
        if (
            self._closed
            and not stage.booked
            and (reopens_s := self._reopening_s(stage)) is not None
        ):
            return operation._replace(
                earliest_s=max(operation.earliest_s, whole_s(reopens_s + stage.step.lead_s))
            )
        return operation

    def _reopening_s(self, stage: Stage) -> float | None:
        """A train that a closure has caught may leave."""
        caught = (
            self._state.sections if stage.service == self._state.service or not stage.number else ()
        )
        closed = (self._closed.get(block, {}) for block in stage.step.blocks)
        return max(
            (at_s for sections in closed for s, at_s in sections.items() if s not in caught),
            default=None,
        )

    def _add(self, stage: Stage | None, operation: Operation) -> int:
        self._operations.append(operation)
        self._stages.append(stage)
        return len(self._operations) - 1
