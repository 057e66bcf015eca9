"""Conflict-driven search for runs within caps on their costs, or for why there are none.

It is lazy clause generation (Ohrimenko, Stuckey and Codish, Constraints 14(3)), with a train's
whole choice of routes as one propagator, and precedences made only where trains clash.
"""

from clearway.kernel import NEVER, NONE, Array, inline, kernel, routine
from clearway.scheduling.graph.prover.clashes import (
    BRANCHED,
    ORDERED,
    branch_on_clash,
    branch_on_deadlock,
)
from clearway.scheduling.graph.prover.nogoods import (
    add_nogood,
    explain_by_nogood,
    forget,
    wake_nogoods,
)
from clearway.scheduling.graph.prover.precedences import holds
from clearway.scheduling.graph.prover.runs import explain_cost, explain_end, queue_run, update_run
from clearway.scheduling.graph.prover.sums import explain_sum, queue_sum, update_sum
from clearway.scheduling.graph.prover.tables import Tables, cost_of, end_of, start_of, truth_of
from clearway.scheduling.graph.prover.trail import (
    ASSUMED,
    BY_CHEAPEST_RUN,
    BY_EARLIEST_RUN,
    BY_NOGOOD,
    BY_PRECEDENCE,
    BY_SUM,
    DECIDED,
    Trail,
    first_implying,
    give_reason,
    open_level,
    raise_to,
)

PAUSED, FOUND, REFUTED, EXHAUSTED, GAVE_UP = range(5)
"""How a search ends. REFUTED is of the caps; EXHAUSTED means that no plan is under the ceiling."""

DECAY = 0.95
DEAD_ENDS_PER_RESTART = 100
DEAD_ENDS_PER_FORGETTING = 2_000


@kernel
def search(tables: Tables, trail: Trail, order: Array, traced: Array, until: int) -> int:
    """Searches until the work done comes to `until`. Only a paused search keeps its decisions.

    With 0 for `until` it drops them. What is FOUND is in `order`.
    """
    counts, state, outcome = trail.counts[0], tables.state[0], PAUSED
    while outcome == PAUSED and until:
        _propagate(tables, trail, until)
        if counts.overflowed:
            outcome = GAVE_UP
        elif counts.crossed != NONE:
            outcome = _learn(tables, trail, traced)
        elif counts.work >= until:
            return PAUSED
        elif not counts.level:
            outcome = _assume(tables, trail)
        elif counts.dead_ends >= state.restart_at:
            state.restart_at = counts.dead_ends + DEAD_ENDS_PER_RESTART
            _backtrack(tables, trail, ASSUMED * (counts.dead_ends < state.forget_at))
        elif not branch_on_clash(tables, trail):
            ending = branch_on_deadlock(tables, trail, order)
            if ending != BRANCHED:
                outcome = FOUND if ending == ORDERED else GAVE_UP
    if outcome == FOUND:
        for number in range(state.costs):
            tables.costs[number].needed = trail.variables[cost_of(tables, number)].low
    _backtrack(tables, trail, 0)
    return GAVE_UP if counts.overflowed else outcome


@routine
def _assume(tables: Tables, trail: Trail) -> int:
    """Bounds each group by what the others leave under the ceiling, and then assumes the caps."""
    counts, state, costs = trail.counts[0], tables.state[0], tables.costs
    for position in range(counts.entries):
        trail.variables[trail.entries[position].variable].entry = NONE
    counts.entries = counts.propagated = state.bound = 0
    if counts.dead_ends >= state.forget_at:
        forget(trail, state.forgot_at)
        state.forgot_at = counts.dead_ends - DEAD_ENDS_PER_FORGETTING // 2
        state.forget_at = counts.dead_ends + DEAD_ENDS_PER_FORGETTING
    outcome = PAUSED
    for number in range(state.costs):
        cost, low = costs[number], trail.variables[cost_of(tables, number)].low
        state.bound += low * (cost.parent == NONE)
        cost.needed = NONE
        if NONE < cost.cap < low:
            cost.needed, outcome = low - 1, REFUTED
    for number in range(state.costs):
        if costs[number].parent == NONE:
            high = trail.variables[cost_of(tables, number)].low + state.ceiling - state.bound
            raise_to(trail, cost_of(tables, number) ^ 1, -high, DECIDED, NONE)
    counts.work += 4 * state.costs
    if counts.entries:
        return PAUSED
    open_level(trail)
    for number in range(state.costs * (outcome == PAUSED)):
        if costs[number].cap != NONE:
            raise_to(trail, cost_of(tables, number) ^ 1, -costs[number].cap, DECIDED, number)
    return outcome


@routine
def _propagate(tables: Tables, trail: Trail, until: int) -> None:
    """Draws all consequences, the cheapest first, unless bounds cross or the work is done."""
    counts, state = trail.counts[0], tables.state[0]
    while counts.crossed == NONE and not counts.overflowed and counts.work < until:
        if counts.propagated < counts.entries:
            variable = trail.entries[counts.propagated].variable
            counts.propagated, counts.work = counts.propagated + 1, counts.work + 6
            wake_nogoods(trail, variable)
            _follow(tables, trail, variable)
        elif state.first_run != NONE:
            train = state.first_run
            state.first_run, tables.runs[train].queued = tables.runs[train].next_queued, False
            update_run(tables, trail, train)
        elif state.first_sum != NONE:
            number = state.first_sum
            state.first_sum, tables.costs[number].queued = tables.costs[number].next_queued, False
            update_sum(tables, trail, number)
        else:
            break


@inline
def _follow(tables: Tables, trail: Trail, variable: int) -> None:
    """Passes a bound on along precedences, or queues the run or the sum that it bears on."""
    state, number, alone = tables.state[0], NONE, variable >= tables.state[0].precedences_at
    if alone:
        number = variable - state.precedences_at
    elif variable >= state.costs_at:
        cost = (variable - state.costs_at) >> 1
        if not variable & 1:
            queue_sum(tables, tables.costs[cost].parent)
        elif tables.costs[cost].child != NONE:
            queue_sum(tables, cost)
    elif variable == end_of(variable >> 2):
        number = tables.occupations[variable >> 2].precedence
    elif variable != start_of(variable >> 2) ^ 1:
        queue_run(tables, tables.occupations[variable >> 2].train)
    while number != NONE:
        precedence = tables.precedences[number]
        if precedence.binds and holds(tables, trail, number):
            end_s = trail.variables[end_of(precedence.first)].low
            raise_to(trail, start_of(precedence.second), end_s, BY_PRECEDENCE, number)
        number = NONE if alone else precedence.next


@routine
def _backtrack(tables: Tables, trail: Trail, level: int) -> None:
    counts, state = trail.counts[0], tables.state[0]
    if level >= counts.level:
        return
    start = trail.levels[level + 1].start
    for position in range(counts.entries - 1, start - 1, -1):
        entry = trail.entries[position]
        view = trail.variables[entry.variable]
        view.low, view.entry = entry.before, entry.previous
        if entry.variable < state.costs_at:
            queue_run(tables, tables.occupations[entry.variable >> 2].train)
        elif entry.variable >= state.precedences_at:
            number = entry.variable - state.precedences_at
            tables.precedences[number & ~1].held_last = not number & 1
            tables.runs[tables.occupations[tables.precedences[number].first].train].unchecked = True
        elif not entry.variable & 1:
            cost = (entry.variable - state.costs_at) >> 1
            if cost < len(tables.runs):
                queue_run(tables, cost)
            elif tables.costs[cost].child == NONE:
                tables.runs[tables.costs[cost].train].unchecked = True
    counts.entries, counts.propagated = start, min(start, counts.propagated)
    counts.level, counts.crossed = level, NONE


@routine
def _learn(tables: Tables, trail: Trail, traced: Array) -> int:
    """Traces crossed bounds back to one literal of their level, and learns a nogood from that.

    At the level of the caps it traces them to those instead, and notes which are needed.
    """
    counts, state, entries = trail.counts[0], tables.state[0], trail.entries
    if not counts.level:
        return EXHAUSTED
    counts.dead_ends += 1
    state.bump /= DECAY
    position = counts.crossed
    entry = entries[position]
    needed = 1 - trail.variables[entry.variable ^ 1].low
    needed = entry.value if entry.reason == BY_NOGOOD else needed
    _explain(tables, trail, position, needed)
    give_reason(trail, entry.variable ^ 1, 1 - needed)
    count, pending, outcome = 0, 0, EXHAUSTED
    while True:
        for index in range(counts.reasons):
            at = first_implying(trail, trail.reasons[index].variable, trail.reasons[index].value)
            if at != NONE:
                entry, value = entries[at], trail.reasons[index].value
                entry.needed = max(entry.needed, value) if entry.traced else value
                if not entry.traced:
                    entry.traced, traced[count] = True, at
                    count, pending = count + 1, pending + 1
                    trail.levels[entry.level].traced += 1
                    if entry.variable >= state.precedences_at:
                        number = (entry.variable - state.precedences_at) & ~1
                        tables.precedences[number].activity += state.bump
        if not pending:
            return outcome
        while not entries[position].traced:
            position -= 1
        entry = entries[position]
        if entry.level > ASSUMED and trail.levels[entry.level].traced == 1:
            break
        entry.traced, pending, counts.reasons = False, pending - 1, 0
        trail.levels[entry.level].traced -= 1
        if entry.reason == DECIDED:
            tables.costs[entry.cause].needed, outcome = -entry.needed, REFUTED
        else:
            _explain(tables, trail, position, entry.needed)
    _keep_nogood(tables, trail, traced[:count], position)
    if state.bump > 1e100:
        state.bump *= 1e-100
        for number in range(state.precedences):
            tables.precedences[number].activity *= 1e-100
    return PAUSED


@inline
def _keep_nogood(tables: Tables, trail: Trail, traced: Array, last: int) -> None:
    """Makes a nogood of the entries still traced, less those that others imply, and backjumps."""
    counts, entries, variables = trail.counts[0], trail.entries, trail.variables
    for at in traced:
        if entries[at].traced:
            view = variables[entries[at].variable]
            view.learnt, trail.levels[entries[at].level].traced = max(view.learnt, at), 0
    for at in traced:
        entry = entries[at]
        entry.traced = variables[entry.variable].learnt == at
        if entry.traced and at != last and DECIDED < entry.reason <= BY_SUM:
            _explain(tables, trail, at, entry.needed)
            entry.traced = False
            for index in range(counts.reasons):
                reason = trail.reasons[index]
                by = variables[reason.variable].learnt
                if not (NONE < by < at and entries[by].needed >= reason.value):
                    entry.traced |= first_implying(trail, reason.variable, reason.value) != NONE
    counts.reasons, back, levels = 0, 0, 0
    for at in traced:
        entry = entries[at]
        variables[entry.variable].learnt = NONE
        if entry.traced:
            entry.traced, level = False, trail.levels[entry.level]
            give_reason(trail, entry.variable, entry.needed)
            back = back if at == last else max(back, entry.level)
            levels, level.seen = levels + (level.seen != counts.dead_ends), counts.dead_ends
    _backtrack(tables, trail, back)
    add_nogood(trail, levels)


@routine
def _explain(tables: Tables, trail: Trail, position: int, needed: int) -> None:
    """Sets `trail.reasons` to earlier literals that make an entry's bound at least `needed`."""
    entry, trail.counts[0].reasons = trail.entries[position], 0
    trail.counts[0].work += 20
    if entry.reason == BY_NOGOOD:
        explain_by_nogood(trail, position)
    elif entry.reason == BY_PRECEDENCE:
        variable, value = truth_of(tables, entry.cause)
        give_reason(trail, variable, value)
        give_reason(trail, end_of(tables.precedences[entry.cause].first), min(needed, NEVER))
    elif entry.reason == BY_SUM:
        explain_sum(tables, trail, position, needed)
    elif entry.reason == BY_EARLIEST_RUN:
        explain_end(tables, trail, position, needed)
    elif entry.reason == BY_CHEAPEST_RUN:
        explain_cost(tables, trail, position, needed)
