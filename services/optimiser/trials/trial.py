"""One cycle that is planned on trial, and that nothing comes of."""

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.forecast import within_horizon
from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.proposals import pending_revisions
from clearway.messaging.wire.schedules import carried_over
from clearway.planning.controller import Controller, CycleResult
from clearway.planning.planner import CycleInput
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.variants import Variants
from clearway.planning.trains_to_plan import trains_to_plan
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState
from clearway.v1.control_pb2 import Proposal
from clearway.v1.decisions_pb2 import DecisionLog


class Situation(NamedTuple):
    """What the optimiser plans from, apart from the trains' state. A trial only reads it."""

    run_cache: RunCache
    in_force: Schedule
    decided: DecisionLog
    proposal: Proposal


class Trial:
    """One cycle under one set of decisions. The `named` trains are planned, however far off.

    Its search is bounded by work, so that of two trials neither has more time than the other.
    """

    def __init__(self, situation: Situation, area: AreaState, named: Collection[str]) -> None:
        run_cache, in_force, decided, proposal = situation
        scenario = run_cache.scenario
        last = carried_over(scenario, in_force)
        near = {state.train.id for state in within_horizon(run_cache, area)}
        planned = {s.train.id for s in trains_to_plan(scenario, area, near, last)}.union(named)
        trains = [state for state in area.unfinished() if state.train.id in planned]
        cycle = CycleInput(area, trains, last, run_cache.closed_blocks(area.obstructions))
        self.variants = Variants(run_cache, Controller(run_cache, lock_step=True), cycle)
        self._pending = pending_revisions(scenario, decided, proposal, last.decision, area.time_s)

    @cached_property
    def unchanged(self) -> ScheduleForecast | None:
        """The plan outside supervision mode: the one in force, with all that has been accepted."""
        return self.variants.in_force(self._pending)[0]

    @cached_property
    def outcome(self) -> CycleResult:
        """The search's result, which is the plan in supervision mode."""
        cycle = self.variants.cycle
        if self._pending and self.unchanged:
            cycle = cycle._replace(last=self.unchanged.schedule)
        return self.variants.controller.plan(cycle)

    @cached_property
    def best(self) -> ScheduleForecast:
        if self.outcome.schedule is None:
            raise InputError("there is no plan to compare", self.outcome.trouble)
        return self.variants.foreseen(self.outcome.schedule)

    def adopted(self, supervised: bool) -> ScheduleForecast:
        return (not supervised and self.unchanged) or self.best

    def best_knowing(self, other: Schedule) -> ScheduleForecast:
        """The best plan, or the paths and order of another if they give less delay here.

        Two searches differ by luck, which must not pass for the effect of a decision.
        """
        borrowed = self.variants.retimed(other)
        return borrowed if borrowed and compare(self.best, borrowed).saving_s > 0 else self.best
