"""Builds a train's graph of operations from the paths that it is offered."""

import math
from collections.abc import MutableMapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from clearway.forecasting.blocking_times import Stage, Step
from clearway.forecasting.remaining_run import (
    stage_of,
)
from clearway.forecasting.run_cache import Reopenings, RunCache
from clearway.planning.choices.forks import End, Fork, ForkFinder, RunningStyle
from clearway.planning.choices.operation_factory import OperationFactory, RoundedStep, whole_s
from clearway.planning.choices.train_choices import (
    GraphBuilder,
    Itinerary,
    NonStop,
    TrainChoices,
    ends_movement,
)
from clearway.scheduling.problem import Delay, Operation
from clearway.traffic.booked.timetable import Train

SLOW_FACTOR, SLOW_COST = 1.2, 10
CHECKED_WEIGHT = 5
"""What a second counts for which a train waits in the middle of a non-stop run."""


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

    It works from the last operations backwards, so that paths share their ends as well as their
    beginnings. Given `non_stop`, a movement not yet begun is run without waiting, fast or slowly.
    """

    def __init__(
        self,
        run_cache: RunCache,
        factory: OperationFactory,
        itinerary: Itinerary,
        closed: Reopenings,
        non_stop: NonStop | None = None,
    ) -> None:
        self._factory, self._itinerary = factory, itinerary
        self._closed, self._non_stop = closed, non_stop
        self._state, self._train = itinerary.state, itinerary.state.train
        self._graph = GraphBuilder()
        self._finder = ForkFinder(run_cache, factory, itinerary, closed, self._styles())

    def build(self, known: FreeParts) -> TrainChoices:
        itinerary = self._itinerary
        state, stages, fixed = itinerary.state, itinerary.stages, itinerary.fixed
        following = self._free_part(known) if fixed < len(stages) else ()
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
            if not following and (end := self._finder.planned_end()):
                graph.beyond[graph.planned[-1]] = end.blocks
        return graph.choices()

    def made_s(self, known: FreeParts) -> float:
        """When the train's alternatives were last made; infinite if those still hold."""
        part = known.get(self._train)
        return -math.inf if not part else math.inf if part.terms == self._terms() else part.made_s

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
            end = None if following else self._finder.planned_end()
            rounded = self._factory.of_step(stage.step)
            following = (self._add_step(stage, rounded, style, following, end=end),)
            if style is not RunningStyle.SLOW:
                self._graph.planned.append(following[0])
        return following[0]

    def _free_part(self, known: FreeParts) -> tuple[int, ...]:
        """Adds the alternatives, and returns their first operations.

        They mostly stay the same until the train has passed a signal.
        """
        if self.made_s(known) < math.inf:
            forks = self._finder.find(self._styles(self._itinerary.fixed))
            self._make_operations(self._finder.forks)
            firsts = tuple(number for fork in forks for number in fork.made)
            now_s = self._itinerary.stages[0].earliest_s
            known[self._train] = _FreePart(self._terms(), now_s, self._graph, firsts)
        self._graph = known[self._train].graph.copy()
        return known[self._train].firsts

    def _terms(self) -> object:
        state, legs, stages, first, distant = self._itinerary
        return (
            (*legs, stages[first][:2], stages[-1][:2], distant),
            (self._styles(first), self._styles()),
            (state.estimate, state.blocks, state.status, bool(self._closed) and state.occupied),
            self._itinerary.is_slowed and (state.position_m, state.speed_ms),
        )

    def _stage(self, service: int, number: int, step: Step) -> Stage:
        return stage_of(self._train, service, number, step, estimate=self._state.estimate)

    def _make_operations(self, forks: Sequence[Fork]) -> None:
        """Makes one operation for all branches that are alike, with all that follows them."""
        known, factor = dict[object, int](), self._state.estimate.time_factor
        for fork in sorted(forks, key=lambda f: (f.service.index, f.number), reverse=True):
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

    def _add_step(
        self,
        stage: Stage,
        rounded: RoundedStep,
        style: RunningStyle,
        following: tuple[int, ...],
        cost: int = 0,
        end: End | None = None,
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
