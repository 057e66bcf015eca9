"""One cycle: from the state of the area to a verified schedule."""

import math
import time
from typing import NamedTuple

from clearway.errors import InputError
from clearway.planning.choices import Reopenings
from clearway.planning.planner import Planner
from clearway.planning.situation import Situation
from clearway.railway.catalogue import Catalogue
from clearway.railway.schedule import Schedule
from clearway.railway.state import AreaState, TrainState
from clearway.scheduling import graph
from clearway.scheduling.plan import Budget
from clearway.scheduling.verifier import InvalidPlanError

MOVES = 80
"""The work of one cycle. Each cycle carries on from the last, so more gains little."""

SEARCH_SHARE = 0.75
"""Of the deadline. The rest is for verifying, and for the fallback."""


class Outcome(NamedTuple):
    """If the search failed, `trouble` says how, and any schedule is the fallback."""

    schedule: Schedule | None
    trouble: str = ""
    trains: tuple[str, ...] = ()


class Controller:
    def __init__(self, catalogue: Catalogue, lock_step: bool) -> None:
        self._planner = Planner(catalogue)
        self._control, self._lock_step = catalogue.scenario.control, lock_step

    def plan(
        self, area: AreaState, states: list[TrainState], last: Schedule, closed: Reopenings
    ) -> Outcome:
        began_s, deadline_s = time.monotonic(), self._control.deadline_s
        try:
            situation = self._planner.situation(area, states, last, closed, self._control.fixing_s)
        except InputError as error:
            return Outcome(None, str(error), (error.place.removeprefix("train "),))
        outcome = self._solve(
            situation, MOVES, began_s + deadline_s * SEARCH_SHARE, round(area.time_s)
        )
        if outcome.schedule is not None:
            return outcome
        # The fallback keeps every path and the last order, and fits new trains in between.
        situation = self._planner.situation(area, states, last, closed, math.inf)
        return outcome._replace(
            schedule=self._solve(situation, 0, began_s + deadline_s, 0).schedule
        )

    def _solve(self, situation: Situation, moves: int, until_s: float, seed: int) -> Outcome:
        seconds = None if self._lock_step else until_s - time.monotonic()
        result = graph.solve(situation.problem, Budget(seconds, moves, seed=seed), situation.draft)
        if result.plan is None:
            trains = situation.problem.trains
            named = [trains[number] for number in result.unplaced] or trains[:-1]
            return Outcome(
                None, "the search found no plan in time", tuple(train.id for train in named)
            )
        try:
            return Outcome(situation.schedule(result.plan))
        except InvalidPlanError as error:
            return Outcome(None, f"the search's plan failed its check: {error}")
