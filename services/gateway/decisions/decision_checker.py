"""Checks a dispatcher's decisions, and works out what they would do."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial

from clearway.errors import InputError
from clearway.messaging.microservice import Setup
from clearway.messaging.wire.decisions import (
    NON_AMENDING_ACTIONS,
    amendments,
    mode_of,
    names_in,
)
from clearway.messaging.wire.proposals import encode_changes, encode_effects
from clearway.planning.controller import clash_in_words
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.explanation import changes_in_words, effects_in_words
from clearway.traffic.running.plan_changes import Change
from clearway.traffic.running.state import AreaState
from clearway.traffic.scenario import Scenario
from clearway.v1.decisions_pb2 import MODE_MANUAL, MODE_SUPERVISION, Decision, DecisionLog, Mode

from ..amended_scenario import AmendedScenario
from ..event_store import LatestStates
from . import completion, lapsing, preconditions, revising
from .trials import Trial
from .what_if import WhatIf, check_plannable, what_if_amended
from .wording import in_words

STEERING_ACTIONS = ("order", "platform", "route", "connection")
"""The actions that change paths or orders, which stay changed unless an undoing restores them."""
MAX_IN_FORCE = 500
MAX_BYTES, MAX_LOG_BYTES, MAX_REQUEST_ID = 20_000, 900_000, 500


class DecisionChecker:
    """Checks decisions against the trains' state, and by planning with them.

    A refusal is an InputError. It is used by one thread.
    """

    def __init__(self, setup: Setup) -> None:
        self._amended = AmendedScenario(setup.scenario)

    def decide(self, states: LatestStates, wanted: Decision, who: str) -> DecisionLog:
        """Checks a decision, and returns the decision log with it at the end."""
        log, after = self._extended_log(states, wanted, who)
        self._try(states, log, after)
        if log.ByteSize() > MAX_LOG_BYTES:
            cause = f"would take the log past its limit of {MAX_LOG_BYTES} bytes"
            raise InputError("the decision", cause)
        return log

    def scenario(self, states: LatestStates) -> Scenario:
        """The scenario as it is now."""
        self._amended = self._amended.under(states.decisions, states.report)
        return self._amended.scenario

    def what_if(self, states: LatestStates, wanted: Decision) -> WhatIf:
        """Tells how a decision would change the plan and the delay, without making it."""
        log, after = self._extended_log(states, wanted, "")
        told = self._compared(states, log, after)
        told.decision = log.decisions[-1].text
        return told

    def _compared(self, states: LatestStates, log: DecisionLog, after: AmendedScenario) -> WhatIf:
        wanted, scenario = log.decisions[-1], self._amended.scenario
        announced = {train.train for train in states.report.trains}
        if wanted.WhichOneof("action") in ("add_train", "load_timetable"):
            raise InputError("a new train", "is not announced yet, so the effect cannot be told")
        for name in preconditions.services_named(wanted, scenario):
            if scenario.services[name][0].id not in announced:
                raise InputError(name, "is not announced yet, so the effect cannot be told")
        without, with_it = self._try(states, log, after)
        supervised = mode_of(states.decisions, states.plan.shadow) == MODE_SUPERVISION
        if wanted.HasField("accept"):
            base, variant = revising.accepted(
                without(), revising.offered(states, wanted.accept.key)
            )
            return WhatIf(base, variant.foreseen)
        if wanted.HasField("undo") and wanted.changes:
            return WhatIf(without().adopted(supervised=False), revising.restored(with_it(), wanted))
        if not _amends(log):
            same = without().adopted(supervised)
            return WhatIf(same, same)
        check_plannable(wanted, with_it())
        return what_if_amended(without(), with_it(), supervised)

    def _extended_log(
        self, states: LatestStates, wanted: Decision, who: str
    ) -> tuple[DecisionLog, AmendedScenario]:
        """A new log with the decision numbered, dated, worded and checked short of planning; and
        the scenario under that."""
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
        for key in ("undone", "trains", "lapses_s", "lapsed", "changes", "effects"):
            decision.ClearField(key)
        decision.id = 1 + max((d.id for d in states.decisions.decisions), default=0)
        decision.who, decision.time_s, decision.unix_time_s = who, report.header.time_s, time.time()
        completion.date_names(decision, self._amended.scenario, self._amended.area(report))
        self._amended = self._amended.under(states.decisions, report, names_in(decision))
        decision.text = self._check_and_describe(states, log, decision)
        before, after = self._amended.scenario, self._amended.under(log, report)
        if action not in NON_AMENDING_ACTIONS:
            lapsing.note_reach(decision, before, after.scenario)
        present = [train.train for train in report.trains]
        lapsing.mark_lapsed(log, decision.time_s, present, bool(before.calendar))
        if len(amendments(log)) > MAX_IN_FORCE:
            raise InputError(
                "the decision", f"would be more than the limit of {MAX_IN_FORCE} in force"
            )
        return log, after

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
            option = revising.offered(states, getattr(decision, action).key)
            decision.changes.extend(option.changes)
            decision.effects.extend(option.effects)
            return f"{action.capitalize()} {option.text}"
        if action == "expect_move":
            completion.complete_move(decision.expect_move, scenario, area)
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
        preconditions.check_remarks(decision, log)
        preconditions.check_times(decision, area.time_s)
        preconditions.check_not_too_late(decision, scenario, area)
        return in_words(decision, scenario)

    def _undo(self, log: DecisionLog, number: int, area: AreaState) -> str:
        """Marks an earlier decision as undone, if it still can be, and words the undoing."""
        earlier = next((d for d in log.decisions[:-1] if d.id == number), None)
        if earlier is None or earlier.undone or earlier.lapsed or earlier.HasField("undo"):
            raise InputError(f"decision {number}", "is not one that is in force")
        if earlier.WhichOneof("action") in preconditions.UNDONE_ONLY_IN_TIME:
            preconditions.check_not_too_late(earlier, self._amended.scenario, area)
        today = self._amended.scenario.about.clock.day_at(area.time_s)
        if earlier.HasField("load_timetable") and earlier.load_timetable.first_day <= today:
            raise InputError(f"decision {number}", "is in effect; load another from tomorrow")
        earlier.undone = True
        is_over = 0 < max(earlier.hold.until_s, earlier.close.until_s) <= area.time_s
        return f"Undo: {earlier.text}" + ". Not restored: it has run its time" * is_over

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

    def _try(
        self, states: LatestStates, log: DecisionLog, after: AmendedScenario
    ) -> tuple[Callable[[], Trial], Callable[[], Trial]]:
        """Plans with the log's last decision, notes in that what it changes, and refuses it if it
        cannot be carried out. Returns the trials without it and with it, made on demand."""
        before, decision = self._amended, log.decisions[-1]
        earlier = next((d for d in log.decisions if d.id == decision.undo), decision)
        services = preconditions.services_named(earlier, before.scenario)
        named = {before.scenario.services[name][0].id for name in services}
        lifted = set(before.scenario.closures) - set(after.scenario.closures)
        without = cache(partial(Trial, before, states, named))
        with_it = cache(partial(Trial, after, states, named, lifted))
        if _amends(log):
            area = after.area(states.report)
            preconditions.check_trains(before, after, before.area(states.report), area)
            if decision.HasField("order"):
                preconditions.check_order(after, area)
        if decision.HasField("accept"):
            _, variant = revising.accepted(without(), revising.offered(states, decision.accept.key))
            _note_changes(decision, variant.changes)
            words = changes_in_words(variant.changes), effects_in_words(variant.comparison)
            decision.text = f"Accept {words[0]}: {words[1]}"
            named = {code for change in variant.changes for code in change.services}
            del decision.effects[:]
            decision.effects.extend(
                encode_effects(e for e in variant.comparison.effects if e.service in named)
            )
        elif earlier is not decision and earlier.changes and not earlier.HasField("reject"):
            if left := revising.restore(with_it(), decision, earlier):
                if earlier.HasField("accept") and not decision.changes:
                    raise InputError(
                        f"decision {earlier.id}", f"is past undoing: {'; '.join(left)}"
                    )
                decision.text += f". Not restored: {'; '.join(left)}"
        elif _amends(log) and earlier is decision:
            _check_plan(without, with_it())
            if decision.WhichOneof("action") in STEERING_ACTIONS:
                was = without().unchanged
                now = with_it().adopted(supervised=False) if with_it().outcome.schedule else None
                changes = changes_between(was, now) if was and now else []
                own = [replace(c, follows=set(c.services).isdisjoint(services)) for c in changes]
                _note_changes(decision, own)
        return without, with_it


def _note_changes(decision: Decision, changes: Iterable[Change]) -> None:
    del decision.changes[:]
    decision.changes.extend(encode_changes(changes))


def _check_plan(without: Callable[[], Trial], with_it: Trial) -> None:
    """Refuses a decision that leaves no plan, or one that does without some decisions."""
    outcome = with_it.outcome
    if outcome.clash and outcome.clash != without().outcome.clash:
        raise InputError("it cannot be carried out", clash_in_words(outcome.clash))
    if not outcome.schedule and without().outcome.schedule:
        raise InputError("it cannot be carried out", outcome.trouble)


def _amends(log: DecisionLog) -> bool:
    """Whether a log's last decision changes the scenario, or undoes one that did."""
    last = log.decisions[-1]
    last = next((d for d in log.decisions if d.id == last.undo), last)
    return last.WhichOneof("action") not in NON_AMENDING_ACTIONS
