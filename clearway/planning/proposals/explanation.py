"""Changes, their effects and the conflicts that they resolve, in a dispatcher's words."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence

from clearway.forecasting.conflicts import Conflict, ConflictKind
from clearway.traffic.running.plan_changes import Change, Reordering, Rerouting

from .effects import Comparison, ScheduleForecast

SERVICES_TOLD = 4


def key_of(changes: Iterable[Change]) -> str:
    """A key that is the same for the same changes."""
    parts = sorted(
        (c.services, [b.id for b in c.after] if isinstance(c, Rerouting) else [c.text])
        for c in changes
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def steps_in_words(changes: Iterable[Change]) -> list[str]:
    """A phrase for each service that is changed, such as "B to platform 2, ahead of A and C"."""
    texts, passed = defaultdict(list), defaultdict(list)
    for change in changes:
        if isinstance(change, Reordering):
            passed[change.first].append(change.second)
        elif change.text:
            texts[change.services[0]].append(change.text)
    for first, seconds in passed.items():
        texts[first].append(f"ahead of {_listed(seconds)}")
    return [f"{service} {', '.join(told)}" for service, told in texts.items()]


def changes_in_words(changes: Iterable[Change]) -> str:
    told = steps_in_words(changes)
    if len(told) > SERVICES_TOLD:
        told[SERVICES_TOLD:] = [f"and changes to {len(told) - SERVICES_TOLD} more"]
    return "; ".join(told) or "No change of order, route or platform"


def effects_in_words(comparison: Comparison) -> str:
    """Such as "12 min less delay, connection kept"."""
    saving_s = comparison.saving_s
    told = [
        f"{duration(abs(saving_s))} {'less' if saving_s > 0 else 'more'} delay"
        if saving_s
        else "the same delay"
    ]
    for count, noun, verb in (
        (comparison.connections_kept, "connection", "kept"),
        (comparison.connections_lost, "connection", "lost"),
        (len(comparison.dropped), "stop", "not made"),
    ):
        told += [f"{noun} {verb}" if count == 1 else f"{count} {noun}s {verb}"] * bool(count)
    return ", ".join(told)


def resolved(
    changes: Sequence[Change], before: ScheduleForecast, after: ScheduleForecast
) -> list[Conflict]:
    """The conflicts that changes settle or avoid, the gravest of their own trains' first."""
    own, named = (
        {
            before.services[code][0].train.id
            for change in changes
            for code in change.services
            if code in before.services and (all_of_them or not change.follows)
        }
        for all_of_them in (False, True)
    )
    left = {(conflict.kind, frozenset(conflict.trains)) for conflict in after.conflicts}
    found = [
        conflict
        for conflict in before.conflicts
        if (len(conflict.trains) > 1 and own.issuperset(conflict.trains))
        or (conflict.kind, frozenset(conflict.trains)) not in left
    ]
    # A train that waits for one that is far behind clashes with nothing until the plan is applied.
    for change in (c for c in changes if isinstance(c, Reordering) and not found):
        turn = before.turns.get(change.section, {}).get(change.first)
        sooner = after.turns.get(change.section, {}).get(change.first)
        if turn and sooner and change.second in before.services:
            trains = tuple(before.services[code][0].train.id for code in change.services[::-1])
            wait_s = turn.start_s - sooner.start_s
            found = [
                Conflict(ConflictKind.OCCUPATION, trains, change.section, sooner.start_s, wait_s)
            ]
    return sorted(
        found,
        key=lambda c: (own.isdisjoint(c.trains), not named.issuperset(c.trains), -c.shortfall_s),
    )


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
