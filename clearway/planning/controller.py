"""Model predictive control: one cycle leads from the area's state to a verified schedule."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.planning.dispatch_problem import DispatchProblem
from clearway.planning.engines import MOVES, Allowance, CycleEngine, GraphEngine
from clearway.planning.plan_end import trapped_by
from clearway.planning.planner import CycleInput, Planner
from clearway.planning.restarts import Restarts
from clearway.scheduling.own_scheduler import SchedulerError
from clearway.scheduling.plan import Event, Result, SolveStatus, WarmStart
from clearway.scheduling.problem import Problem
from clearway.scheduling.verifier import InvalidPlanError
from clearway.traffic.running.schedule import Schedule

HANDOVER_S, KEEPING_S = 120, 30
"""The weighted delay that a second engine must save to take a cycle from the first, and to keep
the next."""
SEARCH_SHARE = 0.75
"""The search's share of the deadline. The rest is for verifying, and for the fallback."""
FURTHER = (0, 1, 3, 9, math.inf)
"""By how many horizons each attempt of a cycle looks beyond the first."""


class CycleResult(NamedTuple):
    """What a cycle ends with.

    If the search failed, `trouble` says how, and any schedule is the fallback. `clash` has the
    decisions that cannot all hold, and that the schedule does without. `restart_cost` is what
    retiming for signal checks has added to the cost that `bound` is a bound on.
    """

    schedule: Schedule | None
    trouble: str = ""
    trains: tuple[str, ...] = ()
    bound: int = 0
    paths_per_movement: float = 0.0
    clash: tuple[str, ...] = ()
    restart_cost: int = 0


Adjustment = Callable[[DispatchProblem], None]


def _as_it_is(problem: DispatchProblem) -> None:
    return


class _Terms(NamedTuple):
    """How a cycle is solved. Paths stay for `fixing_s`, and to the end of `settled` services."""

    engine: CycleEngine
    fixing_s: float
    settled: Collection[str] = ()
    adjust: Adjustment = _as_it_is


class Controller:
    """Runs one cycle of model predictive control.

    With `lock_step`, the search is bounded by work alone, and not by the deadline. The first of the
    `engines` plans, unless a later one does clearly better. `keep_problem` is shown each cycle's
    time and problem.
    """

    def __init__(
        self,
        run_cache: RunCache,
        lock_step: bool,
        engines: Sequence[CycleEngine] = (GraphEngine(),),
        keep_problem: Callable[[float, Problem], None] | None = None,
    ) -> None:
        self._engines, self._keep_problem = engines, keep_problem
        self._run_cache, self._control = run_cache, run_cache.scenario.control
        self._lock_step, self.planner = lock_step, Planner(run_cache)

    def plan(self, cycle: CycleInput) -> CycleResult:
        """Searches for the best schedule, and falls back on the last plan retimed if that fails."""
        began_s, deadline_s = time.monotonic(), self._control.deadline_s
        try:
            outcome = self._search(cycle, began_s + deadline_s * SEARCH_SHARE)
        except InputError as error:
            return CycleResult(None, str(error), (error.place.removeprefix("train "),))
        except SchedulerError as error:
            outcome = CycleResult(None, str(error))
        if outcome.schedule is not None:
            return outcome
        return outcome._replace(schedule=self.unchanged(cycle, began_s + deadline_s))

    def unchanged(self, cycle: CycleInput, until_s: float = math.inf) -> Schedule | None:
        """The schedule that keeps every path and the last order, with new trains fitted in."""

        def as_decided(problem: DispatchProblem) -> None:
            # Else the whole order would be given up for their sake.
            problem.start_without(problem.against_decisions())

        is_decided = self._run_cache.scenario.orders or self._run_cache.scenario.transfers
        return (is_decided and self.fitted(cycle, as_decided, until_s)) or self.fitted(
            cycle, until_s=until_s
        )

    def fitted(
        self, cycle: CycleInput, adjust: Adjustment = _as_it_is, until_s: float = math.inf
    ) -> Schedule | None:
        """The last plan on its paths, with the trains that it lacks fitted in, and no search."""
        terms = _Terms(GraphEngine(moves=0), math.inf, adjust=adjust)
        return self._solve(cycle, terms, until_s).schedule

    def has_time(self, began_s: float, deadlines: float) -> bool:
        """Whether less than so many deadlines have passed. In lock step there is always time."""
        return self._lock_step or time.monotonic() < began_s + deadlines * self._control.deadline_s

    def with_notice(
        self,
        cycle: CycleInput,
        notice_s: float,
        paths: Collection[str],
        orders: Collection[frozenset[str]],
    ) -> Schedule | None:
        """The best schedule that changes nothing within `notice_s`, nor these services' `paths`,
        nor the `orders` of these pairs."""

        def insist(problem: DispatchProblem) -> None:
            problem.insist_on_order(cycle.area.time_s + notice_s, orders)

        until_s = time.monotonic() + self._control.deadline_s * SEARCH_SHARE
        return self._solve(cycle, _Terms(GraphEngine(), notice_s, paths, insist), until_s).schedule

    def _search(self, cycle: CycleInput, until_s: float) -> CycleResult:
        best, problems = None, list[DispatchProblem]()
        for engine in self._engines:
            terms = _Terms(engine, self._control.fixing_s, adjust=problems.append)
            outcome = self._solve(cycle, terms, until_s)
            if best is None and self._keep_problem:
                self._keep_problem(cycle.area.time_s, problems[-1].problem)
            if best is None or _is_clearly_better(outcome, best, cycle.last):
                best = outcome
        assert best is not None
        if best.schedule is None and (imposed := list(problems[-1].imposed)):
            return self._despite_decisions(cycle._replace(free=None), imposed) or best
        return best

    def _despite_decisions(self, cycle: CycleInput, imposed: Sequence[str]) -> CycleResult | None:
        """Looks for a plan when the dispatcher's decisions seem to allow none.

        Paths are freed first. If that is not enough, each imposed constraint is left out in turn,
        and stays out if there is still no plan: those that remain clash.
        """

        def solve(kept: Sequence[str]) -> CycleResult:
            return self._solve(
                cycle, _Terms(GraphEngine(MOVES), 0.0, adjust=lambda problem: problem.impose(kept))
            )

        if (outcome := solve(imposed)).schedule:
            return outcome
        clash = imposed
        for wording in imposed:
            if solve(rest := [other for other in clash if other != wording]).schedule is None:
                clash = rest
        for kept in ([wording for wording in imposed if wording not in clash], []) if clash else ():
            if (outcome := solve(kept)).schedule:
                return outcome._replace(clash=tuple(clash))
        return None

    def _solve(self, cycle: CycleInput, terms: _Terms, until_s: float = math.inf) -> CycleResult:
        """A schedule after which all trains can finish, or else the reason why there is none.

        While one would end in a deadlock, the horizon recedes: at first for the trains concerned,
        then for all, and at last to the end of their day.
        """
        run_cache, engine, trapped = self._run_cache, terms.engine, set[str]()
        for horizons in FURTHER:
            names = trapped if horizons == FURTHER[1] else [s.train.id for s in cycle.states]
            further = dict.fromkeys(names, horizons)
            problem = self.planner.dispatch_problem(
                cycle._replace(further=further), terms.fixing_s, terms.settled, engine.non_stop
            )
            terms.adjust(problem)
            outcome = self._verified(engine, problem, until_s)
            if outcome.schedule is None or problem.is_whole:
                break
            if not (trapped := trapped_by(run_cache, cycle.area, outcome.schedule)):
                break
        return outcome

    def _verified(
        self, engine: CycleEngine, dispatch_problem: DispatchProblem, until_s: float
    ) -> CycleResult:
        """Has an engine make a drivable, verified schedule, or says why there is none."""

        def solve(problem: Problem, warm_start: WarmStart) -> Result:
            is_timed = not self._lock_step and until_s < math.inf
            seconds = until_s - time.monotonic() if is_timed else None
            seed = round(dispatch_problem.area.time_s)
            allowance = Allowance(self._control.deadline_s, seconds, seed)
            return engine.solve(problem, warm_start, allowance)

        result = solve(dispatch_problem.problem, dispatch_problem.warm_start)
        if result.plan is None:
            trains = dispatch_problem.problem.trains
            named = [trains[number] for number in result.unplaced] or trains[:-1]
            return CycleResult(
                None,
                "no plan exists"
                if result.status is SolveStatus.INFEASIBLE
                else "the search found no plan in time",
                tuple(t.id for t in named),
            )
        restarts = Restarts(self._run_cache, dispatch_problem)
        events: Sequence[Event] = result.plan.events
        try:
            if not engine.non_stop and self._control.restarts == "single":
                events = restarts.single(result.plan)
            elif not engine.non_stop:
                events = restarts.iterative(result.plan, solve)
            schedule = dispatch_problem.schedule(events)
        except InvalidPlanError as error:
            return CycleResult(None, f"the search's plan failed its check: {error}")
        return CycleResult(
            replace(
                schedule,
                non_stop=engine.non_stop,
                found_by=result.found_by,
                proved_by=result.proved_by,
            ),
            bound=result.bound,
            paths_per_movement=dispatch_problem.paths_per_movement,
            restart_cost=max(0, schedule.cost - result.plan.cost),
        )


def _is_clearly_better(outcome: CycleResult, preferred: CycleResult, last: Schedule) -> bool:
    if not (outcome.schedule and preferred.schedule):
        return bool(outcome.schedule)
    saving = preferred.schedule.cost - outcome.schedule.cost
    return saving > (KEEPING_S if last.non_stop == outcome.schedule.non_stop else HANDOVER_S)


def clash_in_words(clash: Sequence[str]) -> str:
    """Tells a dispatcher which decisions cannot all hold."""
    if len(clash) == 1:
        return f"no plan was found in which {clash[0]}, given where the trains are"
    return f"these cannot all hold: {'; '.join(clash)}"
