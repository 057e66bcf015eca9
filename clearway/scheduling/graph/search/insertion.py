"""Inserts one train into an order by a label-setting shortest path, pushing others if it pays.

The path leads through the train's graph and through gaps. The gaps are in the order, not in time: a
train that misses a gap by seconds may still take it, and pay for the delay of those behind. An
insertion by position can make no swap and no deadlock. Each operation keeps only so many labels, as
in a beam search, so the path need not be the best.
"""

from typing import NamedTuple

import numpy as np

from clearway.kernel import INFEASIBLE, NEVER, NONE, Record, inline, kernel, routine
from clearway.scheduling.graph.model import Model, cost_at
from clearway.scheduling.graph.search.labels import add_label, charge_push
from clearway.scheduling.graph.search.longest_paths import find_slack, sort_by_time, time_order
from clearway.scheduling.graph.search.resource_uses import first_use, list_uses
from clearway.scheduling.graph.search.workspace import InsertionTables, Order, Sweep

TIE_BREAK = 0.01
"""The most noise in the cost of an operation, so that equal routes take turns."""

UNSORTED = -1


class InsertionAttempt(NamedTuple):
    """A train to insert, and the limits of the search for its run.

    The order may come to cost `limit`. A push is charged at `weight` times its price. `later_s` is
    for sort_by_time, or UNSORTED. `width` labels are kept at each operation.
    """

    train: int
    limit: float
    weight: float
    later_s: int
    width: int
    tail: int


@kernel
def reinsert(
    model: Model, sweep: Sweep, tables: InsertionTables, order: Order, attempt: InsertionAttempt
) -> bool:
    """Takes the train out of the order and puts it in anew. If that fails it stays out."""
    origin, end = model.trains[attempt.train].origin, model.trains[attempt.train].end
    count = 0
    for number in order.events[: order.size[0].events]:
        order.events[count] = number
        count += number < origin or number >= end
    order.size[0].events = count
    for event in sweep.events[origin:end]:
        event.ghost = False
    cost = time_order(model, sweep, order)
    if cost == INFEASIBLE or cost > attempt.limit:
        return False
    find_slack(model, sweep, order)
    if attempt.later_s != UNSORTED:
        sort_by_time(sweep, order.events, count - attempt.tail, attempt.later_s)
    list_uses(model, sweep, tables, order, attempt.train)
    # Pushes are charged too high on purpose, so the labels are allowed as much more.
    budget = (attempt.limit - cost) * max(1.0, attempt.weight) + TIE_BREAK * (end - origin)
    last, label = _shortest_path(model, sweep, tables, order, attempt, budget)
    if last != NONE:
        _merge(sweep, tables, order, origin, last, label)
    return last != NONE


@routine
def _shortest_path(
    model: Model,
    sweep: Sweep,
    tables: InsertionTables,
    order: Order,
    attempt: InsertionAttempt,
    budget: float,
) -> tuple[int, int]:
    """Extends labels in topological order. Returns the best run's last operation and label."""
    origin, end = model.trains[attempt.train].origin, model.trains[attempt.train].end
    start = sweep.head.runs[attempt.train].last
    tables.label_counts[: end - origin] = 0
    tables.label_counts[start - origin] = 1
    _begin(model, sweep, tables, tables.labels[start - origin, 0], start)
    best, best_label, best_cost = NONE, NONE, np.inf
    for number in range(start, end):
        operation, count = model.operations[number], tables.label_counts[number - origin]
        if operation.next_from == operation.next_to:
            for label in range(count):
                if tables.labels[number - origin, label].cost < best_cost:
                    best, best_label = number, label
                    best_cost = tables.labels[number - origin, label].cost
        elif count:
            for following in model.successors[operation.next_from : operation.next_to]:
                noise = TIE_BREAK * np.random.random()
                for label in range(count):
                    _extend(
                        model,
                        sweep,
                        tables,
                        order,
                        attempt,
                        budget,
                        number,
                        label,
                        following,
                        noise,
                    )
    return best, best_label


@inline
def _begin(model: Model, sweep: Sweep, tables: InsertionTables, label: Record, start: int) -> None:
    """Sets the first label, at the train's last operation before the window."""
    operation = model.operations[start]
    label.cost, label.after, label.parent = 0.0, NONE, NONE
    label.time_s = sweep.head.runs[operation.train].ready_s - operation.min_s
    label.pushed, label.paid_s, label.pushed_earlier, label.paid_earlier_s = NONE, 0, NONE, 0
    for index in range(operation.claims_from, operation.held_to):
        tables.cursors[index - operation.claims_from] = model.room[model.claims[index].resource] + 1
    _hold(model, sweep, tables, label, operation)


@inline
def _extend(
    model: Model,
    sweep: Sweep,
    tables: InsertionTables,
    order: Order,
    attempt: InsertionAttempt,
    budget: float,
    parent: int,
    parent_label: int,
    number: int,
    noise: float,
) -> None:
    """Offers a label at operation `number` for each gap that the parent's label can reach."""
    origin = model.trains[attempt.train].origin
    old, new = tables.labels[parent - origin, parent_label], tables.new_label[0]
    operation, ahead = model.operations[number], model.lower_bounds[number]
    labels = tables.labels[number - origin]
    earliest_s = max(old.time_s + model.operations[parent].min_s, operation.earliest_s)
    before = min(old.until, order.size[0].events - attempt.tail)
    after, before, earliest_s = _follow_links(
        model, sweep, tables, order, operation, old.after, before, earliest_s
    )
    reach_s = earliest_s - (budget - old.cost) / attempt.weight
    for index in range(operation.claims_from, operation.claims_to):
        cursor = first_use(
            model, tables, sweep.events, model.claims[index].resource, after, reach_s
        )
        tables.cursors[index - operation.claims_from] = cursor
    while True:
        after, gap_end, free_s = _next_gap(model, tables, operation, after)
        time_s = max(earliest_s, free_s)
        if after >= before or time_s > min(operation.latest_s, old.last_s):
            return
        new.cost = old.cost + noise + cost_at(model, operation, time_s)
        new.pushed, new.paid_s = old.pushed, old.paid_s
        new.pushed_earlier, new.paid_earlier_s = old.pushed_earlier, old.paid_earlier_s
        charge_push(new, old.payer, time_s - old.free_s, attempt.weight * old.price)
        to_come = ahead.cost + ahead.per_s * max(0, time_s - ahead.due_s)
        if new.cost + to_come > budget:
            return
        new.time_s, new.after, new.before = time_s, after, min(before, gap_end)
        _hold(model, sweep, tables, new, operation)
        leaves_s = time_s + operation.min_s
        if leaves_s <= new.last_s and _push_behind(
            model, sweep, tables, order, new, operation, attempt.weight
        ):
            unpaid_s = max(0, leaves_s - new.free_s - max(new.paid_s, new.paid_earlier_s))
            new.estimate = new.cost + to_come + attempt.weight * new.price * unpaid_s
            if new.estimate <= budget:
                new.parent, new.parent_label = parent, parent_label
                count = tables.label_counts[number - origin]
                tables.label_counts[number - origin] = add_label(
                    labels, count, tables.new_label, attempt.width
                )
        if gap_end >= before:
            return
        after = gap_end


@inline
def _follow_links(
    model: Model,
    sweep: Sweep,
    tables: InsertionTables,
    order: Order,
    operation: Record,
    after: int,
    before: int,
    earliest_s: int,
) -> tuple[int, int, int]:
    """Narrows the positions and times of an event to those that keep its links."""
    for index in range(operation.ends_from, operation.ends_to):
        end = model.ends[index]
        link_state, earlier = sweep.state.link_states[end.link], sweep.head.link_states[end.link]
        if not order.kept[end.link]:
            continue
        if end.first and link_state.second != NONE:
            before = min(
                before, tables.positions[link_state.second] if earlier.second == NONE else NONE
            )
        elif not end.first and link_state.first != NONE:
            after = max(
                after, tables.positions[link_state.first] if earlier.first == NONE else NONE
            )
            earliest_s = max(earliest_s, link_state.ready_s)
    return after, before, earliest_s


@inline
def _next_gap(
    model: Model, tables: InsertionTables, operation: Record, after: int
) -> tuple[int, int, int]:
    """The next gap in which all the operation's resources are free, and when it can start there.

    The gap is two positions, from `after` on. Leaves each cursor at the use behind the gap.
    """
    uses, count = tables.uses, operation.claims_to - operation.claims_from
    while True:
        gap_end, free_s = NEVER, 0
        for offset in range(count):
            cursor = tables.cursors[offset]
            while uses[cursor].taken <= after:
                cursor += 1
            tables.cursors[offset] = cursor
            lead_s = model.claims[operation.claims_from + offset].lead_s
            after = max(after, uses[cursor - 1].given_up)
            free_s = max(free_s, uses[cursor - 1].free_s + lead_s)
            gap_end = min(gap_end, uses[cursor].taken)
        if after < gap_end:
            return after, gap_end, free_s


@inline
def _hold(
    model: Model, sweep: Sweep, tables: InsertionTables, label: Record, operation: Record
) -> None:
    """Notes who comes next on the resources that the operation keeps until its end."""
    label.until, label.free_s, label.last_s, label.payer, label.price = NEVER, NEVER, NEVER, NONE, 0
    for index in range(operation.claims_from, operation.held_to):
        use = tables.uses[tables.cursors[index - operation.claims_from]]
        if use.taker != NONE:
            taker, gap_s = sweep.events[use.taker], model.claims[index].release_s + use.lead_s
            label.until = min(label.until, use.taken)
            label.last_s = min(label.last_s, taker.last_s - gap_s)
            if taker.free_s - gap_s < label.free_s:
                label.free_s = taker.free_s - gap_s
                label.payer = taker.payer
                label.price = taker.price


@inline
def _push_behind(
    model: Model,
    sweep: Sweep,
    tables: InsertionTables,
    order: Order,
    label: Record,
    operation: Record,
    weight: float,
) -> bool:
    """Charges for what the event itself delays or breaks. False if that cannot be delayed."""
    for index in range(operation.held_to, operation.claims_to):
        use = tables.uses[tables.cursors[index - operation.claims_from]]
        gap_s = model.claims[index].release_s + use.lead_s
        if use.taker != NONE and not _push_event(label, sweep.events[use.taker], gap_s, weight):
            return False
    for index in range(operation.ends_from, operation.ends_to):
        end = model.ends[index]
        link_state = sweep.state.link_states[end.link]
        if (link_state.second if end.first else link_state.first) == NONE:
            continue
        if order.kept[end.link]:
            if end.first and not _push_event(
                label, sweep.events[link_state.second], end.gap_s, weight
            ):
                return False
        elif (
            label.time_s + end.gap_s > link_state.second_s
            if end.first
            else label.time_s < link_state.ready_s
        ):
            label.cost += model.links[end.link].break_cost
    return True


@inline
def _push_event(label: Record, event: Record, gap_s: int, weight: float) -> bool:
    time_s: int = label.time_s + gap_s
    charge_push(label, event.payer, time_s - event.free_s, weight * event.price)
    possible: bool = time_s <= event.last_s
    return possible


@routine
def _merge(
    sweep: Sweep, tables: InsertionTables, order: Order, origin: int, last: int, last_label: int
) -> None:
    """Puts the run into the order from the back, each event as near to its time as it may be."""
    added, label = 0, tables.labels[last - origin, last_label]
    while label.parent != NONE:
        added, label = added + 1, tables.labels[label.parent - origin, label.parent_label]
    events, position = order.events, order.size[0].events - 1
    order.size[0].events += added
    number, label = last, tables.labels[last - origin, last_label]
    while added:
        while position > label.after and (
            position >= label.before or sweep.events[events[position]].time_s > label.time_s
        ):
            events[position + added] = events[position]
            position -= 1
        events[position + added] = number
        added, number = added - 1, label.parent
        label = tables.labels[number - origin, label.parent_label]
