"""States trains' choices as one scheduling problem, for dispatching and for prediction alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from clearway.planning.choices.train_choices import TrainChoices
from clearway.planning.connection_links import link_connections
from clearway.scheduling import problem as scheduling
from clearway.scheduling.problem import Link
from clearway.traffic.running.state import Arrival, TrainState
from clearway.traffic.scenario import Scenario, Transfer


class Entrant(NamedTuple):
    """A train of a problem. If it is still outside, `ready_s` is when it can enter."""

    state: TrainState
    choices: TrainChoices
    ready_s: int | None


class ProblemBuilder:
    """The trains of a problem, and the links that the railway puts between them.

    `queues` has the trains of each approach line, in order. `arrived` has the connections whose
    feeders have come.
    """

    def __init__(
        self,
        scenario: Scenario,
        entrants: Sequence[Entrant],
        queues: Iterable[Sequence[TrainState]],
        arrived: Mapping[Transfer, Arrival] | None = None,
    ) -> None:
        self._entrants = entrants
        self.numbers = {entrant.state.train: n for n, entrant in enumerate(entrants)}
        self.approaching = [[self.numbers[state.train] for state in queue] for queue in queues]
        stages = {entrant.state.train: entrant.choices.stages for entrant in entrants}
        self.connections = list(link_connections(scenario, stages, arrived))

    def trains(self) -> tuple[scheduling.Train, ...]:
        """None is ready before the one ahead of it on its approach line."""
        ready_s = [entrant.ready_s or 0 for entrant in self._entrants]
        for ahead, behind in self._following():
            ready_s[behind] = max(ready_s[behind], ready_s[ahead] + 1)
        return tuple(
            scheduling.Train(state.train.id, choices.graph, at_s)
            for (state, choices, _), at_s in zip(self._entrants, ready_s, strict=True)
        )

    def in_line(self) -> Iterator[Link]:
        """Links that have the trains of each approach line enter in their order on it."""
        for ahead, behind in self._following():
            first, second = (self._entrants[train].choices.entering for train in (ahead, behind))
            yield Link(ahead, dict.fromkeys(first, 0), behind, second)

    def _following(self) -> Iterator[tuple[int, int]]:
        for queue in self.approaching:
            yield from (pair for pair in pairwise(queue) if self._entrants[pair[1]].ready_s)
