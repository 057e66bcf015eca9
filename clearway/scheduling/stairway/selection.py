"""Picks the best stairways among the candidates, and proves it if the budget allows."""

import math

import numpy as np
from ortools.sat.python import cp_model

from clearway.kernel import Array
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.cp_sat import new_solver, solve_while
from clearway.scheduling.stairway.cliques import cliques_among
from clearway.scheduling.stairway.dominance import undominated
from clearway.scheduling.stairway.formulation import Formulation, tune
from clearway.scheduling.stairway.pricing import greedy_runs
from clearway.scheduling.stairway.relaxation import Relaxation
from clearway.scheduling.stairway.task import SelectionProblem, Solution

RELAXING, FIRST_MODEL = 0.6, 0.8
"""The shares of the budget by which the relaxation ends, and the model of its own runs."""

MODEL_SIZES = (2_000, 12_000)
"""The most stairways in a second model, and in a third that is tried only if it can be the last."""

EFFORT_PER_MOVE = 0.004
"""CP-SAT's deterministic time that counts as one round of a small relaxation."""

TAILING_OFF, NEAR = 8, 5.0
"""The relaxation ends once so many rounds have gained under a unit, and it is so near its value."""

WORK_PER_MOVE = 100_000
STAIRWAYS_PER_MOVE = 60
GREEDY_ATTEMPTS = 8
STRAYING = 1_000
"""What keeps the first attempt to the paths and the order of the plan in force."""

ROUNDING = 1e-4


class Selection:
    """One solve: greedy insertion, column generation, and then CP-SAT.

    No solution among the candidates costs less than `bound`.
    """

    def __init__(self, instance: SelectionProblem, meter: BudgetMeter) -> None:
        self._instance, self._meter, self._began = instance, meter, meter.spent
        self._relaxation = Relaxation(instance)
        self.best = Solution(
            [np.zeros(0, int) for _ in instance.trains], sum(instance.absence_costs)
        )
        self.bound = math.ceil(self._relaxation.bound - ROUNDING)

    @property
    def left_out(self) -> list[int]:
        """The trains that must run, and have no stairways."""
        trains = zip(self._instance.trains, self.best.ways, strict=True)
        return [
            n for n, (train, way) in enumerate(trains) if train.cancel_cost is None and not len(way)
        ]

    def begin(self) -> None:
        """Finds a good solution among the runs that the relaxation asks for (price and branch)."""
        relaxation = self._relaxation
        self._place_greedily(relaxation.costs + STRAYING * self._instance.candidates.strays())
        if self.bound < self.best.cost:
            self._place_greedily(relaxation.costs)
        bounds, moves, going = [relaxation.bound], self._meter.moves, True
        while going and self._has_until(RELAXING):
            going = relaxation.improve()
            bounds.append(relaxation.bound)
            self._meter.moves = moves + len(bounds) + relaxation.work // WORK_PER_MOVE
            self.bound = math.ceil(relaxation.bound - ROUNDING)
            if (
                len(bounds) > TAILING_OFF
                and relaxation.value - NEAR < bounds[-1] < bounds[-TAILING_OFF] + 1
            ):
                break
        if self.bound < self.best.cost:
            self._place_greedily(relaxation.costs)
        if self._has_until(FIRST_MODEL):
            self._solve(relaxation.arcs, FIRST_MODEL)

    def finish(self) -> None:
        """Closes the gap to the bound by reduced-cost fixing.

        A better solution has only stairways whose reduced cost is less than the gap, so a model of
        those settles the matter. Where they are too many, the least are tried first.
        """
        if not self._has_until(1.0):
            return
        reduced_costs, relaxed = self._relaxation.reduced_costs(), self._relaxation.bound
        ranked = np.sort(np.append(reduced_costs, np.inf))
        for size in MODEL_SIZES:
            if self._has_until(1.0):
                beyond = min(self.best.cost, relaxed + ranked[min(size, len(reduced_costs))])
                limit = math.ceil(beyond - ROUNDING)
                arcs = np.flatnonzero(relaxed + reduced_costs < limit - 1 + ROUNDING)
                if limit > self.bound and (size == MODEL_SIZES[0] or limit == self.best.cost):
                    self.bound = max(self.bound, min(limit, self._solve(arcs, 1.0)))

    def _has_until(self, share: float) -> bool:
        """Whether there is still a gap, and budget left before this share."""
        return self.bound < self.best.cost and self._left(share) > 0

    def _left(self, share: float) -> float:
        return self._began + (1 - self._began) * share - self._meter.spent

    def _offer(self, ways: list[Array]) -> None:
        solution = self._instance.solution(ways)
        if solution and solution.cost < self.best.cost:
            self.best = solution

    def _place_greedily(self, costs: Array) -> None:
        """Places the trains one by one. Those that find no way go first in the next attempt."""
        network, turns = self._instance.network, list(self._instance.turns)
        for _ in range(GREEDY_ATTEMPTS):
            found = dict(zip(turns, greedy_runs(network, costs, np.array(turns)), strict=True))
            self._offer([found[train] for train in range(len(turns))])
            for train, way in found.items():
                self._relaxation.add_column(train, way)
            if all(map(len, found.values())):
                return
            turns.sort(key=lambda train: len(found[train]) > 0)

    def _solve(self, arcs: Array, until: float) -> int:
        """Looks for a better solution among these arcs, and returns a bound for them."""
        instance, meter, ceiling = self._instance, self._meter, self.best.cost
        meter.moves += len(arcs) // STAIRWAYS_PER_MOVE
        arcs = arcs[undominated(instance, arcs, cliques_among(instance.network, arcs))]
        model = Formulation(instance, arcs)
        model.at_most_one(cliques_among(instance.network, arcs).lists())
        model.at_most_one(
            np.flatnonzero(np.isin(arcs, c)).tolist() for c in self._relaxation.crossings
        )
        model.minimise(self.bound, ceiling - 1)
        solver = new_solver(meter.budget, self._left(until) * EFFORT_PER_MOVE)
        tune(solver)
        status = solve_while(solver, model.cp, lambda: self._left(until) > 0)
        meter.moves += round(solver.deterministic_time / EFFORT_PER_MOVE)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            self._offer(model.ways(solver))
        if status == cp_model.INFEASIBLE:
            return ceiling
        return min(self.best.cost, math.ceil(solver.best_objective_bound - ROUNDING))
