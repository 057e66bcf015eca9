"""A problem with its candidates: what the relaxation and the CP-SAT model both work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.scheduling.plan import Event
from clearway.scheduling.problem import Claim, Closure, Graph, Operation, Problem, Train
from clearway.scheduling.stairway.candidates import Candidates, Grid
from clearway.scheduling.stairway.cliques import cliques_among
from clearway.scheduling.stairway.connections import LinkIndex


class Solution(NamedTuple):
    """The arcs of each train, in order; none if it is left out."""

    ways: list[Array]
    cost: int


class SelectionProblem:
    """A problem restated as a choice among candidate stairways.

    Closures are trains here. To leave out a train that must run costs `penalty`, which is more than
    all else can.
    """

    def __init__(self, problem: Problem, grid: Grid, hints: Sequence[Event] = ()) -> None:
        self.links = problem.links
        self.trains = (*problem.trains, *map(_closing, _merged(problem.closures)))
        self.turns = _turns(self.trains, hints)
        self.candidates = Candidates(self.trains, len(problem.resources), grid, hints)
        self.network = self.candidates.network
        self.link_index = LinkIndex(self.candidates, problem.links)
        arcs = self.network.arcs
        dearest = np.zeros(len(self.candidates.paths), int)
        np.maximum.at(dearest, self.candidates.paths["source"][arcs["path"]], arcs["cost"])
        self.penalty = 1 + int(dearest.sum())
        self.penalty += sum(link.break_cost or 0 for link in problem.links)
        self.penalty += sum(train.cancel_cost or 0 for train in problem.trains)
        self.absence_costs = [
            self.penalty if train.cancel_cost is None else train.cancel_cost
            for train in self.trains
        ]

    def solution(self, ways: list[Array]) -> Solution | None:
        """These runs with their cost, or None if they conflict or break a hard link."""
        arcs = np.concatenate(ways)
        broken = [
            self.links[n].break_cost
            for n, _, _ in self.link_index.at_risk(self.link_index.among(arcs))
        ]
        if None in broken or len(cliques_among(self.network, arcs).members):
            return None
        cost = int(self.network.arcs["cost"][arcs].sum()) + sum(filter(None, broken))
        cost += sum(c for c, way in zip(self.absence_costs, ways, strict=True) if not len(way))
        return Solution(ways, cost)


def _turns(trains: Sequence[Train], hints: Sequence[Event]) -> list[int]:
    """The sequence in which trains are placed greedily.

    Those that cannot wait, then those of the hints in their order, then the rest.
    """
    ranks = {
        train: rank for rank, train in enumerate(dict.fromkeys(event.train for event in hints))
    }
    return sorted(
        range(len(trains)),
        key=lambda n: (
            trains[n].graph.operations[0].latest_s,
            ranks.get(n, len(ranks)),
            trains[n].ready_s,
        ),
    )


def _merged(closures: Sequence[Closure]) -> list[Closure]:
    """The closures, with those of one resource joined where they touch."""
    merged: list[Closure] = []
    for closure in sorted(closures):
        if (
            merged
            and merged[-1].resource == closure.resource
            and merged[-1].end_s >= closure.start_s
        ):
            merged[-1] = merged[-1]._replace(end_s=max(closure.end_s, merged[-1].end_s))
        else:
            merged.append(closure)
    return merged


def _closing(closure: Closure) -> Train:
    """A train that claims the closed resource for just the time of the closure."""
    resource, start_s, end_s = closure
    claim = Claim(resource, 0, end_s - start_s, from_start=True)
    return Train("", Graph((Operation(0, (), (claim,), start_s, start_s),)))
