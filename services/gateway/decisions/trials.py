"""Plans as the optimiser would, to tell what a decision does before it is made."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from clearway.errors import InputError
from clearway.forecasting.forecast import within_horizon
from clearway.messaging.wire.estimates import decode_estimate
from clearway.messaging.wire.proposals import pending_revisions
from clearway.messaging.wire.schedules import decode_schedule
from clearway.planning.controller import Controller, CycleResult
from clearway.planning.horizon import trains_to_plan
from clearway.planning.planner import CycleInput
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.variants import Variants
from clearway.traffic.disturbances.obstructions import Closure
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState

from ..amended_scenario import AmendedScenario
from ..event_store import LatestStates


class Trial:
    """One cycle under one set of decisions.

    The `named` trains are planned, however far off. The field's word on `lifted` closures is old.
    """

    def __init__(
        self,
        amended: AmendedScenario,
        states: LatestStates,
        named: Collection[str] = (),
        lifted: Collection[Closure] = (),
    ) -> None:
        scenario, run_cache, area = amended.scenario, amended.run_cache, _area(amended, states)
        area = replace(area, closures=tuple(c for c in area.closures if c not in lifted))
        last = _plan_in_force(amended, states)
        near = {state.train.id for state in within_horizon(run_cache, area)}
        planned = {s.train.id for s in trains_to_plan(scenario, area, near, last)}.union(named)
        trains = [state for state in area.unfinished() if state.train.id in planned]
        cycle = CycleInput(area, trains, last, run_cache.closed_blocks(area.obstructions))
        controller = Controller(run_cache, lock_step=True)
        self.variants = Variants(run_cache, controller, cycle)
        self._pending = pending_revisions(
            scenario, states.decisions, states.proposal, last.decision, area.time_s
        )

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


def _area(amended: AmendedScenario, states: LatestStates) -> AreaState:
    """The latest report, with what the forecast expects of trains that have not moved since."""
    area = amended.area(states.report)
    trains = dict(area.trains)
    predicted_s = {
        t.train: t.entry.predicted_s for t in states.forecast.trains if t.HasField("entry")
    }
    for told in states.forecast.report.trains:
        if (state := trains.get(told.train)) is None:
            continue
        with suppress(InputError):
            state = state._replace(estimate=decode_estimate(told.train, told.estimate))
        has_moved = (state.service, state.position_m) != (told.service, told.position_m)
        if not (has_moved or told.train in amended.scenario.expected_moves):
            # A prediction that has slipped since the forecast takes the estimate with it.
            slipped_s = max(0.0, state.entry_s - predicted_s.get(told.train, told.entry_s))
            state = state._replace(
                ready_s=max(state.ready_s, told.ready_s), entry_s=told.entry_s + slipped_s
            )
        trains[told.train] = state
    return replace(area, trains=trains)


def _plan_in_force(amended: AmendedScenario, states: LatestStates) -> Schedule:
    with suppress(InputError):  # The decision may take a train's service away.
        return decode_schedule(amended.scenario, states.plan.schedule)
    return Schedule(decision=states.plan.schedule.decision)
