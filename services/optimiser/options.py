"""Describes a variant of the plan as an option, for a dispatcher to weigh."""

from clearway.messaging.wire.forecasts import encode_conflicts, encode_lines
from clearway.messaging.wire.proposals import encode_changes, encode_effects
from clearway.messaging.wire.schedules import encode_schedule
from clearway.planning.proposals import explanation
from clearway.planning.proposals.effects import ScheduleForecast
from clearway.planning.proposals.splitting import Variant
from clearway.v1.control_pb2 import OUTCOME_WITHDRAWN, Option, Proposal

STEPS_IN_A_TITLE = 3


def is_recovery(variant: Variant) -> bool:
    """Whether it has too many steps to be told at a glance."""
    return len(explanation.steps_in_words(variant.wanted)) > STEPS_IN_A_TITLE


def option_of(base: ScheduleForecast, variant: Variant, earlier: Option | None = None) -> Option:
    """It keeps the key, title and cause of the `earlier` option that it brings up to date."""
    changes, foreseen, comparison = variant
    named = [code for change in changes for code in change.services if code in base.services]
    noticeable, steps = comparison.noticeable, explanation.steps_in_words(variant.wanted)
    unmoved = [e for e in comparison.effects if e.service in named and e not in noticeable]
    resolves = explanation.resolved(changes, base, foreseen)
    option = Option(
        key=explanation.key_of(variant.wanted),
        title=f"Recovery plan in {len(steps)} steps" if is_recovery(variant) else "; ".join(steps),
        text=f"{explanation.changes_in_words(changes)}: {explanation.effects_in_words(comparison)}",
        trains=dict.fromkeys(base.services[code][0].train.id for code in named),
        saving_s=comparison.all_calls_s,
        gain_s=comparison.gain_s,
        resolves=encode_conflicts(resolves).conflicts,
        schedule=encode_schedule(foreseen.schedule),
        changes=encode_changes(changes),
        effects=encode_effects((*noticeable, *(e._replace(after_s=e.before_s) for e in unmoved))),
        offered_s=base.area.time_s,
    )
    affected = {effect.train for effect in option.effects}
    option.lines.extend(encode_lines(foreseen.area, foreseen.forecasts, affected))
    if earlier:
        option.key, option.title = earlier.key, earlier.title
        option.offered_s, option.cause = earlier.offered_s, earlier.cause
        option.resolves.extend(() if resolves else earlier.resolves)
    return option


def withdrawn(last: Proposal, now_s: float) -> list[Option]:
    """A proposal's options, closed since the plan that they were for could not be kept."""
    closed = [Option() for _ in last.options]
    for option, earlier in zip(closed, last.options, strict=True):
        option.CopyFrom(earlier)
        option.outcome, option.closed_s = OUTCOME_WITHDRAWN, now_s
        option.reason = "The plan in force could not be kept, and has been made anew"
    return closed
