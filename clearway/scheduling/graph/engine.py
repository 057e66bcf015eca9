"""The graph engine's anytime solver: construction, then the search, with the proof beside it."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from clearway.compilation.workers import load_kernels
from clearway.kernel import INFEASIBLE
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.conflict_groups import ConflictGroups, CpSatLimits
from clearway.scheduling.graph.exercises import KERNELS
from clearway.scheduling.graph.incumbent import Incumbent, Listener
from clearway.scheduling.graph.minimax import Minimax
from clearway.scheduling.graph.model import build_model, least_cost
from clearway.scheduling.graph.prover.groups import Decomposition
from clearway.scheduling.graph.prover.prover import Runs
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.graph.search.evolution import InitialSolution, Worker
from clearway.scheduling.graph.search.population import Population
from clearway.scheduling.graph.search.rounds import SpareThreads
from clearway.scheduling.graph.search.window_selection import is_long
from clearway.scheduling.graph.search.workspace import Order
from clearway.scheduling.plan import NO_WARM_START, Budget, Method, Plan, Result, WarmStart
from clearway.scheduling.problem import Objective, Problem

BUILDING, REBUILDING = 0.25, 0.6
"""The shares of the budget after which the search gives up on a first plan, and on rebuilding."""

OPENING = 0.4
"""The most of the budget for the first run on a long order, which all workers serve."""

MOVES_PER_BUILD = 10
MAX_RETRIES = 100

PROVING = 0.62
"""The most of the budget for the proof, if it has a core of its own."""

LEAST_PATIENCE = 0.15
"""The share that it gets however far its bound is from the best plan."""

WORK_PER_MOVE, WORK_PER_OPERATION = 10_000, 100
"""The proof's work that takes as long as a move of the search: a fixed part, and one by size."""

EXHAUSTED_OPERATIONS = 500
"""On a problem this small one worker soon finds all that the search can."""

SMALL_BUILDING = 100 * MOVES_PER_BUILD
"""After these moves without a first plan, such a problem is left to CP-SAT."""

MAX_PROVED_OPERATIONS = 12_000
OPERATIONS_PER_S = 900
MAX_OPERATIONS_BY_MOVES = 300
"""Building the model is not counted in moves, so a budget of moves affords only a small one."""


def solve(
    problem: Problem,
    budget: Budget,
    warm_start: WarmStart = NO_WARM_START,
    listener: Listener | None = None,
) -> Result:
    """The best plan that is found within the budget, with a lower bound."""
    if problem.objective is Objective.WORST:
        return Minimax(problem, budget, solve, listener).run(warm_start)
    return _Solving(problem, budget, listener).run(warm_start)


def solve_by_groups(
    problem: Problem, budget: Budget, warm_start: WarmStart, limits: CpSatLimits
) -> Result:
    """As `solve` for the least total cost, but first CP-SAT solves the groups in conflict, if all
    are within its `limits`. With no limit on their size it has the last word too."""
    return _Solving(problem, budget, None).run_by_groups(warm_start, limits)


def solve_by_cp_sat(problem: Problem, budget: Budget, warm_start: WarmStart) -> Result:
    """As `solve`, but all the searching and proving is CP-SAT's."""
    return _Solving(problem, budget, None).run_cp_sat(warm_start)


def insert_in_turn(problem: Problem, turns: Sequence[int]) -> Plan | None:
    """The plan that inserting the trains in this order gives, with no search."""
    model = build_model(problem)
    incumbent = Incumbent(model, BudgetMeter(Budget(moves=1)), None)
    construction, retries = ConstructionHeuristic(model, 0), iter(range(1, MAX_RETRIES + 1))
    construction.take_turns(turns)
    if incumbent.bound < INFEASIBLE:
        order = construction.build(NO_WARM_START, lambda: bool(next(retries, 0)))
        if order is not None:
            incumbent.offer_order(order, construction.sweep, Method.INSERTION)
    return incumbent.plan()


class _Solving:
    """One solve for the least total cost, which shares the budget out among the methods."""

    def __init__(self, problem: Problem, budget: Budget, listener: Listener | None) -> None:
        self._problem, self._budget, self._meter = problem, budget, BudgetMeter(budget)
        self._model = build_model(problem)
        self._incumbent = Incumbent(self._model, self._meter, listener)
        self._construction = ConstructionHeuristic(self._model, budget.seed)

    def run(self, warm_start: WarmStart) -> Result:
        incumbent = self._incumbent
        order = self._first_order(warm_start) if incumbent.bound < INFEASIBLE else None
        if order is None:
            self._by_cp_sat(1.0, patient=True)
        elif self._meter.spent < 1:
            self._improve(InitialSolution(order, warm_start, is_long(self._model, order)))
        return incumbent.result(self._construction.unplaced)

    def run_by_groups(self, warm_start: WarmStart, limits: CpSatLimits) -> Result:
        incumbent, budget, meter = self._incumbent, self._budget, self._meter

        def by_cp_sat(part: Problem, start: WarmStart) -> Result:
            seconds = None if budget.seconds is None else budget.seconds - meter.elapsed_s
            own = replace(budget, seconds=seconds, moves=limits.moves)
            return solve_by_cp_sat(part, own, start)

        order = self._first_order(warm_start) if incumbent.bound < INFEASIBLE else None
        if order is None:
            self._by_cp_sat(1.0, patient=True)
        else:
            groups = ConflictGroups(self._problem, self._model, self._construction, incumbent)
            order = groups.settle(order, by_cp_sat, limits)
            if meter.spent < 1 and limits.operations < math.inf:
                self._improve(InitialSolution(order, warm_start, is_long(self._model, order)))
        return incumbent.result(self._construction.unplaced)

    def run_cp_sat(self, warm_start: WarmStart) -> Result:
        if self._incumbent.bound < INFEASIBLE:
            self._first_order(warm_start)
        self._by_cp_sat(1.0, patient=True)
        return self._incumbent.result(self._construction.unplaced)

    def _first_order(self, warm_start: WarmStart) -> Order | None:
        """Constructs the initial solution, and rebuilds it while that gains much."""

        def go_on() -> bool:
            self._meter.moves += MOVES_PER_BUILD
            small = len(self._model.operations) <= EXHAUSTED_OPERATIONS
            return self._meter.spent < BUILDING and not (
                small and self._meter.moves > SMALL_BUILDING
            )

        best, order = None, self._construction.build(warm_start, go_on)
        while order is not None:
            best = order
            self._incumbent.offer_order(order, self._construction.sweep, self._construction.method)
            self._meter.moves += MOVES_PER_BUILD
            again = not warm_start.events and self._meter.spent < REBUILDING
            order = self._construction.rebuild(order) if again else None
        return best

    def _improve(self, initial: InitialSolution) -> None:
        """Runs the proof and the search on the budget's cores.

        Workers have orders of their own, but open a long one together, window by window.
        """
        model, meter, count = self._model, self._meter, self._budget.workers
        population, long = Population(model), initial.long
        seeds = range(self._budget.seed * count, (self._budget.seed + 1) * count)
        first, *others = (Worker(model, self._incumbent, meter, population, seed) for seed in seeds)
        if count == 1:
            self._prove(first, self._budget.proving)
            if meter.spent < 1:
                load_kernels(KERNELS)
                first.run(initial, 1.0)
            return

        with ThreadPoolExecutor(count - 1) as pool:
            try:
                proof = pool.submit(self._prove, others[0], PROVING)
                if long:
                    spare_threads = SpareThreads(pool, lambda: count - 2 + proof.done())
                    first.run_once(initial, OPENING, spare_threads)
                # The pool has no thread for the last of these until the proof is over.
                tasks = [pool.submit(worker.run, initial, 1.0) for worker in reversed(others)]
                first.run(initial, 1.0)
            finally:
                meter.done = True
        for task in (proof, *tasks):
            task.result()

    def _prove(self, worker: Worker, until: float) -> None:
        """Decomposes the problem until at most this share of the budget is spent.

        The further the bound is from the best plan, the sooner the search gets the core back.
        """
        model, meter, incumbent = self._model, self._meter, self._incumbent
        began, alone = meter.spent, least_cost(model)
        if began >= until:
            return

        def take(runs: Runs, cost: int) -> None:
            if order := self._construction.repair(runs.events, runs.kept):
                worker.adopt(order, Method.PROVER)
            if not model.limited:
                incumbent.offer(cost, runs.events, runs.times_s, Method.PROVER)

        work, work_per_move = 0, WORK_PER_MOVE + WORK_PER_OPERATION * len(model.operations)
        for more in Decomposition(model, incumbent, take).slices():
            moves, work = divmod(work + more, work_per_move)
            meter.moves += moves
            closed = (incumbent.bound - alone) / max(1, incumbent.cost - alone)
            patience = 1.0 if self._budget.moves else LEAST_PATIENCE + closed**7
            if meter.spent >= min(until, began + patience):
                return
        if self._affords_cp_sat():
            self._by_cp_sat(until, patient=len(model.operations) <= EXHAUSTED_OPERATIONS)

    def _affords_cp_sat(self) -> bool:
        """Whether even setting CP-SAT up is within the budget."""
        seconds, moves = self._budget.seconds, self._budget.moves
        limits = (
            MAX_PROVED_OPERATIONS,
            math.inf if seconds is None else seconds * OPERATIONS_PER_S,
            math.inf if moves is None else min(moves, MAX_OPERATIONS_BY_MOVES),
        )
        return len(self._model.operations) <= min(limits)

    def _by_cp_sat(self, until: float, patient: bool) -> None:
        """Runs CP-SAT until at most the share `until` of the budget is spent."""
        if self._meter.spent < until:
            # Loading CP-SAT takes half a second, which a first plan should not wait for.
            from clearway.scheduling.graph.cpsat.lazy_constraints import LazyConstraintSolver

            LazyConstraintSolver(self._model, self._incumbent, self._meter, until, patient).run()
