"""Builds a train's graph of operations from the alternative paths that it is offered."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from clearway.forecasting.blocking_times import Leg, Stage, Step
from clearway.forecasting.remaining_run import (
    BEFORE_LEG,
    entering_steps,
    remaining_steps,
    stage_of,
    stands_outside,
)
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.course import Start
from clearway.infrastructure.signalling import Block
from clearway.planning.offered_legs import OfferedLeg, Offers
from clearway.planning.operation_factory import OperationFactory, RoundedStep, whole_s
from clearway.planning.train_choices import (
    GraphBuilder,
    Itinerary,
    NonStop,
    Reopenings,
    TrainChoices,
    ends_movement,
)
from clearway.scheduling.problem import Delay, Operation
from clearway.traffic.booked.timetable import Train

SLOW_FACTOR, SLOW_COST = 1.2, 10
DISTANT_CHANGE = 20
"""How many times more it costs to change a path that is not needed for some minutes."""
CHECKED_WEIGHT = 5
"""What a second counts for which a train waits in the middle of a non-stop run."""
ABREAST_M = 50.0
"""Places on two paths count as equally far on if they differ by no more than this."""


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

    It may follow the arrival of another leg, which had more steps or fewer. If it `has_strayed`,
    it is the planned leg after a detour.
    """

    leg: Leg
    steps: Sequence[RoundedStep]
    shift: int
    has_strayed: bool = False


@dataclass(slots=True)
class _Service:
    """The legs that a service is offered from one start, by the stops at which they can join."""

    index: int
    planned: Leg
    offered: Mapping[Leg, OfferedLeg]
    from_stop: dict[object, list[tuple[Leg, int]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    onward: dict[object, list["_Fork"]] = field(default_factory=dict)


class _End(NamedTuple):
    """Where a run is cut: the rest of its service's blocks, and what all that follows costs."""

    blocks: tuple[Block, ...]
    cost: int
    delays: tuple[Delay, ...]


class _Branch(NamedTuple):
    """One step that is on offer at a fork, and the forks that it leads to or else its end."""

    rounded: RoundedStep
    cost: int
    is_planned: bool
    onward: Sequence["_Fork"]
    end: _End | None


@dataclass(slots=True)
class _Fork:
    """The steps that a train can take as its step `number`, and the operations made of them."""

    service: _Service
    number: int
    cursors: Sequence[_Cursor]
    style: RunningStyle
    branches: Sequence[_Branch] = ()
    made: Sequence[int] = ()


class _FreePart(NamedTuple):
    """The operations of a train's alternatives, the first of them, and what they depend on."""

    terms: object
    made_s: float
    graph: GraphBuilder
    firsts: tuple[int, ...]


FreeParts = MutableMapping[Train, _FreePart]
"""The one that was last made for each train."""


class ChoiceBuilder:
    """Builds one train's choices: the fixed part of its itinerary, then its alternatives.

    The forks are found forwards, and their operations are made backwards, so that paths share their
    ends as well as their beginnings. Any way to a platform can be followed by any way from it. Each
    way ends at its first safe place that is as far on as the itinerary's end.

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
        self._view_end = self._state.service + len(itinerary.legs)
        self._graph = GraphBuilder()
        self._forks: list[_Fork] = []
        self._services: dict[tuple[int, Start], list[_Fork]] = {}
        self._resumed: dict[Leg, tuple[RoundedStep, ...]] = {}

    def build(self, known: FreeParts) -> TrainChoices:
        itinerary = self._itinerary
        state, stages, fixed = itinerary.state, itinerary.stages, itinerary.fixed
        following = self._known_free_part(known) if fixed < len(stages) else ()
        graph = self._graph
        starts = [n for n in range(1, fixed) if n == 1 or ends_movement(stages[n - 1])]
        for start, stop in reversed(list(pairwise([*starts, fixed]))):
            following = tuple(
                self._fixed_part(start, stop, style, following) for style in self._styles(start)
            )
        if itinerary.is_outside:
            graph.planned.append(graph.add(None, Operation(0, following)))
        else:
            now_s = whole_s(stages[0].earliest_s)
            present = self._factory.operation(
                state.train, stages[0], self._factory.claims(stages[0].step), following
            )
            present = present._replace(earliest_s=now_s, latest_s=now_s, delays=())
            graph.planned.append(graph.add(stages[0], present))
            if not following and (end := self._planned_end()):
                graph.beyond[graph.planned[-1]] = end.blocks
        return graph.choices()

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
            end = None if following else self._planned_end()
            rounded = self._factory.of_step(stage.step)
            following = (self._add_step(stage, rounded, style, following, end=end),)
            if style is not RunningStyle.SLOW:
                self._graph.planned.append(following[0])
        return following[0]

    def made_s(self, known: FreeParts) -> float:
        """When the train's alternatives were last made; infinite if those still hold."""
        part = known.get(self._train)
        return -math.inf if not part else math.inf if part.terms == self._terms() else part.made_s

    def _known_free_part(self, known: FreeParts) -> tuple[int, ...]:
        """As `_free_part`, which mostly stays the same until the train has passed a signal."""
        if self.made_s(known) < math.inf:
            firsts, now_s = (
                self._free_part(self._itinerary.fixed),
                self._itinerary.stages[0].earliest_s,
            )
            known[self._train] = _FreePart(self._terms(), now_s, self._graph, firsts)
        self._graph = known[self._train].graph.copy()
        return known[self._train].firsts

    def _terms(self) -> object:
        state, legs, stages, first, distant = self._itinerary
        return (
            (
                *legs,
                stages[first][:2],
                stages[-1][:2],
                distant,
                self._styles(first),
                self._styles(),
            ),
            (state.estimate, state.blocks, state.status, bool(self._closed) and state.occupied),
            self._is_slowed() and (state.position_m, state.speed_ms),
        )

    def _is_slowed(self) -> bool:
        """Whether the train is below the speed of its leg, and still will be on its free part."""
        state, legs, stages, first, _ = self._itinerary
        if stages[first].service != state.service or stages[0].number == BEFORE_LEG:
            return False
        is_stopping = any(stage.step.arrives is not None for stage in stages[:first])
        return not is_stopping and legs[0].profile.outruns(state.position_m, state.speed_ms)

    def _free_part(self, first: int) -> tuple[int, ...]:
        """Adds the alternatives from stage `first` on, and returns their first operations."""
        stage = self._itinerary.stages[first]
        leg, number = self._planned_leg(stage.service), stage.number
        prefix = leg.blocks[: leg.step_starts[number - 1].blocks_set] if number else ()
        if stage.service == self._state.service:
            prefix = max(prefix, self._state.blocks, key=len)
        step_start = leg.step_starts[number]
        legs = {
            other: offered
            for other, offered in self._legs(stage.service, leg.course.start, prefix).items()
            if other.step_starts[:number] == leg.step_starts[:number]
            and [(g.at_m, g.departs) for g in other.step_starts[number : number + 1]]
            == [(step_start.at_m, step_start.departs)]
        }
        state, present = self._state, self._itinerary.stages[0].number
        if self._is_slowed():
            for other in legs:
                steps = remaining_steps(self._run_cache, state, other, present)
                self._resumed[other] = self._factory.of_resumed(other, present, steps)
        elif not stage.service and stands_outside(state):
            for other in legs:
                self._resumed[other] = self._factory.of_resumed(
                    other, 0, entering_steps(other, 0.0)
                )
        firsts = self._service(stage.service, number, legs, self._styles(first))
        for fork in self._forks:  # The list grows meanwhile.
            fork.branches = list(self._branches(fork))
        self._make_operations()
        return tuple(number for fork in firsts for number in fork.made)

    def _stage(self, service: int, number: int, step: Step) -> Stage:
        return stage_of(self._train, service, number, step, estimate=self._state.estimate)

    def _planned_leg(self, service: int) -> Leg:
        return self._itinerary.legs[service - self._state.service]

    def _legs(self, service: int, start: Start, prefix: tuple[Block, ...]) -> dict[Leg, OfferedLeg]:
        is_deferred = service > 0 and service in self._itinerary.distant
        planned = self._planned_leg(service)
        offers = Offers(self._run_cache, self._factory, self._train, service, planned, is_deferred)
        return {o.leg: o for o in offers.legs(start, prefix, frozenset(self._closed))}

    def _service(
        self,
        index: int,
        number: int,
        legs: Mapping[Leg, OfferedLeg],
        styles: Sequence[RunningStyle],
    ) -> list[_Fork]:
        """The forks at step `number` of legs that are alike before it."""
        service = _Service(index, self._planned_leg(index), legs)
        known = (
            {service.planned: OfferedLeg(service.planned, sys.maxsize)}
            if any(leg.is_partial for leg in legs)
            else {}
        )
        for leg, rejoins, _ in (known | dict(legs)).values():
            for step, key in leg.joints.items():
                if number < step < rejoins:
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
    ) -> list[_Fork]:
        """The first fork of a movement in each running style.

        A slow run is offered only between the platforms of the plan in force.
        """
        forks = []
        for style in styles:
            offered = cursors
            if style is RunningStyle.SLOW:
                offered = [c for c in cursors if _calls_alike(c.leg, service.planned)]
            forks.append(_Fork(service, number, offered, style))
        self._forks += forks
        return forks

    def _branches(self, fork: _Fork) -> Iterator[_Branch]:
        """A branch for each distinct step at a fork's cursors."""
        service, number = fork.service, fork.number
        last = self._itinerary.stages[-1]
        is_in_itinerary = service.planned in service.offered and (service.index, number) <= last[:2]
        groups: dict[tuple[RoundedStep, object], list[_Cursor]] = defaultdict(list)
        for cursor in fork.cursors:
            leg, steps, shift, _ = cursor
            if leg.is_partial and number + shift >= (offered := service.offered[leg]).rejoins:
                cursor = self._cursor(service.planned, shift + offered.shift)
                leg, steps, shift, _ = cursor = cursor._replace(has_strayed=True)
            groups[steps[number + shift], leg.joints.get(number + shift + 1)].append(cursor)
        for (rounded, joint), alike in groups.items():
            planned = [c for c in alike if c.leg is service.planned and not c.has_strayed]
            leg, _, shift, _ = (planned or alike)[0]
            is_planned = is_in_itinerary and any(not cursor.shift for cursor in planned)
            step, onward, end = rounded.step, list[_Fork](), None
            calls = [] if step.arrives is None else [step.arrives]
            if ends := self._is_end(service.index, leg, number + shift):
                if (end := self._end(service.index, leg, number + shift)) is None:
                    continue
                calls += leg.stops_after(number + shift)
            elif not step.last or service.index + 1 < self._view_end:
                onward = self._onward(fork, step, joint, alike)
            cost = (
                self._cost(service, leg, calls, bool(planned)) if calls or ends or step.last else 0
            )
            yield _Branch(rounded, cost, is_planned, onward, end)

    def _onward(
        self, fork: _Fork, step: Step, joint: object, alike: Sequence[_Cursor]
    ) -> list[_Fork]:
        """The forks that follow a step: on its legs, from its stop, or of a new service."""
        service, number = fork.service, fork.number
        if step.last:
            index = service.index + 1
            key = (index, self._run_cache.start_after(self._train, index, alike[0].leg))
            if key not in self._services:
                self._services[key] = self._service(index, 0, self._legs(*key, ()), self._styles())
            return self._services[key]
        if joint is None:
            self._forks.append(_Fork(service, number + 1, alike, fork.style))
            return self._forks[-1:]
        if (number, joint) not in service.onward:
            cursors = [self._cursor(leg, n - number - 1) for leg, n in service.from_stop[joint]]
            service.onward[number, joint] = self._movement(
                service, number + 1, cursors, self._styles()
            )
        return service.onward[number, joint]

    def _make_operations(self) -> None:
        """Makes one operation for all branches that are alike, with all that follows them."""
        known, factor = dict[object, int](), self._state.estimate.time_factor
        for fork in sorted(self._forks, key=lambda f: (f.service.index, f.number), reverse=True):
            index, style, made = fork.service.index, fork.style, []
            for rounded, cost, is_planned, onward, end in fork.branches:
                following = tuple([number for later in onward for number in later.made])
                if onward and not following:
                    continue
                key = (index, fork.number, rounded, following, cost, style, end)
                if key not in known:
                    expected = self._factory.slowed(rounded, factor)
                    stage = self._stage(index, fork.number, expected.step)
                    known[key] = self._add_step(stage, expected, style, following, cost, end)
                made.append(known[key])
                if is_planned and style is not RunningStyle.SLOW:
                    self._graph.planned.append(made[-1])
            fork.made = made

    def _is_end(self, service: int, leg: Leg, number: int) -> bool:
        """Whether a run ends with this step of a leg."""
        last = self._itinerary.stages[-1]
        if service < last.service or leg.is_partial or not self._itinerary.is_cut:
            return False
        planned = self._planned_leg(last.service)
        if leg is planned and number <= last.number and service == last.service:
            return number == last.number
        is_as_far = service > last.service or (
            leg.to_go_m(number) <= planned.to_go_m(last.number) + ABREAST_M
        )
        return is_as_far and self._run_cache.safe_places.is_safe(leg, number)

    def _planned_end(self) -> _End | None:
        last = self._itinerary.stages[-1]
        leg = self._planned_leg(last.service)
        return self._end(last.service, leg, last.number) if self._itinerary.is_cut else None

    def _end(self, service: int, leg: Leg, number: int) -> _End | None:
        """The end of a run after this step of a leg; None if the later services have no way."""
        run_cache, train = self._run_cache, self._train
        later: Sequence[Leg] | None = self._itinerary.legs[service - self._state.service + 1 :]
        if later and later[0].course.start != (
            start := run_cache.start_after(train, service + 1, leg)
        ):
            later = run_cache.legs_from(train, range(service + 1, self._view_end), start, (), {})
        if later is None:
            return None
        fixed, dues = self._factory.terminal_costs.after(
            self._state, service, [leg, *later], number
        )
        return _End(
            leg.blocks[leg.step_starts[number].blocks_set :],
            round(fixed),
            tuple(Delay(whole_s(due_s), weight) for due_s, weight in dues),
        )

    def _cost(self, service: _Service, leg: Leg, calls: Sequence[int], is_planned: bool) -> int:
        """The price of these stops off their booked or planned platforms, and of leaving the plan's
        path."""
        control, planned = self._run_cache.scenario.control, service.planned
        booked = self._run_cache.paths.booked(self._train)[service.index].station_tracks
        moved = sum(
            len(
                {booked[call].code, planned.course.marks[call].station_track.code}
                - {leg.course.marks[call].station_track.code}
            )
            for call in calls
        )
        cost = control.route_change_cost_s
        if is_planned or planned not in service.offered:
            cost = 0  # Any change was made, and paid for, on the way in.
        elif service.index in self._itinerary.distant:
            cost *= DISTANT_CHANGE
        return moved * control.platform_change_cost_s + cost

    def _add_step(
        self,
        stage: Stage,
        rounded: RoundedStep,
        style: RunningStyle,
        following: tuple[int, ...],
        cost: int = 0,
        end: _End | None = None,
    ) -> int:
        ends = ends_movement(stage) or not following
        if style is RunningStyle.SLOW:
            rounded = self._factory.slowed(rounded, SLOW_FACTOR)
            stage, cost = stage._replace(step=rounded.step), cost + ends * SLOW_COST
        operation = self._factory.operation(self._train, stage, rounded.claims, following, cost)
        if self._closed and not stage.route_set and (at_s := self._reopening_s(stage)) is not None:
            earliest_s = max(operation.earliest_s, whole_s(at_s + stage.step.lead_s))
            operation = operation._replace(earliest_s=earliest_s)
        if style in (RunningStyle.FAST, RunningStyle.SLOW) and not ends:
            operation = operation._replace(max_s=operation.min_s)
        elif style is RunningStyle.UNDER_WAY and ends and self._non_stop:
            late = Delay(whole_s(self._non_stop.due_s - stage.step.run_s), CHECKED_WEIGHT)
            operation = operation._replace(delays=(*operation.delays, late))
        if end:
            delays = (*operation.delays, *end.delays)
            operation = operation._replace(delays=delays, cost=operation.cost + end.cost)
        number = self._graph.add(stage, operation)
        if end:
            self._graph.beyond[number] = end.blocks
        if style is RunningStyle.SLOW:
            self._graph.slow.append(number)
        return number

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


def _calls_alike(leg: Leg, other: Leg) -> bool:
    marks = zip(leg.course.marks, other.course.marks, strict=False)
    return all(ours.station_track is theirs.station_track for ours, theirs in marks)
