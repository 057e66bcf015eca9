"""Model predictive control: one cycle leads from the area's state to a verified schedule."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.planning.dispatch_problem import DispatchProblem
from clearway.planning.planner import Planner
from clearway.planning.restarts import Restarts
from clearway.planning.train_choices import Reopenings
from clearway.scheduling import graph, stairway
from clearway.scheduling.own_scheduler import SchedulerError, SchedulerGuard
from clearway.scheduling.plan import Budget, Event, Plan, Result, SolveStatus
from clearway.scheduling.problem import Problem
from clearway.scheduling.verifier import InvalidPlanError
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState, TrainState

MOVES, MOST_MOVES, WORK = 80, 600, 300_000
"""The search of one cycle. A move takes time by the problem's operations, so a smaller problem gets
more moves, up to this much work in all. On a large one, more were found to gain nothing."""
SMALL_OPERATIONS = 80
"""A problem this small is settled within the least moves."""
STAIRWAY_MOVES_PER_S = 75
LEAST_STAIRWAY_MOVES = 200
"""The stairway engine ends once it has a proof, so its work is what the deadline would allow."""

HANDOVER_S, KEEPING_S = 120, 30
"""The weighted delay that the graph engine must save to take a cycle from the stairway engine, and
to keep the next."""
SEARCH_SHARE = 0.75
"""The search's share of the deadline. The rest is for verifying, and for the fallback."""


class CycleInput(NamedTuple):
    """What a cycle starts from: the area, the trains to plan, the last plan and closures."""

    area: AreaState
    states: Sequence[TrainState]
    last: Schedule
    closed: Reopenings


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


class Controller:
    """Runs one cycle of model predictive control.

    With `lock_step`, the search is bounded by work alone, and not by the deadline. A `guard`
    has a user's scheduler search instead. `keep_problem` is shown each cycle's time and problem.
    """

    def __init__(
        self,
        run_cache: RunCache,
        non_stop: bool,
        lock_step: bool,
        guard: SchedulerGuard | None = None,
        keep_problem: Callable[[float, Problem], None] | None = None,
    ) -> None:
        self.guard, self._keep_problem = guard, keep_problem
        self._run_cache, self._control = run_cache, run_cache.scenario.control
        self._non_stop, self._lock_step = non_stop, lock_step
        self._fallback_planner = Planner(run_cache)
        self.planner = Planner(run_cache, non_stop) if non_stop else self._fallback_planner

    def plan(self, cycle: CycleInput) -> CycleResult:
        """Searches for the best schedule, and falls back on the last plan retimed if that fails."""
        began_s, deadline_s = time.monotonic(), self._control.deadline_s
        try:
            dispatch_problem = self.planner.dispatch_problem(*cycle, self._control.fixing_s)
        except InputError as error:
            return CycleResult(None, str(error), (error.place.removeprefix("train "),))
        if self._keep_problem:
            self._keep_problem(cycle.area.time_s, dispatch_problem.problem)
        outcome = self._search(dispatch_problem, cycle, began_s + deadline_s * SEARCH_SHARE)
        if outcome.schedule is None and dispatch_problem.imposed and not self.guard:
            outcome = self._despite_decisions(cycle) or outcome
        if outcome.schedule is not None:
            return outcome
        return outcome._replace(schedule=self.unchanged(cycle, began_s + deadline_s))

    def unchanged(self, cycle: CycleInput, until_s: float = math.inf) -> Schedule | None:
        """The schedule that keeps every path and the last order, with new trains fitted in."""
        dispatch_problem = self.on_same_paths(cycle)
        if moved := dispatch_problem.against_decisions():
            # Else the whole order would be given up for their sake.
            dispatch_problem.start_without(moved)
            if schedule := self.fitted(dispatch_problem, until_s):
                return schedule
            dispatch_problem.start_without(())
        return self.fitted(dispatch_problem, until_s)

    def on_same_paths(self, cycle: CycleInput) -> DispatchProblem:
        return self._fallback_planner.dispatch_problem(*cycle, math.inf)

    def fitted(
        self, dispatch_problem: DispatchProblem, until_s: float = math.inf
    ) -> Schedule | None:
        """A problem's warm start, with the trains that it lacks fitted in, and no search."""
        return self._by_graph(dispatch_problem, 0, until_s).schedule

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
        dispatch_problem = self._fallback_planner.dispatch_problem(*cycle, notice_s, paths)
        dispatch_problem.insist_on_order(cycle.area.time_s + notice_s, orders)
        until_s = time.monotonic() + self._control.deadline_s * SEARCH_SHARE
        moves, seed = _moves(dispatch_problem), round(cycle.area.time_s)
        return self._by_graph(dispatch_problem, moves, until_s, seed).schedule

    def _search(
        self, dispatch_problem: DispatchProblem, cycle: CycleInput, until_s: float
    ) -> CycleResult:
        seed = round(cycle.area.time_s)
        if self.guard:
            try:
                result = Result(SolveStatus.FEASIBLE, self.guard.plan(dispatch_problem.problem), 0)
            except SchedulerError as error:
                return CycleResult(None, str(error))
            return self._checked(dispatch_problem, result, False, until_s)
        if not self._non_stop:
            return self._by_graph(dispatch_problem, _moves(dispatch_problem), until_s, seed)
        moves = max(LEAST_STAIRWAY_MOVES, round(self._control.deadline_s * STAIRWAY_MOVES_PER_S))
        result = stairway.solve(
            dispatch_problem.problem,
            self._budget(moves, until_s, seed),
            dispatch_problem.warm_start,
        )
        non_stop = self._checked(dispatch_problem, result, True, until_s)
        return self._clearly_better(non_stop, cycle, until_s) or non_stop

    def _clearly_better(
        self, non_stop: CycleResult, cycle: CycleInput, until_s: float
    ) -> CycleResult | None:
        """The graph engine's plan, if it saves much by letting trains wait at signals."""
        problem = self._fallback_planner.dispatch_problem(*cycle, self._control.fixing_s)
        waiting = self._by_graph(problem, _moves(problem), until_s, round(cycle.area.time_s))
        if waiting.schedule and non_stop.schedule:
            saving = non_stop.schedule.cost - waiting.schedule.cost
            return waiting if saving > (HANDOVER_S if cycle.last.non_stop else KEEPING_S) else None
        return waiting if waiting.schedule else None

    def _by_graph(
        self,
        dispatch_problem: DispatchProblem,
        moves: int,
        until_s: float = math.inf,
        seed: int = 0,
    ) -> CycleResult:
        result = graph.solve(
            dispatch_problem.problem,
            self._budget(moves, until_s, seed),
            dispatch_problem.warm_start,
        )
        return self._checked(dispatch_problem, result, False, until_s)

    def _despite_decisions(self, cycle: CycleInput) -> CycleResult | None:
        """Looks for a plan when the dispatcher's decisions seem to allow none.

        Paths are freed first. If that is not enough, each imposed constraint is left out in turn,
        and stays out if there is still no plan: those that remain clash.
        """
        dispatch_problem = self._fallback_planner.dispatch_problem(*cycle, 0.0)
        if (outcome := self._by_graph(dispatch_problem, MOVES)).schedule:
            return outcome
        imposed = clash = list(dispatch_problem.imposed)
        for wording in imposed:
            dispatch_problem.impose(rest := [other for other in clash if other != wording])
            if self._by_graph(dispatch_problem, MOVES).schedule is None:
                clash = rest
        for kept in ([wording for wording in imposed if wording not in clash], []) if clash else ():
            dispatch_problem.impose(kept)
            if (outcome := self._by_graph(dispatch_problem, MOVES)).schedule:
                return outcome._replace(clash=tuple(clash))
        return None

    def _budget(self, moves: int, until_s: float, seed: int) -> Budget:
        return Budget(
            None if self._lock_step or until_s == math.inf else until_s - time.monotonic(),
            moves,
            seed=seed,
        )

    def _checked(
        self, dispatch_problem: DispatchProblem, result: Result, non_stop: bool, until_s: float
    ) -> CycleResult:
        """Turns an engine's result into a drivable, verified schedule, or says why not."""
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
        try:
            events = (
                result.plan.events
                if non_stop
                else self._drivable(dispatch_problem, result.plan, until_s)
            )
            schedule = replace(dispatch_problem.schedule(events), non_stop=non_stop)
        except InvalidPlanError as error:
            return CycleResult(None, f"the search's plan failed its check: {error}")
        return CycleResult(
            schedule,
            bound=result.bound,
            paths_per_movement=dispatch_problem.paths_per_movement,
            restart_cost=0 if self.guard else max(0, schedule.cost - result.plan.cost),
        )

    def _drivable(
        self, dispatch_problem: DispatchProblem, plan: Plan, until_s: float
    ) -> Sequence[Event]:
        """The plan's events, retimed for braking and restarting at signals."""
        restarts = Restarts(self._run_cache, dispatch_problem)
        if self._control.restarts == "single" or self.guard:
            return restarts.single(plan)
        return restarts.iterative(
            plan,
            lambda problem, warm_start: (
                graph.solve(problem, self._budget(MOVES, until_s, 0), warm_start).plan
            ),
        )


def _moves(dispatch_problem: DispatchProblem) -> int:
    operations = sum(len(train.graph.operations) for train in dispatch_problem.problem.trains)
    if operations <= SMALL_OPERATIONS:
        return MOVES
    return max(MOVES, min(MOST_MOVES, WORK // operations))


def clash_in_words(clash: Sequence[str]) -> str:
    """Tells a dispatcher which decisions cannot all hold."""
    if len(clash) == 1:
        return f"no plan was found in which {clash[0]}, given where the trains are"
    return f"these cannot all hold: {'; '.join(clash)}"
