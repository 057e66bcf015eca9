"""Checks a dispatcher's decisions, and works out what they would do."""

import time
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.forecast import within_horizon
from clearway.messaging.microservice import Setup
from clearway.messaging.wire.decisions import (
    NON_AMENDING_ACTIONS,
    amendments,
    in_force,
    mode_of,
    names_in,
)
from clearway.messaging.wire.schedules import decode_schedule, encode_schedule
from clearway.planning.controller import Controller, CycleInput, CycleResult, clash_in_words
from clearway.planning.explanation import ScheduleForecast, explain
from clearway.traffic.scenario import Scenario
from clearway.traffic.state import AreaState
from clearway.v1 import control_pb2
from clearway.v1.decisions_pb2 import MODE_MANUAL, MODE_SUPERVISION, Decision, DecisionLog, Mode
from clearway.v1.gateway_pb2 import WhatIfResponse

from ..amended_scenario import AmendedScenario
from ..event_store import LatestStates
from . import completion, lapsing, preconditions
from .wording import in_words

MAX_IN_FORCE = 500
MAX_BYTES, MAX_LOG_BYTES, MAX_REQUEST_ID = 20_000, 900_000, 500


class _Trial(NamedTuple):
    """The result of planning one cycle under an amended scenario."""

    amended_scenario: AmendedScenario
    area: AreaState
    outcome: CycleResult


class DecisionChecker:
    """Checks decisions against the trains' state, and by planning with them.

    A refusal is an InputError. It is used by one thread.
    """

    def __init__(self, setup: Setup) -> None:
        self._amended = AmendedScenario(setup.scenario)

    def decide(self, states: LatestStates, wanted: Decision, who: str) -> DecisionLog:
        """Checks a decision, and returns the decision log with it at the end."""
        log = self._extended_log(states, wanted, who)
        if _amends(log):
            self._trial_plan(states, log)
        return log

    def scenario(self, states: LatestStates) -> Scenario:
        """The scenario as it is now."""
        self._amended = self._amended.under(states.decisions, states.report)
        return self._amended.scenario

    def what_if(self, states: LatestStates, wanted: Decision) -> WhatIfResponse:
        """Tells how a decision would change the plan and the delay, without making it."""
        log = self._extended_log(states, wanted, "")
        wanted = log.decisions[-1]
        if wanted.HasField("accept"):
            option = _offered(states.proposal, wanted.accept.key)
            return WhatIfResponse(
                text=option.text, delay_change_s=-option.saving_s, schedule=option.schedule
            )
        if not _amends(log):
            return WhatIfResponse(
                text="The plan in force stays as it is", schedule=states.plan.schedule
            )
        scenario, announced = self._amended.scenario, {t.train for t in states.report.trains}
        if wanted.WhichOneof("action") in ("add_train", "load_timetable"):
            raise InputError("a new train", "is not announced yet, so the effect cannot be told")
        for name in preconditions.services_named(wanted, scenario):
            if scenario.services[name][0].id not in announced:
                raise InputError(name, "is not announced yet, so the effect cannot be told")
        trials, foreseen = (
            (self._trial_plan(states, log), self._plan(self._amended, states, wanted)),
            [],
        )
        for amended_scenario, area, (schedule, trouble, *_) in trials:
            if schedule is None:
                raise InputError("there is no plan to compare", trouble)
            foreseen.append(ScheduleForecast(amended_scenario.run_cache, area, schedule))
        told = explain(foreseen[1], foreseen[0])
        return WhatIfResponse(
            text=told.text,
            delay_change_s=-told.saving_s,
            schedule=encode_schedule(foreseen[0].schedule),
        )

    def _extended_log(self, states: LatestStates, wanted: Decision, who: str) -> DecisionLog:
        """A new log with the decision numbered, dated, worded and checked short of planning."""
        if not states.report.HasField("header"):
            raise InputError("the field", "has not reported yet")
        action, report = wanted.WhichOneof("action"), states.report
        if not action or (wanted.ByteSize() > MAX_BYTES and action != "load_timetable"):
            raise InputError("the decision", f"needs an action, of at most {MAX_BYTES} bytes")
        if len(wanted.request_id) > MAX_REQUEST_ID:
            raise InputError("the request's id", f"has more than {MAX_REQUEST_ID} characters")
        self._amended = self._amended.under(states.decisions, report)
        log = DecisionLog(decisions=lapsing.worth_keeping(states.decisions))
        decision = log.decisions.add()
        decision.CopyFrom(wanted)
        decision.DiscardUnknownFields()
        for key in ("undone", "trains", "lapses_s", "lapsed"):
            decision.ClearField(key)
        decision.id = 1 + max((d.id for d in states.decisions.decisions), default=0)
        decision.who, decision.time_s, decision.unix_time_s = who, report.header.time_s, time.time()
        completion.date_names(decision, self._amended.scenario, self._amended.area(report))
        self._amended = self._amended.under(states.decisions, report, names_in(decision))
        decision.text = self._check_and_describe(states, log, decision)
        before, after = self._amended.scenario, self._amended.under(log, report).scenario
        if action not in NON_AMENDING_ACTIONS:
            lapsing.note_reach(decision, before, after)
        present = [train.train for train in report.trains]
        lapsing.mark_lapsed(log, decision.time_s, present, bool(before.calendar))
        if len(amendments(log)) > MAX_IN_FORCE:
            raise InputError(
                "the decision", f"would be more than the limit of {MAX_IN_FORCE} in force"
            )
        if log.ByteSize() > MAX_LOG_BYTES:
            cause = f"would take the log past its limit of {MAX_LOG_BYTES} bytes"
            raise InputError("the decision", cause)
        return log

    def _check_and_describe(
        self, states: LatestStates, log: DecisionLog, decision: Decision
    ) -> str:
        """Checks what needs no plan, and returns the decision's words."""
        scenario, area = self._amended.scenario, self._amended.area(states.report)
        action, mode = decision.WhichOneof("action"), mode_of(states.decisions, states.plan.shadow)
        if action in ("mode", "set_route") and states.plan.shadow:
            raise InputError("Clearway", "runs in shadow, and sets no routes in any mode")
        if action == "undo":
            return self._undo(log, decision.undo, area)
        if action in ("accept", "reject"):
            if mode == MODE_SUPERVISION:
                raise InputError("the proposal", "is adopted by itself, in supervision mode")
            option = _offered(states.proposal, getattr(decision, action).key)
            return f"{action.capitalize()} {option.text}"
        if action == "mode" and decision.mode not in Mode.values()[1:]:
            raise InputError("the mode", "must be manual, mixed or supervision")
        if action == "set_route":
            self._check_route(decision, mode)
        if action == "route" and not decision.route.blocks:
            decision.route.blocks.extend(self._planned_blocks(states, decision.route.service))
        if action == "add_train":
            completion.complete_train(decision.add_train, scenario, area.time_s)
        if action == "load_timetable":
            completion.complete_period(decision.load_timetable, scenario, area.time_s)
        preconditions.check_times(decision, area.time_s)
        preconditions.check_not_too_late(decision, scenario, area)
        return in_words(decision, scenario)

    def _undo(self, log: DecisionLog, number: int, area: AreaState) -> str:
        """Marks an earlier decision as undone, if it still can be, and words the undoing."""
        earlier = next((d for d in log.decisions[:-1] if d.id == number), None)
        if earlier is None or earlier.undone or earlier.lapsed or earlier.HasField("undo"):
            raise InputError(f"decision {number}", "is not one that is in force")
        if earlier.HasField("accept") and earlier is not list(in_force(log, "accept"))[-1]:
            raise InputError(f"decision {number}", "has been overtaken by a later acceptance")
        if earlier.WhichOneof("action") in preconditions.UNDONE_ONLY_IN_TIME:
            preconditions.check_not_too_late(earlier, self._amended.scenario, area)
        today = self._amended.scenario.about.clock.day_at(area.time_s)
        if earlier.HasField("load_timetable") and earlier.load_timetable.first_day <= today:
            raise InputError(f"decision {number}", "is in effect; load another from tomorrow")
        earlier.undone = True
        return f"Undo: {earlier.text}"

    def _check_route(self, decision: Decision, mode: Mode) -> None:
        name, place = decision.set_route.service, decision.set_route.place
        if mode != MODE_MANUAL:
            raise InputError("routes", "are set by hand only in manual mode")
        train, index = self._amended.scenario.services.get(name, (None, 0))
        if train is None or place not in (
            "",
            *(call.place for call in train.services[index].calls),
        ):
            raise InputError(name or "service", "is no service, or has no call there")

    def _planned_blocks(self, states: LatestStates, name: str) -> list[str]:
        train, index = self._amended.scenario.services.get(name, (None, 0))
        for planned in states.plan.schedule.trains:
            for service in planned.services if train and planned.train == train.id else ():
                if service.service == index:
                    return list(service.blocks)
        raise InputError(name or "service", "has no planned route yet; name its blocks")

    def _trial_plan(self, states: LatestStates, log: DecisionLog) -> _Trial:
        """Plans with the log's last decision, and refuses it if it cannot be carried out."""
        before, after = self._amended, self._amended.under(log, states.report)
        area = after.area(states.report)
        preconditions.check_trains(before, after, before.area(states.report), area)
        if log.decisions[-1].HasField("order"):
            preconditions.check_order(after, area)
        trial = self._plan(after, states, log.decisions[-1])
        if not log.decisions[-1].HasField("undo") and (
            trial.outcome.clash or not trial.outcome.schedule
        ):
            was = self._plan(before, states, log.decisions[-1]).outcome
            if trial.outcome.clash and trial.outcome.clash != was.clash:
                raise InputError("it cannot be carried out", clash_in_words(trial.outcome.clash))
            if was.schedule and not trial.outcome.schedule:
                raise InputError("it cannot be carried out", trial.outcome.trouble)
        return trial

    def _plan(
        self, amended_scenario: AmendedScenario, states: LatestStates, decision: Decision
    ) -> _Trial:
        """Plans one cycle, with the trains that the decision names, even beyond the horizon."""
        run_cache, area = amended_scenario.run_cache, amended_scenario.area(states.report)
        last = decode_schedule(amended_scenario.scenario, states.plan.schedule)
        near = {state.train.id for state in within_horizon(run_cache, area)} | last.trains.keys()
        near |= {
            amended_scenario.scenario.services[name][0].id
            for name in preconditions.services_named(decision, amended_scenario.scenario)
        }
        cycle = CycleInput(
            area,
            [s for s in area.unfinished() if s.train.id in near],
            last,
            run_cache.closed_blocks(area.obstructions),
        )
        return _Trial(
            amended_scenario,
            area,
            Controller(run_cache, non_stop=False, lock_step=True).plan(cycle),
        )


def _amends(log: DecisionLog) -> bool:
    """Whether a log's last decision changes the scenario, or undoes one that did."""
    last = log.decisions[-1]
    last = next((d for d in log.decisions if d.id == last.undo), last)
    return last.WhichOneof("action") not in NON_AMENDING_ACTIONS


def _offered(proposal: control_pb2.Proposal, key: str) -> control_pb2.Option:
    """The proposal's option with this key. Raises InputError if it is no longer on offer."""
    for option in proposal.options:
        if option.key == key:
            return option
    raise InputError(
        "the proposal", "is stale: the trains have moved on, and it is no longer on offer"
    )
