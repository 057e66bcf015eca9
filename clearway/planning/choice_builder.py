"""Builds a train's graph of operations from the alternative paths that it is offered."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from clearway.forecasting.blocking_times import Leg, Step
from clearway.forecasting.remaining_run import (
    BEFORE_LEG,
    Stage,
    entering_steps,
    remaining_steps,
    stage_of,
    stands_outside,
)
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.course import Start
from clearway.infrastructure.signalling import Block
from clearway.planning.operation_factory import OperationFactory, RoundedStep, whole_s
from clearway.planning.train_choices import (
    Itinerary,
    NonStop,
    Reopenings,
    TrainChoices,
    ends_movement,
)
from clearway.scheduling.problem import Delay, Graph, Operation

SLOW_FACTOR, SLOW_COST = 1.2, 10
DISTANT_CHANGE = 20
"""How many times more it costs to change a path that is not needed for some minutes."""
CHECKED_WEIGHT = 5
"""What a second counts for which a train waits in the middle of a non-stop run."""


class RunningStyle(Enum):
    """How a movement is run: from an entry or a stop, to the next stop or the exit."""

    WAITING = 1
    """The train may wait at any signal."""
    UNDER_WAY = 2
    """It may wait too, but dearly, since it has set out on a non-stop run."""
    FAST = 3
    SLOW = 4


class _Cursor(NamedTuple):
    """A leg whose step `number + shift` is on offer as the train's step `number`.

    It may follow the arrival of another leg, which had more steps or fewer.
    """

    leg: Leg
    steps: Sequence[RoundedStep]
    shift: int


@dataclass(slots=True)
class _Service:
    """The legs that a service is offered from one start, by the stops at which they can join."""

    index: int
    planned: Leg
    from_stop: dict[object, list[tuple[Leg, int]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    made: dict[object, tuple[int, ...]] = field(default_factory=dict)


class ChoiceBuilder:
    """Builds one train's choices: the fixed part of its itinerary, then its alternatives.

    It works from the last operations backwards, so that paths share their ends as well as their
    beginnings. Any way to a platform can be followed by any way from it.

    Given `non_stop`, a movement that has not begun is run without waiting, fast or slowly.
    """

    def __init__(
        self,
        run_cache: RunCache,
        factory: OperationFactory,
        itinerary: Itinerary,
        closed: Reopenings,
        non_stop: NonStop | None = None,
    ) -> None:
        self._run_cache = run_cache
        self._factory = factory
        self._itinerary = itinerary
        self._closed = closed
        self._non_stop = non_stop
        self._state, self._train = itinerary.state, itinerary.state.train
        self._operations: list[Operation] = []
        self._stages: list[Stage | None] = []
        self._made: dict[object, int] = {}
        self._services: dict[tuple[int, Start], tuple[int, ...]] = {}
        self._planned: list[int] = []
        self._slow: set[int] = set()
        self._resumed: dict[Leg, tuple[RoundedStep, ...]] = {}

    def build(self) -> TrainChoices:
        itinerary = self._itinerary
        state, stages, fixed = itinerary.state, itinerary.stages, itinerary.fixed
        following = self._free_part(fixed) if fixed < len(stages) else ()
        starts = [n for n in range(1, fixed) if n == 1 or ends_movement(stages[n - 1])]
        for start, stop in reversed(list(pairwise([*starts, fixed]))):
            following = tuple(
                self._fixed_part(start, stop, style, following) for style in self._styles(start)
            )
        if itinerary.is_outside:
            self._planned.append(self._add(None, Operation(0, following)))
        else:
            now_s = whole_s(stages[0].earliest_s)
            present = self._factory.operation(
                state.train, stages[0], self._factory.claims(stages[0].step), following
            )
            self._planned.append(
                self._add(stages[0], present._replace(earliest_s=now_s, latest_s=now_s, delays=()))
            )
        last = len(self._operations) - 1
        operations = (
            Operation(operation[0], tuple([last - n for n in operation.successors]), *operation[2:])
            for operation in reversed(self._operations)
        )
        return TrainChoices(
            Graph(tuple(operations)),
            self._stages[::-1],
            tuple(sorted(last - n for n in self._planned)),
            frozenset(last - n for n in self._slow),
        )

    def _styles(self, stage: int | None = None) -> tuple[RunningStyle, ...]:
        """The running styles for the movement of this stage, or else for one still to begin."""
        if self._non_stop is None:
            return (RunningStyle.WAITING,)
        if stage is not None and stage < self._non_stop.under_way:
            return (RunningStyle.UNDER_WAY,)
        return (
            (RunningStyle.FAST, RunningStyle.SLOW) if self._non_stop.slow else (RunningStyle.FAST,)
        )

    def _fixed_part(
        self, start: int, stop: int, style: RunningStyle, following: tuple[int, ...]
    ) -> int:
        """Adds a chain of operations for stages whose path is fixed, and returns its first."""
        for stage in reversed(self._itinerary.stages[start:stop]):
            if self._itinerary.is_outside:
                stage = self._stage(stage.service, stage.number, stage.step)
            following = (
                self._add_step(stage, self._factory.of_step(stage.step), style, following),
            )
            if style is not RunningStyle.SLOW:
                self._planned.append(following[0])
        return following[0]

    def _free_part(self, first: int) -> tuple[int, ...]:
        """Adds the alternatives from stage `first` on, and returns their first operations."""
        stage = self._itinerary.stages[first]
        leg, number = self._planned_leg(stage.service), stage.number
        prefix = leg.blocks[: leg.step_starts[number - 1].blocks_set] if number else ()
        if stage.service == self._state.service:
            prefix = max(prefix, self._state.blocks, key=len)
        step_start = leg.step_starts[number]
        legs = [
            other
            for other in self._legs(stage.service, leg.course.start, prefix)
            if other.step_starts[:number] == leg.step_starts[:number]
            and [(g.at_m, g.departs) for g in other.step_starts[number : number + 1]]
            == [(step_start.at_m, step_start.departs)]
        ]
        state, present = self._state, self._itinerary.stages[0].number
        under_way = stage.service == state.service and present != BEFORE_LEG
        if under_way and leg.profile.outruns(state.position_m, state.speed_ms):
            for other in legs:
                steps = remaining_steps(self._run_cache, state, other, present)
                self._resumed[other] = self._factory.of_resumed(other, steps)
        elif not stage.service and stands_outside(state):
            for other in legs:
                self._resumed[other] = self._factory.of_resumed(other, entering_steps(other, 0.0))
        return self._service(stage.service, number, legs, self._styles(first))

    def _stage(self, service: int, number: int, step: Step) -> Stage:
        return stage_of(self._train, service, number, step, estimate=self._state.estimate)

    def _planned_leg(self, service: int) -> Leg:
        return self._itinerary.legs[service - self._state.service]

    def _legs(self, service: int, start: Start, prefix: tuple[Block, ...]) -> list[Leg]:
        """The legs on offer: the planned one, its alternatives, and ways round any closure."""
        run_cache, planned = self._run_cache, self._planned_leg(service)
        legs = [planned] if planned.course.start == start else []
        legs += run_cache.alternatives(self._train, service, start, prefix)
        if self._closed and any(block in self._closed for leg in legs for block in leg.blocks):
            legs += run_cache.alternatives(
                self._train, service, start, prefix, frozenset(self._closed)
            )
        return list({leg.blocks: leg for leg in reversed(legs)}.values())[::-1]

    def _service(
        self, index: int, number: int, legs: Sequence[Leg], styles: Sequence[RunningStyle]
    ) -> tuple[int, ...]:
        """The operations for step `number` of legs that are alike before it."""
        service = _Service(index, self._planned_leg(index))
        for leg in legs:
            for step, key in leg.joints.items():
                if step > number:
                    service.from_stop[key].append((leg, step))
        return self._movement(service, number, [self._cursor(leg, 0) for leg in legs], styles)

    def _cursor(self, leg: Leg, shift: int) -> _Cursor:
        return _Cursor(leg, self._resumed.get(leg) or self._factory.of_leg(leg), shift)

    def _movement(
        self,
        service: _Service,
        number: int,
        cursors: Sequence[_Cursor],
        styles: Sequence[RunningStyle],
    ) -> tuple[int, ...]:
        """Adds a movement in each running style.

        A slow run is offered only between the platforms of the plan in force.
        """
        planned = [mark.station_track for mark in service.planned.course.marks]
        made: list[int] = []
        for style in styles:
            offered = [
                cursor
                for cursor in cursors
                if style is not RunningStyle.SLOW
                or [m.station_track for m in cursor.leg.course.marks] == planned
            ]
            made += self._branch(service, number, offered, style)
        return tuple(made)

    def _branch(
        self, service: _Service, number: int, cursors: Sequence[_Cursor], style: RunningStyle
    ) -> tuple[int, ...]:
        """Adds an operation for each distinct step at the cursors, with all that follows it."""
        groups: dict[tuple[RoundedStep, object], list[_Cursor]] = defaultdict(list)
        for cursor in cursors:
            leg, steps, shift = cursor
            groups[steps[number + shift], leg.joints.get(number + shift + 1)].append(cursor)
        made = []
        for (rounded, joint), alike in groups.items():
            following = self._after(service, number, rounded, joint, alike, style)
            if not following and not (
                rounded.step.last and service.index + 1 == len(self._train.services)
            ):
                continue
            shifts = [shift for leg, _, shift in alike if leg is service.planned]
            cost = self._cost(service, rounded, bool(shifts), alike[0].leg)
            key = (service.index, number, rounded, following, cost, style)
            if key not in self._made:
                expected = self._factory.slowed(rounded, self._state.estimate.time_factor)
                stage = self._stage(service.index, number, expected.step)
                self._made[key] = self._add_step(stage, expected, style, following, cost)
            made.append(self._made[key])
            if 0 in shifts and style is not RunningStyle.SLOW:
                self._planned.append(made[-1])
        return tuple(made)

    def _after(
        self,
        service: _Service,
        number: int,
        rounded: RoundedStep,
        joint: object,
        alike: Sequence[_Cursor],
        style: RunningStyle,
    ) -> tuple[int, ...]:
        """The operations that may follow a step: on its legs, from its stop, or a new service."""
        if rounded.step.last:
            return self._next_service(service.index, alike[0].leg)
        if joint is None:
            return self._branch(service, number + 1, alike, style)
        if (number, joint) not in service.made:
            cursors = [self._cursor(leg, n - number - 1) for leg, n in service.from_stop[joint]]
            service.made[number, joint] = self._movement(
                service, number + 1, cursors, self._styles()
            )
        return service.made[number, joint]

    def _next_service(self, service: int, before: Leg) -> tuple[int, ...]:
        if service + 1 == len(self._train.services):
            return ()
        key = (service + 1, self._run_cache.start_after(self._train, service + 1, before))
        if key not in self._services:
            self._services[key] = self._service(
                service + 1, 0, self._legs(*key, ()), self._styles()
            )
        return self._services[key]

    def _cost(self, service: _Service, rounded: RoundedStep, planned: bool, leg: Leg) -> int:
        """The price of a stop off its booked or planned platform, and of leaving the plan's
        path."""
        control, step = self._run_cache.scenario.control, rounded.step
        if step.arrives is None and not step.last:
            return 0
        moved = 0
        if step.arrives is not None:
            booked = self._run_cache.paths.booked(self._train)[service.index].station_tracks
            tracks = booked[step.arrives], service.planned.course.marks[step.arrives].station_track
            moved = len({track.code for track in tracks} - {step.tracks[1]})
        cost = control.route_change_cost_s
        if leg.course.start != service.planned.course.start:
            cost = 0  # The change was made, and paid for, on the way in.
        elif service.index in self._itinerary.distant:
            cost *= DISTANT_CHANGE
        return moved * control.platform_change_cost_s + (not planned) * cost

    def _add_step(
        self,
        stage: Stage,
        rounded: RoundedStep,
        style: RunningStyle,
        following: tuple[int, ...],
        cost: int = 0,
    ) -> int:
        ends = ends_movement(stage)
        if style is RunningStyle.SLOW:
            rounded = self._factory.slowed(rounded, SLOW_FACTOR)
            stage, cost = stage._replace(step=rounded.step), cost + ends * SLOW_COST
            self._slow.add(len(self._operations))
        operation = self._factory.operation(self._train, stage, rounded.claims, following, cost)
        if self._closed and not stage.route_set and (at_s := self._reopening_s(stage)) is not None:
            earliest_s = max(operation.earliest_s, whole_s(at_s + stage.step.lead_s))
            operation = operation._replace(earliest_s=earliest_s)
        if style in (RunningStyle.FAST, RunningStyle.SLOW) and not ends:
            operation = operation._replace(max_s=operation.min_s)
        elif style is RunningStyle.UNDER_WAY and ends and self._non_stop:
            late = Delay(whole_s(self._non_stop.due_s - stage.step.run_s), CHECKED_WEIGHT)
            operation = operation._replace(delays=(*operation.delays, late))
        return self._add(stage, operation)

    def _reopening_s(self, stage: Stage) -> float | None:
        """When the stage's closed sections have all reopened; None if it has none.

        A train that a closure has caught may leave.
        """
        caught = (
            self._state.occupied if stage.service == self._state.service or not stage.number else ()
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
