"""A problem with its candidates: what the relaxation and the CP-SAT model both work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from clearway.kernel import NEVER, Array
from clearway.scheduling.plan import Event
from clearway.scheduling.problem import Claim, Closure, Graph, Operation, Problem, Train
from clearway.scheduling.stairway.candidates import Candidates, Grid
from clearway.scheduling.stairway.cliques import cliques_among
from clearway.scheduling.stairway.connections import ends_of


class Choice(NamedTuple):
    """The arcs of each train, in order; none if it is left out."""

    ways: list[Array]
    cost: int


class Task:
    """Closures are trains here. To leave out a train that must run costs `penalty`, which is more
    than all else can."""

    def __init__(self, problem: Problem, grid: Grid, hints: Sequence[Event] = ()) -> None:
        self.links = problem.links
        self.trains = (*problem.trains, *map(_closing, _merged(problem.closures)))
        self.candidates = Candidates(self.trains, len(problem.resources), grid, hints)
        self.network = self.candidates.network
        self.ends = [ends_of(self.candidates, link) for link in problem.links]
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

    def choice(self, ways: list[Array]) -> Choice | None:
        """None if the runs conflict, or break a hard link."""
        if len(cliques_among(self.network, np.concatenate(ways)).members):
            return None
        starts_s = [self.candidates.starts_s(way) for way in ways]
        cost = int(self.network.arcs["cost"][np.concatenate(ways)].sum())
        cost += sum(c for c, way in zip(self.absence_costs, ways, strict=True) if not len(way))
        for link, (first, second) in zip(self.links, self.ends, strict=True):
            leaves_s = second.time_s(starts_s[link.second])
            if leaves_s != NEVER and leaves_s < first.time_s(starts_s[link.first]) != NEVER:
                if link.break_cost is None:
                    return None
                cost += link.break_cost
        return Choice(ways, cost)


def _merged(closures: Sequence[Closure]) -> list[Closure]:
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
    resource, start_s, end_s = closure
    claim = Claim(resource, 0, end_s - start_s, from_start=True)
    return Train("", Graph((Operation(0, (), (claim,), start_s, start_s),)))
