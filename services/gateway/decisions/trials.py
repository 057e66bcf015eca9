"""Has the optimiser plan with a decision before it is made."""

import asyncio
import time

from clearway.errors import InputError
from clearway.messaging.wire.decisions import amends
from clearway.v1.decisions_pb2 import Decision, DecisionLog
from clearway.v1.field_pb2 import Report
from clearway.v1.trials_pb2 import TrialRequest, TrialResult

from ..event_store import EventStore

ANSWER_S = 15.0
"""How long an answer is waited for. An optimiser that has been silent so long is not asked."""


class Trials:
    """Asks for one trial at a time, so that the optimiser's cycles come between them."""

    def __init__(self, store: EventStore) -> None:
        self._store = store
        self._asking: asyncio.Task[TrialResult | None] | None = None

    @property
    def has_optimiser(self) -> bool:
        """Whether one is meant to run, even if it is down."""
        return "optimiser" in self._store.heard

    async def ask(self, request: TrialRequest) -> TrialResult | None:
        """The optimiser's answer, if it gives one. Raises InputError if that is a refusal."""
        if self._asking:  # Its caller may have gone, but the optimiser is still at work on it.
            await asyncio.wait([self._asking])
        store = self._store
        if store.compiling or time.time() > store.heard.get("optimiser", 0.0) + ANSWER_S:
            return None
        self._asking = asyncio.create_task(
            store.answer_to(
                request, TrialResult, lambda r: r.header.cause_id == request.header.id, ANSWER_S
            )
        )
        result = await asyncio.shield(self._asking)
        return result and unless_refused(result)


def subject_of(log: DecisionLog) -> Decision:
    """The decision that a log's last one undoes, or else the last itself."""
    last = log.decisions[-1]
    return next((d for d in log.decisions if d.id == last.undo), last)


def needs_trial(log: DecisionLog) -> bool:
    """Whether only a plan can tell if a log's last decision is possible, or what it changes."""
    last, subject = log.decisions[-1], subject_of(log)
    if last.HasField("undo"):
        return bool(subject.changes) and not subject.HasField("reject")
    # A new timetable begins on a later day.
    return last.HasField("accept") or (amends(last) and not last.HasField("load_timetable"))


def trial_request(log: DecisionLog, report: Report, what_if: bool = False) -> TrialRequest:
    """The request to try a log's last decision."""
    last = log.decisions[-1]
    undone = subject_of(log) if last.HasField("undo") else None
    return TrialRequest(decision=last, undone=undone, report=report, what_if=what_if)


def unless_refused(result: TrialResult) -> TrialResult:
    if result.HasField("refusal"):
        raise InputError(result.refusal.subject, result.refusal.cause)
    return result
