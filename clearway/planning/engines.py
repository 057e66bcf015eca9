"""The engines that can plan a cycle, behind one protocol."""

import math
from dataclasses import replace
from typing import NamedTuple, Protocol

from clearway.scheduling import graph, stairway
from clearway.scheduling.graph import CpSatLimits
from clearway.scheduling.own_scheduler import SchedulerGuard
from clearway.scheduling.plan import Budget, Result, SolveStatus, WarmStart
from clearway.scheduling.problem import Problem

MOVES, MOST_MOVES, WORK = 60, 300, 100_000
"""The search of one cycle. A move takes time by the problem's operations, so a smaller problem gets
more moves, up to this much work in all. On a large one, more were found to gain nothing."""
SMALL_OPERATIONS = 80
"""A problem this small is settled within the least moves."""
PROVING = 0.4
SMALL_GROUPS = CpSatLimits(trains=3, operations=200, moves=150)
"""On these CP-SAT finds and proves the optimum well within the deadline."""
STAIRWAY_MOVES_PER_S, LEAST_STAIRWAY_MOVES = 75, 200
"""That engine ends once it has a proof, so its work is what the deadline would allow."""


class Allowance(NamedTuple):
    """The `seconds` that are left of a cycle's `deadline_s`; None if only work is to count."""

    deadline_s: float
    seconds: float | None = None
    seed: int = 0

    def budget(self, moves: int) -> Budget:
        return Budget(self.seconds, moves, seed=self.seed)


class CycleEngine(Protocol):
    """Solves a cycle's problem. If it is `non_stop`, trains wait only outside and at stops."""

    @property
    def non_stop(self) -> bool: ...

    def solve(self, problem: Problem, warm_start: WarmStart, allowance: Allowance) -> Result: ...


class GraphEngine(NamedTuple):
    """CP-SAT on small groups in conflict. If any is large, the prover and the search instead.

    These have so many `moves`, or else as many as suit the problem's size. The prover has the share
    `proving` of them.
    """

    moves: int | None = None
    proving: float = PROVING
    cp_sat: CpSatLimits = SMALL_GROUPS
    non_stop: bool = False

    def solve(self, problem: Problem, warm_start: WarmStart, allowance: Allowance) -> Result:
        size = sum(len(train.graph.operations) for train in problem.trains)
        by_size = MOVES if size <= SMALL_OPERATIONS else max(MOVES, min(MOST_MOVES, WORK // size))
        budget = allowance.budget(by_size if self.moves is None else self.moves)
        if not budget.moves:
            return graph.solve(problem, budget, warm_start)
        budget = replace(budget, proving=self.proving)
        return graph.solve_by_groups(problem, budget, warm_start, self.cp_sat)


CP_SAT_ALONE = GraphEngine(800, cp_sat=CpSatLimits(math.inf, math.inf, 800))
"""CP-SAT on every group in conflict, however large, for about as long as the deadline allows."""


class StairwayEngine:
    """The stairway engine, which picks whole non-stop runs."""

    non_stop = True

    def solve(self, problem: Problem, warm_start: WarmStart, allowance: Allowance) -> Result:
        moves = max(LEAST_STAIRWAY_MOVES, round(allowance.deadline_s * STAIRWAY_MOVES_PER_S))
        return stairway.solve(problem, allowance.budget(moves), warm_start)


class OwnEngine(NamedTuple):
    """A user's scheduler. Raises SchedulerError unless that gives a valid plan in time."""

    guard: SchedulerGuard
    non_stop: bool = False

    def solve(self, problem: Problem, warm_start: WarmStart, allowance: Allowance) -> Result:
        return Result(SolveStatus.FEASIBLE, self.guard.plan(problem), 0, found_by=self.guard.name)
