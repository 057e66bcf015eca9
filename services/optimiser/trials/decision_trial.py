"""Checks a decision by planning with it, and finds what it changes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from clearway.errors import InputError
from clearway.messaging.wire.decisions import amends, services_named
from clearway.messaging.wire.proposals import encode_changes, encode_effects
from clearway.planning.controller import clash_in_words
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import ScheduleForecast
from clearway.planning.proposals.explanation import changes_in_words, effects_in_words
from clearway.planning.proposals.splitting import Variant
from clearway.traffic.running.plan_changes import Change
from clearway.v1.control_pb2 import Proposal
from clearway.v1.decisions_pb2 import Decision
from clearway.v1.trials_pb2 import TrialResult

from . import revising
from .trial import Trial
from .what_if import check_plannable, compared, what_if_amended

STEERING_ACTIONS = ("order", "platform", "route", "connection")
"""The actions that change paths or orders, which stay changed unless an undoing restores them."""


@dataclass(frozen=True)
class DecisionTrial:
    """A decision with its two trials, which are planned only if they are needed.

    The `subject` is the decision that it undoes, or else itself.
    """

    decision: Decision
    subject: Decision
    proposal: Proposal
    without: Callable[[], Trial]
    with_it: Callable[[], Trial]

    def check(self) -> None:
        """Notes in the decision what it changes. Raises InputError if it cannot be carried out."""
        decision, subject = self.decision, self.subject
        if decision.HasField("accept"):
            self._accept()
        elif subject is not decision and subject.changes and not subject.HasField("reject"):
            self._undo()
        elif amends(decision):
            self._check_plan()
            if decision.WhichOneof("action") in STEERING_ACTIONS:
                self._note_steering()

    def what_if(self, supervised: bool) -> TrialResult:
        """Compares the plans without a checked decision and with it."""
        decision, without = self.decision, self.without()
        if decision.HasField("accept"):
            base, variant = self._accepted
            return compared(base, variant.foreseen)
        if decision.HasField("undo") and decision.changes:
            restored = revising.restored(self.with_it(), decision)
            return compared(without.adopted(supervised=False), restored)
        if not amends(self.subject):
            return compared(without.adopted(supervised), without.adopted(supervised))
        check_plannable(decision, self.with_it())
        return what_if_amended(without, self.with_it(), supervised)

    @cached_property
    def _accepted(self) -> tuple[ScheduleForecast, Variant]:
        return revising.accepted(self.without(), self.decision, self.proposal)

    def _accept(self) -> None:
        decision = self.decision
        _, (changes, _, comparison) = self._accepted
        self._note(changes)
        decision.text = f"Accept {changes_in_words(changes)}: {effects_in_words(comparison)}"
        named = {code for change in changes for code in change.services}
        del decision.effects[:]
        decision.effects.extend(encode_effects(e for e in comparison.effects if e.service in named))

    def _undo(self) -> None:
        decision, earlier = self.decision, self.subject
        if left := revising.restore(self.with_it(), decision, earlier):
            if earlier.HasField("accept") and not decision.changes:
                raise InputError(f"decision {earlier.id}", f"is past undoing: {'; '.join(left)}")
            decision.text += f". Not restored: {'; '.join(left)}"

    def _check_plan(self) -> None:
        """Refuses a decision that leaves no plan, or one that does without some decisions."""
        outcome = self.with_it().outcome
        if outcome.clash and outcome.clash != self.without().outcome.clash:
            raise InputError("it cannot be carried out", clash_in_words(outcome.clash))
        if not outcome.schedule and self.without().outcome.schedule:
            raise InputError("it cannot be carried out", outcome.trouble)

    def _note_steering(self) -> None:
        was, with_it = self.without().unchanged, self.with_it()
        if was and with_it.outcome.schedule:
            own = set(services_named(self.decision, was.run_cache.scenario))
            changes = changes_between(was, with_it.adopted(supervised=False))
            self._note(replace(c, follows=own.isdisjoint(c.services)) for c in changes)

    def _note(self, changes: Iterable[Change]) -> None:
        del self.decision.changes[:]
        self.decision.changes.extend(encode_changes(changes))
