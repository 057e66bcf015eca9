"""Integer variables with bounds, and the trail of how each bound came about.

A literal says that a variable is at least some value. Variables come in pairs: `v ^ 1` is the
negative of `v`, so an upper bound is a literal too, and so is a truth value.
"""

from typing import NamedTuple

import numpy as np
from numpy import bool_, int32, int64

from clearway.kernel import NONE, Array, inline, record

DECIDED, BY_NOGOOD, BY_PRECEDENCE, BY_SUM, BY_EARLIEST_RUN, BY_CHEAPEST_RUN = range(6)
"""The reasons for a bound."""

ASSUMED = 1
"""The level of the caps on cost. Level 0 has what always holds, and later ones a decision each."""

MAX_ENTRIES = 400_000
MAX_NOGOODS = 200_000
MAX_LITERALS = 3_000_000

# `entry` is the variable's last on the trail, and `watch` the first of the nogoods that watch it.
VARIABLE = record(low=int64, entry=int32, watch=int32, learnt=int32)

# A bound that was raised from `before`. A dead end is `traced` to it, if at least `needed`.
ENTRY = record(
    value=int64,
    before=int64,
    needed=int64,
    variable=int32,
    previous=int32,
    level=int32,
    reason=int32,
    cause=int32,
    traced=bool_,
)
LEVEL = record(start=int32, traced=int32, seen=int64)
LITERAL = record(value=int64, variable=int32)

# `levels` is the number of levels that its literals were of, and `used` its last dead end.
NOGOOD = record(used=int64, start=int32, size=int32, levels=int32)

# Nogood n has the watches 2n and 2n + 1. One sleeps while its literal is short of `value`.
WATCH = record(value=int64, other_value=int64, other=int32, next=int32)

# `work` counts steps of inner loops. `crossed` is the entry at which two bounds crossed, if any.
COUNTS = record(
    work=int64,
    dead_ends=int64,
    entries=int64,
    propagated=int64,
    level=int64,
    nogoods=int64,
    literals=int64,
    reasons=int64,
    crossed=int64,
    overflowed=bool_,
)


class Trail(NamedTuple):
    """The bounds, their history and the nogoods. `reasons` has the last explanation."""

    variables: Array
    entries: Array
    levels: Array
    nogoods: Array
    literals: Array
    watches: Array
    reasons: Array
    counts: Array


def new_trail(variables: int) -> Trail:
    """A trail with room for so many variables. Memory is taken only as it is used."""
    counts = np.zeros(1, COUNTS)
    counts["crossed"] = NONE
    return Trail(
        np.empty(variables, VARIABLE),
        np.empty(MAX_ENTRIES, ENTRY),
        np.empty(MAX_ENTRIES, LEVEL),
        np.empty(MAX_NOGOODS, NOGOOD),
        np.empty(MAX_LITERALS, LITERAL),
        np.empty(2 * MAX_NOGOODS, WATCH),
        np.empty(MAX_ENTRIES, LITERAL),
        counts,
    )


@inline
def declare(variables: Array, variable: int, low: int, high: int) -> None:
    """Sets a variable and its negative up."""
    for side in range(2):
        view = variables[variable + side]
        view.low = -high if side else low
        view.entry = view.watch = view.learnt = NONE


@inline
def is_false(variables: Array, variable: int, value: int) -> bool:
    refuted: bool = variables[variable ^ 1].low + value > 0
    return refuted


@inline
def raise_to(trail: Trail, variable: int, value: int, reason: int, cause: int) -> None:
    """Raises a lower bound, unless bounds have crossed already."""
    counts, view = trail.counts[0], trail.variables[variable]
    if value <= view.low or counts.crossed != NONE:
        return
    if counts.entries == MAX_ENTRIES:
        counts.overflowed = True
        return
    entry = trail.entries[counts.entries]
    entry.value, entry.before, entry.variable = value, view.low, variable
    entry.previous, entry.level, entry.traced = view.entry, counts.level, False
    entry.reason, entry.cause = reason, cause
    view.low, view.entry = value, counts.entries
    if trail.variables[variable ^ 1].low + value > 0:
        counts.crossed = counts.entries
    counts.entries += 1


@inline
def open_level(trail: Trail) -> None:
    counts = trail.counts[0]
    counts.level += 1
    counts.overflowed |= counts.level == MAX_ENTRIES - 1
    level = trail.levels[counts.level]
    level.start, level.traced, level.seen = counts.entries, 0, NONE


@inline
def low_before(trail: Trail, variable: int, position: int) -> int:
    """What a variable's bound was before this position of the trail."""
    low: int = trail.variables[variable].low
    at = trail.variables[variable].entry
    while at >= position:
        low, at = trail.entries[at].before, trail.entries[at].previous
    return low


@inline
def first_implying(trail: Trail, variable: int, value: int) -> int:
    """The entry that made a literal true, or NONE if it always holds."""
    at: int = trail.variables[variable].entry
    while at != NONE and trail.entries[at].before >= value:
        at = trail.entries[at].previous
    return NONE if at == NONE or not trail.entries[at].level else at


@inline
def give_reason(trail: Trail, variable: int, value: int) -> None:
    counts = trail.counts[0]
    trail.reasons[counts.reasons].variable, trail.reasons[counts.reasons].value = variable, value
    counts.reasons += 1
