"""The options that stand before a dispatcher, from their offer until they are closed."""

import math
from collections.abc import Iterator

from clearway.messaging.wire.decisions import in_force, least_gain_s
from clearway.messaging.wire.proposals import revision_of
from clearway.planning.proposals.changes import (
    AHEAD_OF_ROUTE_S,
    changes_between,
    deadline_s,
    holds,
    too_late_in_words,
)
from clearway.planning.proposals.effects import ScheduleForecast, compare
from clearway.planning.proposals.explanation import duration
from clearway.planning.proposals.splitting import Splitter, Variant, variant_of
from clearway.planning.proposals.variants import Variants
from clearway.traffic.running.plan_changes import Revision
from clearway.traffic.running.schedule import Schedule
from clearway.v1.control_pb2 import (
    OUTCOME_ACCEPTED,
    OUTCOME_REJECTED,
    OUTCOME_WITHDRAWN,
    Option,
    Outcome,
    Proposal,
)
from clearway.v1.decisions_pb2 import DecisionLog

from .options import is_recovery, option_of
from .rulings import Rulings, questions
from .workload import Workload

NOTICE_S = 60.0
"""The least time that a dispatcher is given to decide."""
SURE_S = 360.0
"""What can be decided later than this must gain more, by the square, since the forecast will
change. It is offered when its time is nearer."""
MAX_STANDING = 4
POINTLESS = 0.25
"""The share of the least gain below which an option is withdrawn."""
RECOVERY_FACTOR, RECOVERY_S = 2, 600.0
"""A whole plan is offered in place of its parts if it gains so many times as much, and so much
more."""
SHOWN_S = 60.0
"""How long a closed option stays."""


class StandingOptions:
    """Brings the last proposal's options up to date for one cycle, and adds new ones."""

    def __init__(
        self, variants: Variants, base: ScheduleForecast, log: DecisionLog, workload: Workload
    ) -> None:
        self._variants, self._base, self._log, self._workload = variants, base, log, workload
        self._now_s, self._scenario = base.area.time_s, base.run_cache.scenario
        self._least_s, self._rulings = least_gain_s(log), Rulings(log, base)
        self._standing: list[tuple[Option, Variant]] = []
        self._closed: list[Option] = []

    def fill(self, proposal: Proposal, last: Proposal) -> Schedule:
        """Puts the options in a proposal, and returns the best schedule that it has come upon."""
        for option in (*(o for o in last.options if o.decide_by_s), *last.closed):
            self._review(option)
        self._withdraw_redundant()
        has_room = len(self._standing) < MAX_STANDING and not any(
            is_recovery(variant) for _, variant in self._standing
        )
        best = self._add_new() if has_room and self._workload.may_search(self._now_s) else None
        self._standing.sort(key=lambda pair: -pair[0].gain_s)
        proposal.options.extend(option for option, _ in self._standing)
        keys = {option.key for option in proposal.options}
        proposal.closed.extend(option for option in self._closed if option.key not in keys)
        return (best or next((v.foreseen for _, v in self._standing), self._base)).schedule

    def _review(self, option: Option) -> None:
        rulings = {
            getattr(d, action).key: (outcome, d.id)
            for action, outcome in (("accept", OUTCOME_ACCEPTED), ("reject", OUTCOME_REJECTED))
            for d in in_force(self._log, action)
            if d.time_s >= option.offered_s
        }
        outcome, decision = rulings.get(option.key, (OUTCOME_WITHDRAWN, 0))
        if outcome == OUTCOME_REJECTED:
            self._keep_in_view(option)
        elif outcome == OUTCOME_ACCEPTED or option.outcome == OUTCOME_WITHDRAWN:
            closed = self._close(option, outcome, option.reason)
            if outcome == OUTCOME_WITHDRAWN or self._variants.cycle.last.decision >= decision:
                closed.ClearField("schedule")
            if self._now_s > closed.closed_s + SHOWN_S and not closed.HasField("schedule"):
                self._closed.pop()
        elif option.outcome != OUTCOME_ACCEPTED:
            variant, reason = self._renewed(option)
            if variant and not reason:
                self._standing.append((self._option(variant, option), variant))
            else:
                self._close(option, OUTCOME_WITHDRAWN, reason)

    def _withdraw_redundant(self) -> None:
        """Of two options that have come to cure the same delay, keeps the one that gains more."""
        kept: list[tuple[Option, Variant]] = []
        for option, variant in sorted(self._standing, key=lambda pair: -pair[0].gain_s):
            for better, other in kept:
                both = _share_a_service(variant, other) and self._with(other.foreseen, variant)
                if both and compare(other.foreseen, both).gain_s <= POINTLESS * self._least_s:
                    reason = f"No longer worth it: “{better.title}” gains the same"
                    self._close(option, OUTCOME_WITHDRAWN, reason)
                    break
            else:
                kept.append((option, variant))
        self._standing = [pair for pair in self._standing if any(pair[0] is o for o, _ in kept)]

    def _renewed(self, option: Option, rejected: bool = False) -> tuple[Variant | None, str]:
        """An option's variant of the plan as that is now, and any reason to withdraw it."""
        base, revision = self._base, revision_of(self._scenario, option)
        wanted = [change for change in revision.changes if not change.follows]
        lacking = [change for change in wanted if not holds(change, base)]
        for change in lacking:
            if (by_s := deadline_s([change], base)) == -math.inf:
                return None, f"Too late: {too_late_in_words(change)}"
            if by_s <= self._now_s:
                return None, "It was not decided in time"
        if not lacking:
            return None, "No longer needed: the plan has come to do this anyway"
        found: list[Variant] = []
        barred = (
            self._rulings.settled
            - self._rulings.side_effects
            - set(questions(wanted) if rejected else ())
        )
        # Its own schedule may have fared badly with new trains, so the changes are then made anew.
        for attempt in (revision, revision._replace(schedule=None)):
            if foreseen := self._variants.revised(base, attempt):
                variant = variant_of(base, foreseen, wanted)
                found += [variant] * barred.isdisjoint(questions(variant.changes))
            if found and found[0].comparison.gain_s > option.gain_s / 2:
                break
        if not found:
            return None, "No longer possible, given where the trains are and what has been decided"
        variant = max(found, key=lambda variant: variant.comparison.gain_s)
        if (gain_s := variant.comparison.gain_s) < POINTLESS * self._least_s or gain_s <= 0:
            gain = f"only {duration(gain_s)}" if gain_s >= 1 else "nothing"
            return variant, f"No longer worth it: it would gain {gain}"
        return variant, ""

    def _keep_in_view(self, rejected: Option) -> None:
        """Keeps a rejected option, with its cost, for as long as its conflict is foreseen."""
        variant, _ = self._renewed(rejected, rejected=True)
        foreseen = {conflict.id for conflict in self._base.conflicts}
        if variant and variant.comparison.gain_s <= 0:
            return
        if variant or not foreseen.isdisjoint(conflict.id for conflict in rejected.resolves[:1]):
            closed = self._close(
                self._option(variant, rejected) if variant else rejected, OUTCOME_REJECTED
            )
            closed.closed_s = rejected.closed_s or self._now_s

    def _close(self, option: Option, outcome: Outcome, reason: str = "") -> Option:
        self._closed.append(closed := Option())
        closed.MergeFrom(option)
        closed.outcome, closed.reason = outcome, reason
        closed.closed_s = option.closed_s or self._now_s
        return closed

    def _add_new(self) -> ScheduleForecast | None:
        """Looks for a better plan than that with all standing options, and offers its parts."""
        base, together = self._base, self._base
        for _, variant in self._standing:
            together = self._with(together, variant) or together
        taken = self._rulings.settled.union(*(questions(v.wanted) for _, v in self._standing))
        better = self._variants.controller.with_notice(
            self._variants.cycle._replace(last=together.schedule),
            NOTICE_S + AHEAD_OF_ROUTE_S,
            {code for question in taken if len(question) == 1 for code in question},
            taken,
        )
        if better is None:
            return None
        best = self._variants.foreseen(better)
        if compare(together, best).gain_s < self._workload.bar_s(self._least_s):
            return best
        parts = list(self._parts(together, best))
        parts_s = max(0.0, compare(base, parts[-1][1] if parts else together).gain_s)
        whole = self._recovery(best)
        if whole and whole.comparison.gain_s >= max(
            RECOVERY_FACTOR * parts_s, parts_s + RECOVERY_S * bool(parts_s or is_recovery(whole))
        ):
            for option, _ in self._standing:
                self._close(option, OUTCOME_WITHDRAWN, "It has become part of a larger plan")
            self._standing, parts = [], [(whole, best)]
        for variant, _ in parts:
            self._standing.append((self._option(variant), variant))
            self._workload.note_offer(self._now_s)
        return best

    def _parts(
        self, together: ScheduleForecast, best: ScheduleForecast
    ) -> Iterator[tuple[Variant, ScheduleForecast]]:
        """The parts of `best` that gain enough both alone and on top of all that is offered."""
        chosen = [variant for _, variant in self._standing]
        splitter = Splitter(self._variants, self._base, self._now_s + NOTICE_S, self._is_allowed)
        for variant in splitter.split(together, best):
            bar_s = self._workload.bar_s(self._least_s, len(chosen) - len(self._standing))
            if variant.comparison.gain_s < bar_s or len(chosen) == MAX_STANDING:
                return
            if self._can_wait(variant, bar_s) or any(_overlap(variant, other) for other in chosen):
                continue
            both = self._with(together, variant)
            if not both or compare(together, both).gain_s < bar_s / 2:
                continue
            if all(self._still_gains(variant.foreseen, other) for other in chosen):
                chosen.append(variant)
                yield variant, (together := both)

    def _recovery(self, best: ScheduleForecast) -> Variant | None:
        """A whole plan as one option, if there is time to decide on all of it."""
        changes = changes_between(self._base, best)
        variant = Variant(tuple(changes), best, compare(self._base, best))
        in_time = deadline_s(changes, self._base) >= self._now_s + NOTICE_S
        is_worth = not self._can_wait(variant, self._workload.bar_s(self._least_s))
        return variant if changes and in_time and is_worth and self._is_allowed(variant) else None

    def _can_wait(self, variant: Variant, bar_s: float) -> bool:
        """Whether a variant gains too little, for how long it is until it is needed."""
        horizon_s = self._scenario.control.horizon_s
        ahead_s = min(horizon_s, self._needed_s(variant) - self._now_s)
        return variant.comparison.gain_s < bar_s * max(1.0, ahead_s / SURE_S) ** 2

    def _needed_s(self, variant: Variant) -> float:
        """When the first route is due that is another with the variant than without."""
        lacking = [change for change in variant.wanted if not holds(change, self._base)]
        with_it_s = deadline_s((change.undone() for change in lacking), variant.foreseen)
        return min(deadline_s(lacking, self._base), max(self._now_s, with_it_s))

    def _with(self, foreseen: ScheduleForecast, variant: Variant) -> ScheduleForecast | None:
        if foreseen is self._base:
            return variant.foreseen
        return self._variants.revised(foreseen, Revision(variant.wanted))

    def _still_gains(self, foreseen: ScheduleForecast, variant: Variant) -> bool:
        """Whether a variant's changes could be accepted after another's, and be worth it."""
        both = self._with(foreseen, variant)
        return bool(both and compare(foreseen, both).gain_s > POINTLESS * self._least_s)

    def _is_allowed(self, variant: Variant) -> bool:
        return self._rulings.settled.isdisjoint(questions(variant.changes))

    def _option(self, variant: Variant, earlier: Option | None = None) -> Option:
        option = option_of(self._base, variant, earlier)
        lacking = (change for change in variant.wanted if not holds(change, self._base))
        option.decide_by_s = deadline_s(lacking, self._base)
        option.needed_s = self._needed_s(variant)
        option.cause = option.cause or self._rulings.cause_for(variant.wanted)
        return option


def _share_a_service(one: Variant, other: Variant) -> bool:
    """Whether some service is noticeably affected by both."""
    services = {effect.service for effect in one.comparison.noticeable}
    return any(effect.service in services for effect in other.comparison.noticeable)


def _overlap(one: Variant, other: Variant) -> bool:
    """Whether one would change what the other asks for."""
    return any(
        not set(questions(a.wanted)).isdisjoint(questions(b.changes))
        for a, b in ((one, other), (other, one))
    )
