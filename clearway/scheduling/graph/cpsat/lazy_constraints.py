"""Runs CP-SAT, which improves the best plan, finds one where there is none, and proves bounds."""

import math

import numpy as np
from ortools.sat.python import cp_model

from clearway.kernel import INFEASIBLE
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.cp_sat import new_solver, solve_while
from clearway.scheduling.graph.cpsat.formulation import Formulation
from clearway.scheduling.graph.cpsat.sequencing import Sequencer
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import Model
from clearway.scheduling.plan import Method

EFFORT_PER_MOVE = 1e-4
"""CP-SAT's deterministic time that counts as one move of the search."""

LEAST_MOVES_PER_ROUND = 5
LEAST_PATIENCE = 0.08


class LazyConstraintSolver:
    """Solves a relaxation, forbids what its solution does wrong, and solves again.

    It stops when the share `until` of the budget is spent. Unless `patient` it stops sooner, the
    further its bound is from the best plan: the search then has better use for the core.
    """

    def __init__(
        self, model: Model, incumbent: Incumbent, meter: BudgetMeter, until: float, patient: bool
    ) -> None:
        self._incumbent, self._meter, self._patient = incumbent, meter, patient
        self._formulation = Formulation(model, incumbent.cost - 1)
        self._began, self._until = meter.spent, until
        self._ceiling = INFEASIBLE

    def run(self) -> None:
        while self._left() > 0 and self._round():
            pass

    def _left(self) -> float:
        """The share of the budget that it may still use."""
        closed = self._incumbent.bound / max(self._incumbent.cost, 1)
        share = 1.0 if self._patient else min(1.0, LEAST_PATIENCE + closed**3)
        return self._began + (self._until - self._began) * share - self._meter.spent

    def _round(self) -> bool:
        """Solves once, and adds the constraints that the solution breaks. False at the end."""
        formulation, incumbent = self._formulation, self._incumbent
        if incumbent.cost < self._ceiling:
            self._ceiling = incumbent.cost
            formulation.cp.add(formulation.cost < self._ceiling)
        solver = self._solver()
        status = solve_while(solver, formulation.cp, lambda: self._left() > 0)
        if self._meter.budget.moves is not None:
            self._meter.moves += LEAST_MOVES_PER_ROUND + round(
                solver.deterministic_time / EFFORT_PER_MOVE
            )
        if status == cp_model.INFEASIBLE:
            incumbent.raise_bound(self._ceiling, Method.CP_SAT)
            return False
        self._note_bound(solver.best_objective_bound)
        if status == cp_model.UNKNOWN:
            return False
        formulation.cp.add(formulation.cost >= incumbent.bound)
        times_s, clashing, cycle = Sequencer(formulation, solver.value).outcome()
        if times_s is not None:
            events, starts_s = np.array(list(times_s), np.int32), np.array(list(times_s.values()))
            incumbent.offer(formulation.cost_of(times_s), events, starts_s, Method.CP_SAT)
        elif cycle:
            formulation.forbid(cycle)
        for one, other in sorted(clashing):
            if self._left() > 0:
                formulation.separate(one, other)
        return True

    def _note_bound(self, bound: float) -> None:
        self._incumbent.raise_bound(math.ceil(min(self._ceiling, bound) - 1e-6), Method.CP_SAT)

    def _solver(self) -> cp_model.CpSolver:
        solver = new_solver(self._meter.budget, self._left() * EFFORT_PER_MOVE)
        solver.best_bound_callback = self._note_bound
        # Measured: neither the linear relaxation nor probing earns its time on these models.
        solver.parameters.linearization_level = solver.parameters.cp_model_probing_level = 0
        return solver
