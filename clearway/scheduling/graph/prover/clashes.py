"""Branching: finds where the trains' present runs clash or deadlock, and decides one thing."""

from clearway.kernel import NEVER, NONE, Array, Record, inline, routine
from clearway.scheduling.graph.prover.nogoods import add_nogood
from clearway.scheduling.graph.prover.precedences import (
    add_precedence,
    find_precedence,
    give_precedence,
    holds,
    is_soft,
    takes_before_leaving,
)
from clearway.scheduling.graph.prover.tables import Tables, cost_of, end_of, truth_of
from clearway.scheduling.graph.prover.trail import DECIDED, Trail, open_level, raise_to

NO_CLASH = -1.0
LONG_CLASH_S = 30
"""A clash this long is twice as urgent as a short one."""

BRANCHED, ORDERED, STUCK = range(3)


@routine
def branch_on_clash(tables: Tables, trail: Trail) -> bool:
    """Decides on the most urgent clash, or prepares to. False if there is none."""
    runs, occupations = tables.runs, tables.occupations
    for train in range(len(runs)):
        if runs[train].moved and runs[train].active:
            _note_occupations(tables, runs[train])
    while True:
        best, urgency = NONE, NO_CLASH
        for train in range(len(runs)):
            run = runs[train]
            if run.active:
                if run.unchecked:
                    _check(tables, trail, run)
                if run.ours != NONE and run.urgency > urgency:
                    best, urgency = train, run.urgency
        trail.counts[0].work += len(runs)
        if best == NONE:
            return False
        first, second, runs[best].unchecked = runs[best].ours, runs[best].theirs, True
        if _urgency(tables, trail, first, second) != NO_CLASH:
            break
    if occupations[second].feeds:
        first, second = second, first
    number = find_precedence(tables, first, second)
    if number == NONE:
        add_precedence(tables, trail, first, second)
        return True
    if holds(tables, trail, number ^ 1) and tables.precedences[number ^ 1].binds:
        number, first = number ^ 1, second
    if holds(tables, trail, number):
        # The first train could be gone sooner by another route: either it is, or the second waits.
        variable, value = end_of(first), occupations[first].to_s + 0
    elif holds(tables, trail, number ^ 1):
        variable, value = cost_of(tables, len(runs) + occupations[first].link) ^ 1, 0
    else:
        number &= ~1
        variable, value = truth_of(tables, number + (not tables.precedences[number].held_last))
    open_level(trail)
    raise_to(trail, variable, value, DECIDED, NONE)
    return True


@routine
def branch_on_deadlock(tables: Tables, trail: Trail, order: Array) -> int:
    """Puts the events of runs that do not clash in an order, or else forbids their deadlock.

    It is STUCK on a deadlock that other routes through the same occupations would not have.
    """
    runs, state, counts = tables.runs, tables.state[0], trail.counts[0]
    for train in range(len(runs)):
        runs[train].done = runs[train].origin + 1 if runs[train].active else runs[train].stop
    state.ordered, before, blocked = 0, NONE, NONE
    while state.ordered > before:
        before, blocked = state.ordered, NONE
        for train in range(len(runs)):
            run = runs[train]
            if run.done < run.stop:
                for position in range(run.done, _free_until(tables, trail, run)):
                    order[state.ordered] = tables.events[position]
                    state.ordered, run.done = state.ordered + 1, position + 1
                blocked = train if run.done < run.stop else blocked
    if blocked == NONE:
        return ORDERED
    for _ in range(len(runs)):
        blocked = tables.occupations[tables.precedences[runs[blocked].blocked_by].first].train
    train, counts.reasons = blocked, 0
    while train != blocked or not counts.reasons:
        give_precedence(tables, trail, runs[train].blocked_by)
        left = tables.precedences[runs[train].blocked_by].first
        train = tables.occupations[left].train
        taken = tables.precedences[runs[train].blocked_by].second
        if not takes_before_leaving(tables, taken, left):
            return STUCK
    undecided = 0
    for index in range(counts.reasons):
        variable, value = trail.reasons[index].variable, trail.reasons[index].value
        undecided += trail.variables[variable].low < value
        if undecided > 1:
            open_level(trail)
            raise_to(trail, variable, value, DECIDED, NONE)
            return BRANCHED
    add_nogood(trail, 0)
    return BRANCHED


@inline
def _free_until(tables: Tables, trail: Trail, run: Record) -> int:
    """The first of a run's events that waits, within one second, for one not yet in the order."""
    until: int = run.stop
    number = run.watched
    while number != NONE:
        ours = tables.occupations[number]
        at = ours.precedence if ours.from_s < NEVER and ours.taken < until else NONE
        while at != NONE:
            theirs = tables.occupations[tables.precedences[at].second]
            if (
                theirs.to_s == ours.from_s
                and theirs.left >= tables.runs[theirs.train].done
                and tables.runs[theirs.train].active
                and tables.precedences[at ^ 1].binds
                and holds(tables, trail, at ^ 1)
                and not is_soft(tables, ours)
            ):
                until, run.blocked_by = ours.taken, at ^ 1
            at = tables.precedences[at].next
        trail.counts[0].work += 4
        number = ours.next_watched
    return until


@inline
def _note_occupations(tables: Tables, run: Record) -> None:
    """Writes the times of a run into its occupations."""
    while run.taken != NONE:
        occupation = tables.occupations[run.taken]
        occupation.from_s, occupation.to_s, run.taken = NEVER, -NEVER, occupation.next_taken
    for position in range(run.origin + 1, run.stop):
        event = tables.events[position]
        step = tables.steps[event.step]
        for index in range(step.claims_from, step.claims_to):
            claim = tables.claims[index]
            occupation, left = tables.occupations[claim.occupation], position + claim.held
            if occupation.from_s == NEVER:
                occupation.taken = occupation.left = position
                occupation.next_taken, run.taken = run.taken, claim.occupation
            occupation.from_s = min(occupation.from_s, event.time_s - claim.lead_s)
            occupation.to_s = max(occupation.to_s, tables.events[left].time_s + claim.release_s)
            occupation.left = max(occupation.left, left)
    run.moved, run.unchecked = False, True


@inline
def _check(tables: Tables, trail: Trail, run: Record) -> None:
    """Finds a run's most urgent clash."""
    occupations, number, work = tables.occupations, run.taken, 0
    run.ours, run.urgency, run.unchecked = NONE, NO_CLASH, False
    while number != NONE:
        ours = occupations[number]
        for rival in range(ours.rivals_from, ours.rivals_to):
            theirs = occupations[rival]
            near = (theirs.to_s >= ours.from_s) & (ours.to_s >= theirs.from_s)
            if (near or ours.link != NONE) and theirs.train != ours.train:
                urgency = _urgency(tables, trail, number, rival)
                if urgency > run.urgency:
                    run.ours, run.theirs, run.urgency = number, rival, urgency
        number, work = ours.next_taken, work + 4 + ours.rivals_to - ours.rivals_from
    trail.counts[0].work += work


@inline
def _urgency(tables: Tables, trail: Trail, first: int, second: int) -> float:
    """How much a clash has had to do with dead ends, or else how long it is; or NO_CLASH.

    A handover within one second counts until it has a precedence, since it may be a deadlock.
    """
    if tables.occupations[second].feeds:
        first, second = second, first
    ours, theirs = tables.occupations[first], tables.occupations[second]
    overlap_s = ours.to_s - theirs.from_s
    if ours.link == NONE:
        overlap_s = min(overlap_s, theirs.to_s - ours.from_s)
    if overlap_s < 0 or not (tables.runs[ours.train].active and tables.runs[theirs.train].active):
        return NO_CLASH
    if is_soft(tables, ours):
        cost = len(tables.runs) + ours.link
        paid = trail.variables[cost_of(tables, cost)].low >= tables.costs[cost].break_cost
        if paid or not overlap_s:
            return NO_CLASH
    events = tables.events
    if not overlap_s and (
        events[ours.left].time_s != events[theirs.taken].time_s
        and events[theirs.left].time_s != events[ours.taken].time_s
    ):
        return NO_CLASH
    number, urgency = find_precedence(tables, first, second), 1e-12 * overlap_s
    if number != NONE:
        if holds(tables, trail, number) and ours.to_s <= theirs.from_s:
            return NO_CLASH
        if ours.link == NONE and holds(tables, trail, number ^ 1) and theirs.to_s <= ours.from_s:
            return NO_CLASH
        urgency += tables.precedences[number & ~1].activity * (1 + overlap_s / LONG_CLASH_S)
    return float(urgency)
