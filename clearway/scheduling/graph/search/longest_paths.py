"""The times of an order as longest paths: the earliest forwards, and the latest backwards."""

from clearway.kernel import INFEASIBLE, NEVER, NONE, Array, Record, inline, kernel, routine
from clearway.scheduling.graph.model import Model, cost_at
from clearway.scheduling.graph.search.workspace import Order, PrefixState, Sweep, copy_state

MAX_PASSES = 100
MAX_PRICE = 2**20


@kernel
def time_order(model: Model, sweep: Sweep, order: Order) -> int:
    """Sets the earliest times and the order's cost, which it returns, or returns INFEASIBLE."""
    count = order.size[0].events
    cost = INFEASIBLE
    if model.limited:
        for number in order.events[:count]:
            sweep.floors_s[number] = 0
    # An operation that lasts too long has to start later, which may delay what came after it.
    for _ in range(min(model.limited + 1, MAX_PASSES)):
        total = _forwards(model, sweep, order)
        if total == INFEASIBLE or not model.limited or not _raise_floors(model, sweep, order):
            cost = total
            break
    order.size[0].cost = cost
    return cost


@routine
def _forwards(model: Model, sweep: Sweep, order: Order) -> int:
    """One pass that starts each event as early as it can. Returns the cost, or INFEASIBLE."""
    state, total = sweep.state, 0
    copy_state(sweep.head, state)
    for number in order.events[: order.size[0].events]:
        operation, event = model.operations[number], sweep.events[number]
        run = state.runs[operation.train]
        previous = run.last
        time_s, blocker = max(run.ready_s, operation.earliest_s), NONE
        if model.limited:
            time_s = max(time_s, sweep.floors_s[number])
        if not event.ghost:
            for index in range(operation.claims_from, operation.claims_to):
                claim = model.claims[index]
                resource = state.resources[claim.resource]
                if resource.user != operation.train:
                    resource.user = operation.train
                    resource.ready_s, resource.blocker = resource.free_s, resource.freed_by
                if resource.ready_s + claim.lead_s > time_s:
                    time_s, blocker = resource.ready_s + claim.lead_s, resource.blocker
            for index in range(operation.ends_from, operation.ends_to):
                end = model.ends[index]
                link_state = state.link_states[end.link]
                if order.kept[end.link]:
                    if end.first and link_state.second != NONE:
                        return INFEASIBLE
                    if not end.first and link_state.first != NONE and link_state.ready_s > time_s:
                        time_s, blocker = link_state.ready_s, link_state.first
        if time_s > operation.latest_s:
            return INFEASIBLE
        event.time_s, event.previous, event.blocker = time_s, previous, blocker
        run.last, run.ready_s = number, time_s + operation.min_s
        if not sweep.events[previous].ghost:
            left = model.operations[previous]
            _release(model, state, left.claims_from, left.held_to, number, time_s)
        if not event.ghost:
            _release(model, state, operation.held_to, operation.claims_to, number, time_s)
            for index in range(operation.ends_from, operation.ends_to):
                total += _note_link_end(model, state, model.ends[index], number, time_s)
        cost = cost_at(model, operation, time_s)
        run.cost += cost
        total += cost
    return total


@inline
def _release(
    model: Model, state: PrefixState, start: int, stop: int, number: int, time_s: int
) -> None:
    """Notes when the resources of a range of claims become free."""
    for index in range(start, stop):
        claim = model.claims[index]
        resource = state.resources[claim.resource]
        if time_s + claim.release_s > resource.free_s:
            resource.free_s, resource.freed_by = time_s + claim.release_s, number


@inline
def _note_link_end(model: Model, state: PrefixState, end: Record, number: int, time_s: int) -> int:
    """Notes one end of a link. Returns its cost, if this shows it to be broken."""
    link_state, link = state.link_states[end.link], model.links[end.link]
    if end.first:
        link_state.first, link_state.ready_s = number, time_s + end.gap_s
    else:
        link_state.second, link_state.second_s = number, time_s
    if (
        link_state.first == NONE
        or link_state.second == NONE
        or link_state.second_s >= link_state.ready_s
    ):
        return 0
    cost: int = link.break_cost
    state.runs[link.second].cost += cost
    return cost


@routine
def _raise_floors(model: Model, sweep: Sweep, order: Order) -> bool:
    """Puts off the start of each operation that lasts too long. False if none does."""
    raised = False
    for position in range(order.size[0].events - 1, -1, -1):
        number = order.events[position]
        previous = sweep.events[number].previous
        time_s = max(sweep.events[number].time_s, sweep.floors_s[number])
        floor_s = time_s - model.operations[previous].max_s
        if floor_s > sweep.events[previous].time_s:
            sweep.floors_s[previous], raised = floor_s, True
    return raised


@routine
def find_slack(model: Model, sweep: Sweep, order: Order) -> None:
    """Sets how late each event of a timed order can be, and who would pay."""
    events = sweep.events
    for queue in sweep.queues:
        queue.user, queue.taker = NONE, NONE
    for onward in sweep.onward:
        onward.event, onward.price = NONE, 0
    for position in range(order.size[0].events - 1, -1, -1):
        number = order.events[position]
        operation, event = model.operations[number], events[number]
        train = operation.train
        onward = sweep.onward[train]
        event.free_s = event.last_s = operation.latest_s
        event.payer, event.price = train, 1
        for index in range(operation.delays_from, operation.delays_to):
            _limit_by_delay(event, model.delays[index], onward)
        if onward.event != NONE:
            _limit(event, events[onward.event], operation.min_s)
        onward.event = number
        if not events[event.previous].ghost:
            left = model.operations[event.previous]
            _limit_by_takers(model, sweep, event, train, left.claims_from, left.held_to)
        if event.ghost:
            continue
        _limit_by_takers(model, sweep, event, train, operation.held_to, operation.claims_to)
        for index in range(operation.ends_from, operation.ends_to):
            end = model.ends[index]
            second = sweep.state.link_states[end.link].second
            if end.first and order.kept[end.link] and second != NONE:
                _limit(event, events[second], end.gap_s)
        for index in range(operation.claims_from, operation.claims_to):
            claim = model.claims[index]
            queue = sweep.queues[claim.resource]
            if queue.user != train:
                queue.user, queue.rival, queue.rival_lead_s = train, queue.taker, queue.lead_s
            queue.taker, queue.lead_s = number, claim.lead_s


@inline
def _limit_by_delay(event: Record, delay: Record, onward: Record) -> None:
    """Ends an event's slack where one of its own delay costs begins."""
    free_s = max(event.time_s, delay.due_s) if delay.per_s else NEVER
    if delay.fixed and event.time_s < delay.due_s:
        free_s = delay.due_s - 1
    # Each later call at which the train is late already will be later still.
    price = min(onward.price + delay.per_s, MAX_PRICE)
    if event.time_s >= delay.due_s:
        onward.price = price
    if free_s <= event.free_s:
        event.free_s, event.price = free_s, max(price, 1)


@inline
def _limit(event: Record, later: Record, gap_s: int) -> None:
    """Narrows an event's slack to that of one which follows it by `gap_s`."""
    event.last_s = min(event.last_s, later.last_s - gap_s)
    if later.free_s - gap_s < event.free_s:
        event.free_s, event.payer, event.price = later.free_s - gap_s, later.payer, later.price


@inline
def _limit_by_takers(
    model: Model, sweep: Sweep, event: Record, train: int, start: int, stop: int
) -> None:
    """Narrows an event's slack by the next trains to take the resources that it releases."""
    for index in range(start, stop):
        claim = model.claims[index]
        queue = sweep.queues[claim.resource]
        taker, lead_s = queue.taker, queue.lead_s
        if queue.user == train:
            taker, lead_s = queue.rival, queue.rival_lead_s
        if taker != NONE:
            _limit(event, sweep.events[taker], claim.release_s + lead_s)


@kernel
def sort_by_time(sweep: Sweep, events: Array, count: int, later_s: int) -> None:
    """Sorts timed events, each taken up to `later_s` later where its slack allows.

    No resource changes its order, but the gaps that a train can be inserted through do. It is an
    insertion sort: stable, and quick on an order that is nearly sorted.
    """
    keys = sweep.keys
    for position in range(count):
        number = events[position]
        key = sweep.events[number].time_s
        if later_s:
            key = min(key + later_s, sweep.events[number].free_s)
        place = position
        while place and keys[place - 1] > key:
            keys[place], events[place] = keys[place - 1], events[place - 1]
            place -= 1
        keys[place], events[place] = key, number
