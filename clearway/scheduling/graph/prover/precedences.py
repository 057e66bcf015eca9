"""Precedences between occupations, made as clashes call for them, and the deadlocks among them."""

from clearway.kernel import NEVER, NONE, Record, inline, routine
from clearway.scheduling.graph.model import HARD
from clearway.scheduling.graph.prover.nogoods import add_nogood
from clearway.scheduling.graph.prover.runs import queue_run
from clearway.scheduling.graph.prover.tables import (
    MAX_PRECEDENCES,
    Tables,
    cost_of,
    end_of,
    start_of,
    truth_of,
)
from clearway.scheduling.graph.prover.trail import Trail, declare, give_reason


@inline
def find_precedence(tables: Tables, first: int, second: int) -> int:
    number: int = tables.occupations[first].precedence
    while number != NONE and tables.precedences[number].second != second:
        number = tables.precedences[number].next
    return number


@inline
def holds(tables: Tables, trail: Trail, precedence: int) -> bool:
    variable, value = truth_of(tables, precedence)
    true: bool = trail.variables[variable].low >= value
    return true


@inline
def is_soft(tables: Tables, occupation: Record) -> bool:
    """Whether it is the end of a link that may be broken."""
    soft: bool = (
        occupation.link != NONE
        and tables.costs[len(tables.runs) + occupation.link].break_cost != HARD
    )
    return soft


@inline
def give_precedence(tables: Tables, trail: Trail, number: int) -> None:
    """Gives as reasons that a precedence holds, and that its second train does come this way."""
    variable, value = truth_of(tables, number)
    give_reason(trail, variable, value)
    give_reason(trail, start_of(tables.precedences[number].second) ^ 1, 1 - NEVER)


@routine
def add_precedence(tables: Tables, trail: Trail, first: int, second: int) -> None:
    """Makes a precedence and its opposite, with nogoods against deadlock of the two trains."""
    state, counts, occupations = tables.state[0], trail.counts[0], tables.occupations
    new, link = state.precedences, occupations[first].link
    if new == MAX_PRECEDENCES:
        counts.overflowed = True
        return
    state.precedences += 2
    declare(trail.variables, state.precedences_at + new, 0, 1)
    ours, theirs = occupations[first], occupations[second]
    ahead = ours.to_s - theirs.from_s <= theirs.to_s - ours.from_s
    for side in range(2):
        number, precedence = second if side else first, tables.precedences[new + side]
        precedence.first, precedence.second = number, first + second - number
        precedence.next, occupations[number].precedence = occupations[number].precedence, new + side
        precedence.binds, precedence.activity = link == NONE or not side, 0.0
        precedence.held_last = link != NONE or ahead
        if not occupations[number].watched:
            _watch(tables, trail, number)
    if link != NONE:
        counts.reasons = 0
        variable, value = truth_of(tables, new + 1)
        give_reason(trail, variable, value)
        give_reason(trail, start_of(first) ^ 1, 1 - NEVER)
        if is_soft(tables, ours):
            cost = len(tables.runs) + link
            give_reason(trail, cost_of(tables, cost) ^ 1, 1 - tables.costs[cost].break_cost)
        add_nogood(trail, 0)
    number = tables.runs[ours.train].watched
    while number != NONE:
        old = occupations[number].precedence
        while old != NONE:
            if old < new and occupations[tables.precedences[old].second].train == theirs.train:
                for side in range(2):
                    if _lock_each_other(tables, new + side, old ^ side ^ 1):
                        counts.reasons = 0
                        give_precedence(tables, trail, new + side)
                        give_precedence(tables, trail, old ^ side ^ 1)
                        add_nogood(trail, 0)
            old = tables.precedences[old].next
        number = occupations[number].next_watched


@routine
def takes_before_leaving(tables: Tables, taken: int, left: int) -> bool:
    """Whether no run that has both occupations is rid of `left` before it comes to `taken`."""
    steps, members = tables.steps, tables.members
    coming, leaving = tables.occupations[taken], tables.occupations[left]
    start, stop = members[leaving.claims_from].step, members[coming.claims_to - 1].step + 1
    # `floor_by` marks the steps of `taken`, and `scratch` those that can come after `left`.
    for number in range(start, stop):
        steps[number].scratch = steps[number].floor_by = False
    for index in range(coming.claims_from, coming.claims_to):
        steps[members[index].step].floor_by = True
    for index in range(leaving.exits_from, leaving.exits_to):
        step = steps[tables.exits[index].then]
        step.scratch = not step.floor_by
    for number in range(start, stop):
        step = steps[number]
        if step.scratch:
            if step.floor_by:
                return False
            for index in range(step.next_from, step.next_to):
                steps[tables.successors[index]].scratch = True
    return True


@inline
def _lock_each_other(tables: Tables, one: int, other: int) -> bool:
    """Whether each of two trains would wait for the other, by these two precedences."""
    a, b = tables.precedences[one], tables.precedences[other]
    ours, theirs = tables.occupations[a.first], tables.occupations[b.first]
    # A link that may be broken allows two events of one second in either order.
    if (is_soft(tables, ours) or is_soft(tables, theirs)) and not (ours.lingers or theirs.lingers):
        return False
    return bool(
        a.binds
        and b.binds
        and takes_before_leaving(tables, b.second, a.first)
        and takes_before_leaving(tables, a.second, b.first)
    )


@inline
def _watch(tables: Tables, trail: Trail, number: int) -> None:
    """Lists the ways for an occupation to end, and bounds its variables by what always holds."""
    steps, state, occupation = tables.steps, tables.state[0], tables.occupations[number]
    run = tables.runs[occupation.train]
    occupation.watched, occupation.next_watched, run.watched = True, run.watched, number
    queue_run(tables, occupation.train)
    trail.counts[0].work += 2 * (run.end - run.origin)
    # `floor_by` is as in numbering the visits, and `scratch` marks what is reached without them.
    for at in range(run.origin, run.end):
        steps[at].scratch, steps[at].floor_by = at == run.origin, 0
    for index in range(occupation.claims_from, occupation.claims_to):
        step = steps[tables.members[index].step]
        step.floor_by = max(step.floor_by, 1 + tables.members[index].held)
    occupation.exits_from, occupation.lingers, end_s = state.exits, True, NEVER
    for index in range(occupation.claims_from, occupation.claims_to):
        member = tables.members[index]
        step = steps[member.step]
        for way in range(step.next_to - step.next_from if member.held else step.floor_by == 1):
            then = int(tables.successors[step.next_from + way]) if member.held else member.step
            if not (member.held and steps[then].floor_by):
                way_out = tables.exits[state.exits]
                way_out.step, way_out.then, way_out.release_s = member.step, then, member.release_s
                occupation.lingers &= member.release_s > 0
                end_s = min(end_s, steps[then].alone_s + member.release_s)
                state.exits += 1
    occupation.exits_to = state.exits
    trail.variables[end_of(number)].low = end_s
    for at in range(run.origin, run.end):
        step = steps[at]
        if step.scratch and not step.floor_by and step.latest_s >= 0:
            if step.next_from == step.next_to:
                return
            for index in range(step.next_from, step.next_to):
                steps[tables.successors[index]].scratch = True
    trail.variables[start_of(number) ^ 1].low = 1 - NEVER
