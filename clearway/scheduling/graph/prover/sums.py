"""Sums of costs. A group's cost is at least that of its parts, which bounds each by the others."""

from clearway.kernel import NONE, inline, routine
from clearway.scheduling.graph.prover.tables import Tables, cost_of
from clearway.scheduling.graph.prover.trail import BY_SUM, Trail, give_reason, low_before, raise_to


@inline
def queue_sum(tables: Tables, number: int) -> None:
    if number != NONE and not tables.costs[number].queued:
        cost, state = tables.costs[number], tables.state[0]
        cost.queued, cost.next_queued, state.first_sum = True, state.first_sum, number


@routine
def update_sum(tables: Tables, trail: Trail, number: int) -> None:
    variables, costs, total = trail.variables, tables.costs, 0
    part = costs[number].child
    while part != NONE:
        total, part = total + variables[cost_of(tables, part)].low, costs[part].sibling
    raise_to(trail, cost_of(tables, number), total, BY_SUM, number)
    spare = -variables[cost_of(tables, number) ^ 1].low - total
    part = costs[number].child
    while part != NONE:
        high = variables[cost_of(tables, part)].low + spare
        # A link costs all or nothing.
        if high < costs[part].break_cost:
            high = 0
        raise_to(trail, cost_of(tables, part) ^ 1, -high, BY_SUM, number)
        trail.counts[0].work += 3
        part = costs[part].sibling


@routine
def explain_sum(tables: Tables, trail: Trail, position: int, needed: int) -> None:
    """Gives the other bounds of the sum, weakened by as much as the need allows."""
    entry, costs, counts = trail.entries[position], tables.costs, trail.counts[0]
    own = (entry.variable - tables.state[0].costs_at) >> 1
    if own != entry.cause and costs[own].break_cost > 0:
        needed = 1 - costs[own].break_cost
    spare, part = -needed, costs[entry.cause].child
    while part != NONE:
        if part != own:
            low = low_before(trail, cost_of(tables, part), position)
            spare += low
            if low > low_before(trail, cost_of(tables, part), trail.levels[1].start):
                give_reason(trail, cost_of(tables, part), low)
        part = costs[part].sibling
    if own != entry.cause:
        cap = cost_of(tables, entry.cause) ^ 1
        give_reason(trail, cap, low_before(trail, cap, position))
        spare += low_before(trail, cap, position)
    for index in range(counts.reasons):
        reason = trail.reasons[index]
        always = low_before(trail, reason.variable, trail.levels[1].start)
        if reason.value - always <= spare:
            spare, reason.value = spare - (reason.value - always), always
    for index in range(counts.reasons - 1, -1, -1):
        reason = trail.reasons[index]
        if reason.value > low_before(trail, reason.variable, trail.levels[1].start):
            reason.value -= spare
            break
