"""Windows of a long order. A move takes time by the order's length, yet touches little of it."""

from typing import NamedTuple

from clearway.kernel import kernel
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.annealing import Workspace
from clearway.scheduling.graph.search.longest_paths import time_order
from clearway.scheduling.graph.search.workspace import (
    Order,
    Sweep,
    copy_items,
    copy_order,
    copy_state,
)


class Window(NamedTuple):
    """A range of positions in an order."""

    start: int
    stop: int


@kernel
def focus(model: Model, whole: Order, blank: Sweep, workspace: Workspace, window: Window) -> int:
    """Sets a workspace up for a window, and returns the length of its tail.

    Trains under way at the window's end come with the rest of their runs, so that their cost is
    seen. Trains that set out later are left out: timing the whole shows what became of them.
    """
    sweep, part, trains = workspace.sweep, workspace.present, workspace.waits.trains
    copy_order(whole, part)
    part.size[0].events = window.start
    copy_state(blank.head, sweep.head)
    time_order(model, sweep, part)
    copy_state(sweep.state, sweep.head)
    for train in range(len(trains)):
        trains[train].last, trains[train].movable = sweep.head.runs[train].last, False
    count = window.stop - window.start
    for position in range(count):
        number = part.events[position] = whole.events[window.start + position]
        operation = model.operations[number]
        trains[operation.train].last = number
        trains[operation.train].movable = operation.next_from == operation.next_to
    trains[len(trains) - 1].movable = False
    for number in whole.events[window.stop : whole.size[0].events]:
        last = model.operations[trains[model.operations[number].train].last]
        if last.claims_from < last.claims_to:
            part.events[count] = number
            count += 1
    part.size[0].events = count
    return count - (window.stop - window.start)


@kernel
def splice(whole: Order, window: Window, part: Order, tail: int, result: Order) -> None:
    """Makes `result` the whole order with the window replaced."""
    count, rest = part.size[0].events - tail, whole.size[0].events - window.stop
    copy_items(whole.events, result.events, window.start)
    copy_items(part.events, result.events[window.start :], count)
    copy_items(whole.events[window.stop :], result.events[window.start + count :], rest)
    copy_items(part.kept, result.kept, len(part.kept))
    result.size[0].events = window.start + count + rest
