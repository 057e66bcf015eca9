"""Who uses the resources that one train may want, in order: the gaps are where it can go."""

from clearway.kernel import NEVER, NONE, Array, Record, inline, routine
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.workspace import InsertionTables, Order, Sweep


@routine
def list_uses(
    model: Model, sweep: Sweep, tables: InsertionTables, order: Order, train: int
) -> None:
    """Lists, in order, the uses of each resource that the train may claim.

    The first use of each resource stands for all before the window, the last for none.
    """
    uses, use_ends, events = tables.uses, tables.use_ends, sweep.events
    use_ends[:] = 0
    first, last = sweep.head.runs[train].last, model.trains[train].end - 1
    for claim in model.claims[
        model.operations[first].claims_from : model.operations[last].claims_to
    ]:
        if not use_ends[claim.resource]:
            before = sweep.head.resources[claim.resource]
            free_s = before.ready_s if before.user == train else before.free_s
            _begin(uses[model.room[claim.resource]], NONE, free_s, NONE, 0)
            use_ends[claim.resource] = model.room[claim.resource] + 1
    for position in range(order.size[0].events):
        number = order.events[position]
        operation, event = model.operations[number], events[number]
        if operation.ends_from < operation.ends_to:
            tables.positions[number] = position
        if not events[event.previous].ghost:
            left = model.operations[event.previous]
            _give_up(model, tables, left.claims_from, left.held_to, position, event.time_s)
        if event.ghost:
            continue
        for index in range(operation.claims_from, operation.claims_to):
            claim = model.claims[index]
            end = use_ends[claim.resource]
            if end:
                if uses[end - 1].holder != event.previous:
                    _begin(uses[end], position, uses[end - 1].free_s, number, claim.lead_s)
                    end = use_ends[claim.resource] = end + 1
                if index < operation.held_to:
                    uses[end - 1].holder = number
        _give_up(model, tables, operation.held_to, operation.claims_to, position, event.time_s)
    for end in use_ends:
        if end:
            _begin(uses[end], NEVER, NEVER, NONE, 0)


@inline
def _begin(use: Record, position: int, free_s: int, taker: int, lead_s: int) -> None:
    use.taken, use.given_up, use.free_s = position, position, free_s
    use.taker, use.lead_s, use.holder = taker, lead_s, NONE


@inline
def _give_up(
    model: Model, tables: InsertionTables, start: int, stop: int, position: int, time_s: int
) -> None:
    """Ends the latest use of each resource in a range of claims."""
    for index in range(start, stop):
        claim = model.claims[index]
        end = tables.use_ends[claim.resource]
        if end:
            use = tables.uses[end - 1]
            use.given_up, use.free_s = position, max(use.free_s, time_s + claim.release_s)


@inline
def first_use(
    model: Model, tables: InsertionTables, events: Array, resource: int, after: int, time_s: float
) -> int:
    """The first use that lasts beyond position `after` and can be put off until `time_s`."""
    low: int = model.room[resource] + 1
    high = tables.use_ends[resource]
    while low < high:
        middle = (low + high) >> 1
        use = tables.uses[middle]
        if use.given_up > after and events[use.taker].free_s >= time_s:
            high = middle
        else:
            low = middle + 1
    return low
