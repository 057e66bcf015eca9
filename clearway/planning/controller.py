"""One cycle: from the state of the area to a verified schedule."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.errors import InputError
from clearway.planning.choices import Reopenings
from clearway.planning.planner import Planner
from clearway.planning.restarts import Restarts
from clearway.planning.situation import Situation
from clearway.railway.catalogue import Catalogue
from clearway.railway.schedule import Schedule
from clearway.railway.state import AreaState, TrainState
from clearway.scheduling import graph, stairway
from clearway.scheduling.plan import Budget, Event, Plan, Result, Status
from clearway.scheduling.verifier import InvalidPlanError

MOVES = 80
"""The work of one cycle. Each cycle carries on from the last, so more gains little."""

STAIRWAY_MOVES_PER_S = 75
LEAST_STAIRWAY_MOVES = 200
"""The stairway engine ends once it has a proof, so its work is what the deadline would allow."""

SEARCH_SHARE = 0.75
"""Of the deadline. The rest is for verifying, and for the fallback."""


class Case(NamedTuple):
    """What a cycle starts from."""

    area: AreaState
    states: Sequence[TrainState]
    last: Schedule
    closed: Reopenings


class Outcome(NamedTuple):
    """If the search failed, `trouble` says how, and any schedule is the fallback. `clash` has the
    decisions that cannot all hold, and that the schedule does without."""

    schedule: Schedule | None
    trouble: str = ""
    trains: tuple[str, ...] = ()
    bound: int = 0
    paths_per_movement: float = 0.0
    clash: tuple[str, ...] = ()


class Controller:
    """In `lock_step` the search is bounded by work alone."""

    def __init__(self, catalogue: Catalogue, non_stop: bool, lock_step: bool) -> None:
        self._catalogue, self._control = catalogue, catalogue.scenario.control
        self._non_stop, self._lock_step = non_stop, lock_step
        self._fallback_planner = Planner(catalogue)
        self.planner = Planner(catalogue, non_stop) if non_stop else self._fallback_planner

    def plan(self, case: Case) -> Outcome:
        began_s, deadline_s = time.monotonic(), self._control.deadline_s
        try:
            situation = self.planner.situation(*case, self._control.fixing_s)
        except InputError as error:
            return Outcome(None, str(error), (error.place.removeprefix("train "),))
        outcome = self._search(situation, case, began_s + deadline_s * SEARCH_SHARE)
        if outcome.schedule is None and situation.imposed:
            outcome = self._despite_decisions(case) or outcome
        if outcome.schedule is not None:
            return outcome
        return outcome._replace(schedule=self.unchanged(case, began_s + deadline_s))

    def unchanged(self, case: Case, until_s: float = math.inf) -> Schedule | None:
        """Keeps every path and the last order, and fits new trains in between."""
        return self._by_graph(
            self._fallback_planner.situation(*case, math.inf), 0, until_s
        ).schedule

    def simpler(self, case: Case) -> Iterator[Schedule]:
        """The best on the same paths, and the best in the same order."""
        same_paths = self._fallback_planner.situation(*case, math.inf)
        same_order = self._fallback_planner.situation(*case, self._control.fixing_s)
        same_order.insist_on_order()
        for situation in (same_paths, same_order):
            if schedule := self._by_graph(situation, MOVES).schedule:
                yield schedule

    def _search(self, situation: Situation, case: Case, until_s: float) -> Outcome:
        seed = round(case.area.time_s)
        if not self._non_stop:
            return self._by_graph(situation, MOVES, until_s, seed)
        moves = max(LEAST_STAIRWAY_MOVES, round(self._control.deadline_s * STAIRWAY_MOVES_PER_S))
        result = stairway.solve(
            situation.problem, self._budget(moves, until_s, seed), situation.draft
        )
        return self._checked(situation, result, True, until_s)

    def _by_graph(
        self, situation: Situation, moves: int, until_s: float = math.inf, seed: int = 0
    ) -> Outcome:
        result = graph.solve(situation.problem, self._budget(moves, until_s, seed), situation.draft)
        return self._checked(situation, result, False, until_s)

    def _despite_decisions(self, case: Case) -> Outcome | None:
        """Paths are freed first. If that is not enough, each imposed constraint is left out in
        turn, and stays out if there is still no plan: those that remain clash."""
        situation = self._fallback_planner.situation(*case, 0.0)
        if (outcome := self._by_graph(situation, MOVES)).schedule:
            return outcome
        imposed = clash = list(situation.imposed)
        for wording in imposed:
            situation.impose(rest := [other for other in clash if other != wording])
            if self._by_graph(situation, MOVES).schedule is None:
                clash = rest
        for kept in ([wording for wording in imposed if wording not in clash], []) if clash else ():
            situation.impose(kept)
            if (outcome := self._by_graph(situation, MOVES)).schedule:
                return outcome._replace(clash=tuple(clash))
        return None

    def _budget(self, moves: int, until_s: float, seed: int) -> Budget:
        return Budget(
            None if self._lock_step or until_s == math.inf else until_s - time.monotonic(),
            moves,
            seed=seed,
        )

    def _checked(
        self, situation: Situation, result: Result, non_stop: bool, until_s: float
    ) -> Outcome:
        if result.plan is None:
            trains = situation.problem.trains
            named = [trains[number] for number in result.unplaced] or trains[:-1]
            return Outcome(
                None,
                "no plan exists"
                if result.status is Status.INFEASIBLE
                else "the search found no plan in time",
                tuple(t.id for t in named),
            )
        try:
            events = (
                result.plan.events if non_stop else self._drivable(situation, result.plan, until_s)
            )
            schedule = replace(situation.schedule(events), non_stop=non_stop)
        except InvalidPlanError as error:
            return Outcome(None, f"the search's plan failed its check: {error}")
        return Outcome(
            schedule, bound=result.bound, paths_per_movement=situation.paths_per_movement
        )

    def _drivable(self, situation: Situation, plan: Plan, until_s: float) -> Sequence[Event]:
        restarts = Restarts(self._catalogue, situation)
        if self._control.restarts == "single":
            return restarts.single(plan)
        return restarts.iterative(
            plan,
            lambda problem, draft: (
                graph.solve(problem, self._budget(MOVES, until_s, 0), draft).plan
            ),
        )


def clash_in_words(clash: Sequence[str]) -> str:
    if len(clash) == 1:
        return f"no plan was found in which {clash[0]}, given where the trains are"
    return f"these cannot all hold: {'; '.join(clash)}"
