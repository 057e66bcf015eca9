"""Nogoods: sets of literals that cannot all be true, each watched by two of them."""

from clearway.kernel import NEVER, NONE, Array, inline, routine
from clearway.scheduling.graph.prover.trail import (
    BY_NOGOOD,
    MAX_LITERALS,
    MAX_NOGOODS,
    Trail,
    first_implying,
    give_reason,
    is_false,
    raise_to,
)

FEW_LEVELS = 3
"""A nogood over so few levels is never forgotten."""


@routine
def add_nogood(trail: Trail, levels: int) -> None:
    """Keeps `trail.reasons` as a nogood. If all its literals but one hold, that one is refuted."""
    counts, literals = trail.counts[0], trail.literals
    number, start, size = counts.nogoods, counts.literals, counts.reasons
    if number == MAX_NOGOODS or start + size > MAX_LITERALS:
        counts.overflowed = True
        return
    nogood = trail.nogoods[number]
    nogood.start, nogood.size, nogood.levels, nogood.used = start, size, levels, counts.dead_ends
    counts.nogoods, counts.literals = number + 1, start + size
    for index in range(size):
        literals[start + index] = trail.reasons[index]
    since = NONE
    for slot in range(min(size, 2)):
        latest, since = start + slot, NONE
        for index in range(start + slot, start + size):
            variable, value, at = literals[index].variable, literals[index].value, NEVER
            if trail.variables[variable].low >= value:
                at = first_implying(trail, variable, value)
            if at > since:
                latest, since = index, at
        _swap(literals, start + slot, latest)
    _watch_both(trail, number)
    if size == 1 or since != NEVER:
        raise_to(trail, literals[start].variable ^ 1, 1 - literals[start].value, BY_NOGOOD, number)


@inline
def wake_nogoods(trail: Trail, variable: int) -> None:
    """Visits the nogoods that watch a variable whose bound has risen."""
    variables, literals, watches = trail.variables, trail.literals, trail.watches
    counts, low = trail.counts[0], variables[variable].low
    before, at = NONE, variables[variable].watch
    while at != NONE and counts.crossed == NONE:
        watch = watches[at]
        following = watch.next
        counts.work += 1
        if low >= watch.value and not is_false(variables, watch.other, watch.other_value):
            nogood = trail.nogoods[at >> 1]
            other = literals[nogood.start + (~at & 1)]
            watch.other, watch.other_value = other.variable, other.value
            if not is_false(variables, other.variable, other.value):
                index, stop = nogood.start + 2, nogood.start + nogood.size
                while (
                    index < stop
                    and variables[literals[index].variable].low >= literals[index].value
                ):
                    index += 1
                counts.work += 2 + index - nogood.start
                if index == stop:
                    raise_to(trail, other.variable ^ 1, 1 - other.value, BY_NOGOOD, at >> 1)
                else:
                    moves_to, watch.value = literals[index].variable, literals[index].value
                    _swap(literals, nogood.start + (at & 1), index)
                    if moves_to != variable:
                        if before == NONE:
                            variables[variable].watch = following
                        else:
                            watches[before].next = following
                        watch.next, variables[moves_to].watch = variables[moves_to].watch, at
                        at = before
        before, at = at, following


@inline
def explain_by_nogood(trail: Trail, position: int) -> None:
    entry = trail.entries[position]
    nogood, refuted = trail.nogoods[entry.cause], False
    nogood.used = trail.counts[0].dead_ends
    for index in range(nogood.start, nogood.start + nogood.size):
        literal = trail.literals[index]
        if not refuted and literal.variable == entry.variable ^ 1:
            refuted = literal.value == 1 - entry.value
            if refuted:
                continue
        give_reason(trail, literal.variable, literal.value)


@routine
def forget(trail: Trail, unused_since: int) -> None:
    """Drops the nogoods that have long been of no use, or can be of none. Only for level 0."""
    counts, literals, variables = trail.counts[0], trail.literals, trail.variables
    for index in range(counts.literals):
        variables[literals[index].variable].watch = NONE
    count, counts.nogoods, counts.literals = counts.nogoods, 0, 0
    for number in range(count):
        nogood, counts.reasons = trail.nogoods[number], 0
        useful = nogood.levels <= FEW_LEVELS or nogood.used >= unused_since
        for index in range(nogood.start, nogood.start + nogood.size * useful):
            variable, value = literals[index].variable, literals[index].value
            useful &= not is_false(variables, variable, value)
            if variables[variable].low < value:
                give_reason(trail, variable, value)
        if useful and counts.reasons:
            used = nogood.used
            add_nogood(trail, nogood.levels)
            trail.nogoods[counts.nogoods - 1].used = used


@inline
def _watch_both(trail: Trail, number: int) -> None:
    nogood = trail.nogoods[number]
    for slot in range(2 if nogood.size > 1 else 0):
        literal, watch = trail.literals[nogood.start + slot], trail.watches[2 * number + slot]
        other, view = trail.literals[nogood.start + 1 - slot], trail.variables[literal.variable]
        watch.value, watch.other, watch.other_value = literal.value, other.variable, other.value
        watch.next, view.watch = view.watch, 2 * number + slot


@inline
def _swap(literals: Array, one: int, other: int) -> None:
    a, b = literals[one], literals[other]
    a.variable, a.value, b.variable, b.value = b.variable, b.value, a.variable, a.value
