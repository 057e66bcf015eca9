"""Splits a better plan into the smallest groups of changes that can be accepted alone."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.traffic.running.plan_changes import Change, Reordering, Rerouting, Revision

from .changes import changes_between, deadline_s
from .effects import Comparison, ScheduleForecast, compare
from .variants import Variants, units

MAX_TRIALS, DEADLINES = 20, 3
"""How many groups are tried in one cycle; and live, within how many times the search's deadline."""
MAX_UNITS = 3
WORTH_JOINING = 1.25
"""What a group must gain beyond its part, in shares of that, for the two to be one decision."""

Unit = tuple[Change, ...]


class Variant(NamedTuple):
    """The plan in force with some changes: all that then differs, and the effects."""

    changes: tuple[Change, ...]
    foreseen: ScheduleForecast
    comparison: Comparison

    @property
    def wanted(self) -> tuple[Change, ...]:
        return tuple(change for change in self.changes if not change.follows)


def variant_of(
    base: ScheduleForecast, foreseen: ScheduleForecast, wanted: Sequence[Change]
) -> Variant:
    """Describes a schedule that was made for the `wanted` changes."""
    named = {change.services for change in wanted}
    following = (c for c in changes_between(base, foreseen) if c.services not in named)
    changes = (*wanted, *(replace(change, follows=True) for change in following))
    return Variant(changes, foreseen, compare(base, foreseen))


class Splitter:
    """Tries a better plan's changes on the plan in force: singly, then with those that they need.

    Only changes that can wait until `from_s` are tried, and only variants kept that are `allowed`.
    """

    def __init__(
        self,
        variants: Variants,
        base: ScheduleForecast,
        from_s: float,
        allowed: Callable[[Variant], bool],
    ) -> None:
        self._variants, self._base, self._from_s, self._allowed = variants, base, from_s, allowed
        self._began_s = time.monotonic()
        self._tried: dict[frozenset[Change], Variant | None] = {}

    def split(self, start: ScheduleForecast, better: ScheduleForecast) -> list[Variant]:
        """The groups among the changes from `start` to `better`, greatest gain first."""
        base, gains_s = self._base, dict[str, float]()
        for effect in compare(start, better).effects:
            gains_s[effect.service] = effect.before_s - effect.after_s
        found = [
            unit
            for unit in units(changes_between(start, better), base)
            if deadline_s(unit, base) >= self._from_s
        ]
        rerouted = {c.service for unit in found for c in unit if isinstance(c, Rerouting)}
        found.sort(
            key=lambda unit: (
                isinstance(unit[0], Reordering) and not rerouted.isdisjoint(unit[0].services),
                -sum(gains_s.get(change.services[0], 0.0) for change in unit),
            )
        )
        leading = found[: MAX_TRIALS // 2]
        alone = [self._try(unit) for unit in leading]
        grown = [self._grown(unit, best, found) for unit, best in zip(leading, alone, strict=True)]
        groups = {v.wanted: v for v in (*alone, *grown) if v and self._allowed(v)}
        return sorted(groups.values(), key=lambda variant: -variant.comparison.gain_s)

    def _grown(self, group: Unit, best: Variant | None, others: Sequence[Unit]) -> Variant | None:
        """A group with the changes that make way for it, if it gains much more with them."""
        for _ in range(MAX_UNITS - 1):
            if (unit := next(self._making_way(group, others), None)) is None:
                break
            group, parts_s = (*group, *unit), _gain_s(best) + _gain_s(self._try(unit))
            if (variant := self._try(group)) and _gain_s(variant) > WORTH_JOINING * parts_s:
                best = variant
        return best

    def _making_way(self, group: Unit, others: Sequence[Unit]) -> Iterator[Unit]:
        """The reroutings that leave a track at a station which the group's new paths take."""
        taken = {track for change in group for track in _tracks_gained(change)}
        for unit in others:
            left = {track for change in unit for track in _tracks_gained(change.undone())}
            if unit[0] not in group and taken & left:
                yield unit

    def _try(self, group: Unit) -> Variant | None:
        key = frozenset(group)
        in_time = not self._tried or self._variants.controller.has_time(self._began_s, DEADLINES)
        if key not in self._tried and len(self._tried) < MAX_TRIALS and in_time:
            foreseen = self._variants.revised(self._base, Revision(group))
            self._tried[key] = variant_of(self._base, foreseen, group) if foreseen else None
        return self._tried.get(key)


def _gain_s(variant: Variant | None) -> float:
    return max(0.0, variant.comparison.gain_s) if variant else 0.0


def _tracks_gained(change: Change) -> set[tuple[str, str]]:
    if not isinstance(change, Rerouting):
        return set()
    after, before = (
        {(t.place, t.code) for block in blocks for t, _ in block.station_tracks}
        for blocks in (change.after, change.before)
    )
    return after - before
