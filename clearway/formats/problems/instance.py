"""What the formats of dispatching problems have in common."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Protocol

from clearway.errors import InputError
from clearway.scheduling.plan import Plan
from clearway.scheduling.problem import MAX_TIME_S, Graph, Problem

MAX_SECONDS = 100_000_000
MAX_COST = 2**53
"""The most that a plan may cost, so that CP-SAT's floating-point bounds stay exact."""


class Score(NamedTuple):
    """A solution's cost, in the format's own units.

    `remark` is about the file, and does not make it invalid.
    """

    cost: float
    remark: str = ""


class Instance(Protocol):
    """A problem file. `unit` of the problem's costs make one of the format's."""

    problem: Problem
    unit: int

    def solution(self, plan: Plan) -> object:
        """The content of a solution file, to be written as JSON."""

    def score(self, solution: object, path: Path) -> Score:
        """Verifies the content of a solution file, and gives its cost.

        Raises InputError if it is no solution file, and InvalidPlanError if it breaks a rule.
        """


def check_size(problem: Problem, path: Path | str) -> None:
    """Refuses a problem whose times or costs could exceed the engines' limits.

    An engine takes a plan that runs past the greatest time for no plan, so none may.
    """
    operations = [operation for train in problem.trains for operation in train.graph.operations]
    horizon_s = max((operation.earliest_s for operation in operations), default=0)
    horizon_s += sum(max(link.gaps_s.values(), default=0) for link in problem.links)
    cost = rate = 0
    for min_s, _, claims, _, _, _, delays, fixed in operations:
        horizon_s += min_s + (max([claim.release_s for claim in claims]) if claims else 0)
        cost += fixed
        for delay in delays:
            cost, rate = cost + delay.fixed, rate + delay.per_s
    if horizon_s > MAX_TIME_S:
        raise InputError(str(path), f"its times add up to more than the limit of {MAX_TIME_S} s")
    if cost + rate * MAX_TIME_S > MAX_COST:
        raise InputError(
            str(path),
            f"its delay weights add up to more than the limit of {MAX_COST // MAX_TIME_S}",
        )


def with_primary_delays(problem: Problem) -> Problem:
    """Excuses each delay by as much as the train would have there if it were alone."""
    trains = []
    for train in problem.trains:
        operations = list(train.graph.operations)
        alone_s = [train.ready_s] + [MAX_TIME_S] * (len(operations) - 1)
        for number, operation in enumerate(operations):
            start_s = max(alone_s[number], operation.earliest_s)
            for successor in operation.successors if start_s <= operation.latest_s else ():
                alone_s[successor] = min(alone_s[successor], start_s + operation.min_s)
            delays = (d._replace(excused_s=max(0, start_s - d.due_s)) for d in operation.delays)
            operations[number] = operation._replace(delays=tuple(delays))
        trains.append(train._replace(graph=Graph(tuple(operations))))
    return replace(problem, trains=tuple(trains))
