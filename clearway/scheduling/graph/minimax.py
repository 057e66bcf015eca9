"""Minimises the greatest knock-on delay, by way of problems whose objective is a sum.

First long delays are made dear, which the search handles well. Then caps on the delay are tried,
which CP-SAT can prove out of reach. Last, the total is minimised under the best cap.
"""

from collections.abc import Callable
from dataclasses import replace

from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.incumbent import Listener
from clearway.scheduling.plan import Budget, Plan, Result, SolveStatus, WarmStart
from clearway.scheduling.problem import Delay, Graph, Objective, Operation, Problem, Train
from clearway.scheduling.verifier import verify

FIRST_PLAN = 0.05
ONE_STEEPENING, ALL_STEEPENINGS = 0.15, 0.55
ONE_CAP, ALL_CAPS = 0.15, 0.8
"""Shares of the budget: for one solve, and until the end of its phase."""

STEEPENING = ((0.5, 2), (0.7, 6), (0.85, 20), (0.97, 60))
"""Shares of the greatest delay so far, and what each second beyond them costs more."""

Solver = Callable[[Problem, Budget, WarmStart, Listener | None], Result]


class Minimax:
    """One lexicographic solve: for the greatest knock-on delay, and then for the total cost."""

    def __init__(
        self, problem: Problem, budget: Budget, solve: Solver, listener: Listener | None
    ) -> None:
        self._problem = replace(problem, objective=Objective.TOTAL)
        self._meter = BudgetMeter(budget)
        self._solve = solve
        self._listener = listener or (lambda *_: None)
        self._best: tuple[int, Plan, WarmStart] | None = None
        self._bound_s = 0

    def run(self, warm_start: WarmStart) -> Result:
        result = self._try(self._problem, FIRST_PLAN, warm_start)
        if result.status is SolveStatus.UNKNOWN:
            result = self._try(self._problem, 1.0, warm_start)
        if self._best is None:
            return replace(result, bound=0)
        while self._meter.spent < ALL_STEEPENINGS and self._best[0]:
            before_s = self._best[0]
            result = self._try(
                _steepened(self._problem, before_s),
                ONE_STEEPENING,
                self._best[2]._replace(rough=True),
            )
            if result.status is SolveStatus.OPTIMAL and self._best[0] == before_s:
                break
        # Just under the best comes first, since that may settle the matter.
        unreached_s, step_s = -1, 1
        while self._meter.spent < ALL_CAPS and unreached_s + 1 < self._best[0]:
            cap_s = max(self._best[0] - step_s, (unreached_s + self._best[0]) // 2)
            step_s = 4 * step_s
            result = self._try(_excess_over(self._problem, cap_s), ONE_CAP, self._best[2])
            if result.bound > 0:
                self._bound_s = cap_s + 1
            if self._best[0] > cap_s:
                unreached_s = cap_s
        result = self._try(_capped(self._problem, self._best[0]), 1.0, self._best[2])
        worst_s, plan, _ = self._best
        proved = self._bound_s == worst_s and result.status is SolveStatus.OPTIMAL
        return Result(SolveStatus.OPTIMAL if proved else SolveStatus.FEASIBLE, plan, self._bound_s)

    def _try(self, problem: Problem, share: float, warm_start: WarmStart) -> Result:
        """Solves a variant of the problem on a share of the budget, and keeps its plan if best."""
        budget, share = self._meter.budget, min(share, 1 - self._meter.spent)
        seconds = None if budget.seconds is None else budget.seconds * share
        moves = None if budget.moves is None else round(budget.moves * share)
        result = self._solve(
            problem, replace(budget, seconds=seconds, moves=moves), warm_start, None
        )
        self._meter.moves += result.moves
        if result.plan:
            cost, worst_s, _ = verify(self._problem, result.plan.events)
            if self._best is None or (worst_s, cost) < (self._best[0], self._best[1].cost):
                self._best = (
                    worst_s,
                    Plan(result.plan.events, cost),
                    _warm_start_of(self._problem, result.plan),
                )
            self._listener(self._best[0], self._bound_s)
        return result


def _warm_start_of(problem: Problem, plan: Plan) -> WarmStart:
    broken = verify(problem, plan.events).broken
    return WarmStart(plan.events, set(range(len(problem.links))) - broken)


def _steepened(problem: Problem, worst_s: int) -> Problem:
    """The problem with extra costs on delays that come near `worst_s`."""

    def change(operation: Operation) -> Operation:
        dear = (
            Delay(d.due_s + d.excused_s + int(share * worst_s), per_s)
            for d in operation.delays
            for share, per_s in STEEPENING
        )
        return operation._replace(delays=(*operation.delays, *dear))

    return replace(problem, trains=tuple(_changed(train, change) for train in problem.trains))


def _excess_over(problem: Problem, cap_s: int) -> Problem:
    """The problem whose only cost is knock-on delay beyond the cap."""

    def change(operation: Operation) -> Operation:
        delays = tuple(Delay(d.due_s + d.excused_s + cap_s) for d in operation.delays)
        return operation._replace(delays=delays, cost=0)

    trains = (
        _changed(train, change)._replace(cancel_cost=train.cancel_cost and 0)
        for train in problem.trains
    )
    links = (link._replace(break_cost=link.break_cost and 0) for link in problem.links)
    return replace(problem, trains=tuple(trains), links=tuple(links))


def _capped(problem: Problem, cap_s: int) -> Problem:
    """The problem in which no knock-on delay may exceed the cap."""

    def change(operation: Operation) -> Operation:
        limits_s = (d.due_s + d.excused_s + cap_s for d in operation.delays)
        return operation._replace(latest_s=min([operation.latest_s, *limits_s]))

    return replace(problem, trains=tuple(_changed(train, change) for train in problem.trains))


def _changed(train: Train, change: Callable[[Operation], Operation]) -> Train:
    """The train with `change` applied to each operation that has a cost."""
    operations = train.graph.operations
    return train._replace(
        graph=Graph(tuple(change(o) if o.delays or o.cost else o for o in operations))
    )
