"""Accepting and undoing: the decisions that revise the plan and not the timetable."""

from clearway.errors import InputError
from clearway.messaging.wire.proposals import decode_changes, encode_changes, revision_of
from clearway.planning.proposals.changes import deadline_s, holds, too_late_in_words
from clearway.planning.proposals.effects import ScheduleForecast
from clearway.planning.proposals.splitting import Variant, variant_of
from clearway.traffic.running.plan_changes import Change, Revision
from clearway.v1.control_pb2 import Option, Proposal
from clearway.v1.decisions_pb2 import Decision

from .trial import Trial

GRACE_S = 10.0
"""An acceptance still counts so long after its deadline, which moves with each report."""


def accepted(
    trial: Trial, decision: Decision, proposal: Proposal
) -> tuple[ScheduleForecast, Variant]:
    """The plan without an option, and its variant with it. Raises InputError if there is none."""
    base = trial.adopted(supervised=False)
    scenario, options = base.run_cache.scenario, (*proposal.options, *proposal.closed)
    option = next((o for o in options if o.key == decision.accept.key), Option())
    own = revision_of(scenario, option).schedule
    revision = Revision(decode_changes(scenario, decision.changes), own)
    wanted = [change for change in revision.changes if not change.follows]
    for change in wanted:
        if not holds(change, base) and deadline_s([change], base) < base.area.time_s - GRACE_S:
            raise InputError(
                "the proposal", f"is stale: {too_late_in_words(change)}, or is about to"
            )
    if (foreseen := trial.variants.revised(base, revision)) is None:
        raise InputError("the proposal", "is stale: it no longer fits the plan")
    return base, variant_of(base, foreseen, wanted)


def restore(trial: Trial, undoing: Decision, earlier: Decision) -> list[str]:
    """Notes in an undoing the changes that restore the plan, and says what cannot be restored."""
    if (base := trial.unchanged) is None:
        return []
    made = decode_changes(base.run_cache.scenario, earlier.changes)
    restoring = trial.variants.restorable(base, made)
    if all(change.follows or change.undone() not in restoring for change in made):
        restoring = []  # What only followed from a change must not be undone without it.
    undoing.changes.extend(encode_changes(restoring))
    return list(
        dict.fromkeys(
            _why_not(change, base)
            for change in made
            if not change.follows and change.undone() not in restoring and _stands(change, base)
        )
    )


def restored(trial: Trial, undoing: Decision) -> ScheduleForecast:
    """The plan as an undoing leaves it."""
    base = trial.adopted(supervised=False)
    changes = decode_changes(base.run_cache.scenario, undoing.changes)
    return trial.variants.revised(base, Revision(changes)) or base


def _stands(change: Change, base: ScheduleForecast) -> bool:
    """Whether a change is still in the plan, or the trains have carried it out."""
    return holds(change, base) or not holds(change.undone(), base)


def _why_not(change: Change, base: ScheduleForecast) -> str:
    if deadline_s([change.undone()], base) < base.area.time_s:
        return too_late_in_words(change.undone())
    return f"{change.services[0]} cannot be put back without undoing more"
