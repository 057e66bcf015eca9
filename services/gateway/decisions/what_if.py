"""Tells what a decision would do, by comparing like with like."""

from clearway.messaging.wire.proposals import encode_effects
from clearway.messaging.wire.schedules import encode_schedule
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.explanation import changes_in_words, duration, effects_in_words
from clearway.v1.gateway_pb2 import WhatIfResponse

from .trials import Trial

WORTH_TELLING_S = 60.0


class WhatIf:
    """Two plans, without a decision and with it, and the answer that compares them."""

    def __init__(self, before: ScheduleForecast, after: ScheduleForecast, remedy: str = "") -> None:
        self.before, self.after, self.comparison = before, after, compare(before, after)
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
