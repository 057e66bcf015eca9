"""Tells what a decision would do, by comparing like with like."""

from clearway.errors import InputError
from clearway.forecasting.conflicts import ConflictKind
from clearway.messaging.wire.proposals import encode_effects
from clearway.messaging.wire.schedules import encode_schedule
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.explanation import changes_in_words, duration, effects_in_words
from clearway.traffic.disturbances.obstructions import CLEARING_S
from clearway.v1.decisions_pb2 import Decision
from clearway.v1.gateway_pb2 import WhatIfResponse

from .trials import Trial

WORTH_TELLING_S = 60.0


class WhatIf:
    """Two plans, without a decision and with it, and the answer that compares them."""

    def __init__(self, before: ScheduleForecast, after: ScheduleForecast, remedy: str = "") -> None:
        self.before, self.after, self.comparison = before, after, compare(before, after)
        self.decision = ""
        """What is asked, in words."""
        changes = changes_in_words(changes_between(before, after))
        self.response = WhatIfResponse(
            text=f"{changes}: {effects_in_words(self.comparison)}",
            delay_change_s=-self.comparison.all_calls_s,
            schedule=encode_schedule(after.schedule),
            effects=encode_effects(self.comparison.noticeable),
            without=encode_schedule(before.schedule),
            remedy=remedy,
        )


def what_if_amended(without: Trial, with_it: Trial, supervised: bool) -> WhatIf:
    """For a decision that changes the scenario. Both plans are made as the present mode would."""
    after = with_it.adopted(supervised)
    if supervised:
        return WhatIf(without.best_knowing(after.schedule), after)
    before, remedy = without.adopted(supervised), ""
    if with_it.outcome.schedule and without.outcome.schedule:
        at_best_s = -compare(without.best_knowing(with_it.best.schedule), with_it.best).saving_s
        if -compare(before, after).saving_s - at_best_s >= WORTH_TELLING_S:
            cost = duration(at_best_s) if at_best_s > 0 else "nothing"
            remedy = f"With the proposals that would follow, it could cost as little as {cost}"
    return WhatIf(before, after, remedy)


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
