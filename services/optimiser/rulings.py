"""What a dispatcher has settled by accepting or rejecting, and when that may be asked again."""

from collections.abc import Iterable

from clearway.messaging.wire.proposals import decode_changes
from clearway.planning.proposals.effects import ScheduleForecast
from clearway.planning.proposals.explanation import duration
from clearway.traffic.running.plan_changes import Change
from clearway.v1.decisions_pb2 import DecisionLog

NEW_CAUSE_S = 180.0
"""A question is open again once one of its services is so much later than the dispatcher saw."""

Question = frozenset[str]
"""One service, for its path; or two, for their order or their connection."""


class Rulings:
    """The questions that are `settled`, and the new cause of each that has been reopened.

    `side_effects` are those of them that only followed from an acceptance.
    """

    def __init__(self, log: DecisionLog, base: ScheduleForecast) -> None:
        self.settled, self._causes = set[Question](), dict[Question, str]()
        self.side_effects: set[Question] = set()
        for decision in log.decisions:
            action = decision.WhichOneof("action")
            if action not in ("accept", "reject") or decision.undone:
                continue
            accepted = action == "accept"
            later = {
                e.service: base.lateness_s(e.service, e.place)
                - (e.after_s if accepted else e.before_s)
                for e in decision.effects
            }
            changes = decode_changes(base.run_cache.scenario, decision.changes)
            self.side_effects |= set(questions(c for c in changes if c.follows)) - self.settled
            self.side_effects -= set(questions(c for c in changes if not c.follows))
            for question in questions(c for c in changes if accepted or not c.follows):
                later_s, code = max((later.get(code, 0.0), code) for code in question)
                if later_s < NEW_CAUSE_S:
                    self.settled.add(question)
                else:
                    self.settled.discard(question)
                    when = base.run_cache.scenario.about.clock.show(decision.time_s)
                    self._causes[question] = (
                        f"{code} is {duration(later_s)} later than when this was {action}ed at "
                        f"{when}"
                    )

    def cause_for(self, changes: Iterable[Change]) -> str:
        """Why changes are offered though a dispatcher has ruled on them; empty if none has."""
        return next((self._causes[q] for q in questions(changes) if q in self._causes), "")


def questions(changes: Iterable[Change]) -> list[Question]:
    return [frozenset(change.services) for change in changes]
