"""Tells what a decision would do, by comparing like with like."""

from clearway.errors import InputError
from clearway.forecasting.conflicts import ConflictKind
from clearway.messaging.wire.forecasts import encode_lines
from clearway.messaging.wire.proposals import encode_effects
from clearway.messaging.wire.schedules import encode_schedule
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.explanation import (
    changes_in_words,
    duration,
    effects_in_words,
    steps_in_words,
)
from clearway.traffic.disturbances.obstructions import CLEARING_S
from clearway.v1.decisions_pb2 import AtPlace, Decision
from clearway.v1.gateway_pb2 import WhatIfResponse
from clearway.v1.trials_pb2 import TrialResult

from .trial import Trial

WORTH_TELLING_S = 60.0


def compared(before: ScheduleForecast, after: ScheduleForecast, remedy: str = "") -> TrialResult:
    """The answer to a what-if, from the plans without the decision and with it."""
    comparison, changes = compare(before, after), changes_between(before, after)
    trains = {effect.train for effect in comparison.noticeable}
    trains |= {before.services[code][0].train.id for code, _ in comparison.dropped}
    return TrialResult(
        what_if=WhatIfResponse(
            text=f"{changes_in_words(changes)}: {effects_in_words(comparison)}",
            delay_change_s=-comparison.all_calls_s,
            schedule=encode_schedule(after.schedule),
            effects=encode_effects(comparison.noticeable),
            without=encode_schedule(before.schedule),
            remedy=remedy,
        ),
        steps=steps_in_words(changes),
        dropped=[AtPlace(service=code, place=place) for code, place in comparison.dropped],
        trains=sorted(trains),
        before=encode_lines(before.area, before.forecasts, trains),
        after=encode_lines(after.area, after.forecasts, trains),
    )


def what_if_amended(without: Trial, with_it: Trial, supervised: bool) -> TrialResult:
    """For a decision that changes the scenario. Both plans are made as the present mode would."""
    after = with_it.adopted(supervised)
    if supervised:
        return compared(without.best_knowing(after.schedule), after)
    before, remedy = without.adopted(supervised), ""
    if with_it.outcome.schedule and without.outcome.schedule:
        at_best_s = -compare(without.best_knowing(with_it.best.schedule), with_it.best).saving_s
        if -compare(before, after).saving_s - at_best_s >= WORTH_TELLING_S:
            cost = duration(at_best_s) if at_best_s > 0 else "nothing"
            remedy = f"With the proposals that would follow, it could cost as little as {cost}"
    return compared(before, after, remedy)


def check_plannable(decision: Decision, with_it: Trial) -> None:
    """Refuses to put a figure on a closure that is booked for later than plans take into
    account."""
    close, area = decision.close, with_it.variants.cycle.area
    if close.HasField("from_s") and close.from_s - CLEARING_S > area.time_s:
        foreseen = with_it.adopted(supervised=False)
        met = [
            (state := area.trains[conflict.trains[0]]).train.services[state.service].id
            for conflict in foreseen.conflicts
            if conflict.kind is ConflictKind.CLOSURE
            and conflict.where in (close.track, *close.more)
        ]
        when = foreseen.run_cache.scenario.about.clock.show(close.from_s - CLEARING_S)
        raise InputError(
            "the closure",
            f"is planned for only from {when}, so its cost cannot be told yet. Of the trains "
            f"foreseen so far, {', '.join(dict.fromkeys(met)) or 'none'} would meet it",
        )
