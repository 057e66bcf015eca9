"""The ways in which one train can finish its day, as a graph of operations."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.remaining_run import BEFORE_LEG, Stage
from clearway.infrastructure.signalling import Block
from clearway.scheduling.problem import Graph
from clearway.traffic.running.state import TrainState

Reopenings = Mapping[Block, Mapping[str, float]]
"""For each block that cannot be set, when each of its closed sections reopens."""


@dataclass(frozen=True, eq=False)
class TrainChoices:
    """One train's alternative paths and speeds, as a graph of operations.

    `stages` says what each operation is; None is the wait outside the area. `planned` is the run by
    the train's present itinerary. `slow` are the operations of slow speed profiles.
    """

    graph: Graph
    stages: Sequence[Stage | None]
    planned: tuple[int, ...]
    slow: frozenset[int]

    @cached_property
    def paths_per_movement(self) -> float:
        """The mean number of paths of its movements."""
        operations, paths = self.graph.operations, defaultdict(set)

        def follow(number: int, start: object, blocks: tuple[Block, ...]) -> None:
            stage = self.stages[number]
            assert stage is not None
            if ends_movement(stage):
                paths[start].add((*blocks, *stage.step.blocks))
            for successor in () if ends_movement(stage) else operations[number].successors:
                follow(successor, start, (*blocks, *stage.step.blocks))

        for number, stage in enumerate(self.stages):
            if (
                number
                and stage
                and number not in self.slow
                and (stage.step.departs is not None or not stage.number)
            ):
                follow(number, (stage.service, stage.step.departs), ())
        return fmean(map(len, paths.values())) if paths else 0.0

    def without(self, resources: set[int]) -> "TrainChoices":
        """The same choices with no claim on these resources."""
        operations = tuple(
            o._replace(claims=tuple(c for c in o.claims if c.resource not in resources))
            for o in self.graph.operations
        )
        return (
            TrainChoices(Graph(operations), self.stages, self.planned, self.slow)
            if resources
            else self
        )

    def like(self, number: int, resource: int) -> tuple[int, ...]:
        """The operations that are the same step as this one, and claim the resource too."""
        wanted, operations = self.stages[number], self.graph.operations
        assert wanted is not None
        return tuple(
            other
            for other in self._by_step[wanted.service, wanted.number]
            if any(claim.resource == resource for claim in operations[other].claims)
        )

    @cached_property
    def _by_step(self) -> Mapping[tuple[int, int], Sequence[int]]:
        found = defaultdict(list)
        for number, stage in enumerate(self.stages):
            if stage:
                found[stage.service, stage.number].append(number)
        return found


class Itinerary(NamedTuple):
    """A train's present legs and stages, of which the first `fixed` stay as they are."""

    state: TrainState
    legs: Sequence[Leg]
    stages: Sequence[Stage]
    fixed: int
    distant: frozenset[int] = frozenset()
    """The services that begin so late that their paths are better changed later, if at all."""

    @property
    def is_outside(self) -> bool:
        """Whether the train has had no route yet, so that its graph does not change with time."""
        return not self.state.blocks and not self.state.service


class NonStop(NamedTuple):
    """The terms for a train that is to run from stop to stop without waiting at signals.

    The first `under_way` stages of an itinerary are those of a movement that has begun, and should
    end by `due_s`. Later movements are offered a `slow` speed profile too.
    """

    under_way: int = 0
    due_s: float = 0.0
    slow: bool = True


def ends_movement(stage: Stage) -> bool:
    """Whether the stage ends at a stop or the exit, or is the wait before a leg."""
    return stage.number == BEFORE_LEG or stage.step.arrives is not None or stage.step.last
