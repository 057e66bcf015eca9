"""One cycle: from the state of the area to a verified schedule."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import structlog

from clearway.errors import InputError
from clearway.messaging.service import Engine, Setup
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

STAIRWAY_MOVES_PER_S = 60
LEAST_STAIRWAY_MOVES = 200
"""The stairway engine ends once it has a proof, so its work is what the deadline would allow."""

SEARCH_SHARE = 0.75
"""Of the deadline. The rest is for verifying, and for the fallback."""

log = structlog.get_logger()


class Outcome(NamedTuple):
    """If the search failed, `trouble` says how, and any schedule is the fallback."""

    schedule: Schedule | None
    trouble: str = ""
    trains: tuple[str, ...] = ()
    bound: int = 0
    paths_per_movement: float = 0.0


class Controller:
    def __init__(self, catalogue: Catalogue, setup: Setup) -> None:
        self._control, self._lock_step = catalogue.scenario.control, setup.lock_step
        self._catalogue = catalogue
        self._non_stop = setup.engine is Engine.STAIRWAY
        self._planner = self._fallback_planner = Planner(catalogue)
        graph.prepare(lambda: log.info(graph.COMPILING))
        if self._non_stop:
            self._planner = Planner(catalogue, non_stop=True)
            stairway.prepare(lambda: log.info(stairway.COMPILING))
        self._planner.warm_up(setup.trains)

    def plan(
        self, area: AreaState, states: list[TrainState], last: Schedule, closed: Reopenings
    ) -> Outcome:
        began_s, deadline_s = time.monotonic(), self._control.deadline_s
        try:
            situation = self._planner.situation(area, states, last, closed, self._control.fixing_s)
        except InputError as error:
            return Outcome(None, str(error), (error.place.removeprefix("train "),))
        until_s, seed = began_s + deadline_s * SEARCH_SHARE, round(area.time_s)
        if self._non_stop:
            moves = max(LEAST_STAIRWAY_MOVES, round(deadline_s * STAIRWAY_MOVES_PER_S))
            result = stairway.solve(
                situation.problem, self._budget(moves, until_s, seed), situation.draft
            )
        else:
            result = graph.solve(
                situation.problem, self._budget(MOVES, until_s, seed), situation.draft
            )
        outcome = self._checked(situation, result, self._non_stop, until_s)
        if outcome.schedule is not None:
            return outcome
        # The fallback keeps every path and the last order, and fits new trains in between.
        situation = self._fallback_planner.situation(area, states, last, closed, math.inf)
        result = graph.solve(
            situation.problem, self._budget(0, began_s + deadline_s, 0), situation.draft
        )
        return outcome._replace(schedule=self._checked(situation, result, False, began_s).schedule)

    def _budget(self, moves: int, until_s: float, seed: int) -> Budget:
        return Budget(None if self._lock_step else until_s - time.monotonic(), moves, seed=seed)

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
