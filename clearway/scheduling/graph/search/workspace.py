"""The arrays that the kernels work in. Each thread has its own.

A plan is one list of operations: an order. It says who uses each resource first, and the times
follow from it. The kernels work on a window of that list. What precedes the window is summed up
in `head`; the last `tail` events are those of trains that run on past it, and stay as they are.
"""

from typing import NamedTuple

import numpy as np
from numpy import bool_, float64, int32, int64, uint32

from clearway.kernel import NEVER, NONE, Array, inline, record
from clearway.scheduling.graph.model import Model

MAX_LABELS = 64
MAX_REMOVED = 8

# An operation as an event of the order. It can start as late as `free_s` at no cost; after that
# train `payer` pays `price` a second; after `last_s` there is no plan. A ghost claims nothing.
EVENT = record(
    time_s=int32,
    previous=uint32,
    blocker=int32,
    free_s=int32,
    last_s=int32,
    payer=int32,
    price=int32,
    ghost=bool_,
)

# `ready_s` and `blocker` are what `free_s` and `freed_by` were when `user` took over.
RESOURCE = record(free_s=int32, freed_by=int32, ready_s=int32, blocker=int32, user=int32)
RUN = record(cost=int64, last=uint32, ready_s=int32)
LINK_STATE = record(first=int32, second=int32, ready_s=int32, second_s=int32)

# Going backwards: the next event to take a resource, and the next that is not of train `user`.
QUEUE = record(user=int32, taker=int32, lead_s=int32, rival=int32, rival_lead_s=int32)
ONWARD = record(event=int32, price=int32)

# One train's unbroken use of a resource, from position `taken` to position `given_up`.
USE = record(taken=int32, given_up=int32, free_s=int32, taker=int32, lead_s=int32, holder=int32)

# One way to reach an operation: at `time_s`, between positions `after` and `before`. The next
# event must come before position `until`, and pushes train `payer` if it is later than `free_s`.
# The two trains pushed last have been paid for up to `paid_s`.
LABEL = record(
    cost=float64,
    estimate=float64,
    time_s=int32,
    after=int32,
    before=int32,
    until=int32,
    free_s=int32,
    last_s=int32,
    payer=int32,
    price=int32,
    parent=int32,
    parent_label=int32,
    pushed=int32,
    paid_s=int32,
    pushed_earlier=int32,
    paid_earlier_s=int32,
)
SIZE = record(cost=int64, events=int64)


class PrefixState(NamedTuple):
    """The state of the railway at one position of an order."""

    resources: Array
    runs: Array
    link_states: Array


class Order(NamedTuple):
    """A solution as the search holds it: a sequence of operations, from which the times follow.

    `kept` says for each link whether the second train waits. `size` is one record.
    """

    events: Array
    kept: Array
    size: Array


class Sweep(NamedTuple):
    """The arrays of the forward and backward passes that time an order."""

    head: PrefixState
    state: PrefixState
    events: Array
    floors_s: Array
    queues: Array
    onward: Array
    keys: Array


class InsertionTables(NamedTuple):
    """The arrays for inserting a train. A resource's uses end at `use_ends`, 0 if not wanted."""

    uses: Array
    use_ends: Array
    positions: Array
    cursors: Array
    labels: Array
    label_counts: Array
    new_label: Array


def new_order(model: Model) -> Order:
    """An empty order that keeps only the hard links."""
    events = np.zeros(len(model.operations), uint32)
    return Order(events, model.links["break_cost"] < 0, np.zeros(1, SIZE))


def cloned(order: Order) -> Order:
    return Order(*(array.copy() for array in order))


def new_sweep(model: Model) -> Sweep:
    count = len(model.operations)
    sweep = Sweep(
        _new_state(model),
        _new_state(model),
        np.zeros(count, EVENT),
        np.zeros(count, int32),
        np.zeros(len(model.room) - 1, QUEUE),
        np.zeros(len(model.trains), ONWARD),
        np.zeros(count, int32),
    )
    clear_state(model, sweep.head)
    return sweep


def clear_state(model: Model, state: PrefixState) -> None:
    """Resets a state to that before any event."""
    state.resources[:] = (-NEVER, NONE, -NEVER, NONE, NONE)
    state.runs[:] = (0, 0, 0)
    state.runs["last"] = model.trains["origin"]
    state.link_states[:] = (NONE, NONE, 0, 0)


def new_tables(model: Model) -> InsertionTables:
    operations, trains = model.operations, model.trains
    longest = int((trains["end"] - trains["origin"]).max())
    return InsertionTables(
        np.empty(model.room[-1], USE),
        np.zeros(len(model.room) - 1, int64),
        np.zeros(len(operations), int32),
        np.zeros(int((operations["claims_to"] - operations["claims_from"]).max()), int64),
        np.empty((longest, MAX_LABELS), LABEL),
        np.zeros(longest, int32),
        np.zeros(1, LABEL),
    )


@inline
def copy_items(source: Array, target: Array, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inline
def copy_state(source: PrefixState, target: PrefixState) -> None:
    copy_items(source.resources, target.resources, len(source.resources))
    copy_items(source.runs, target.runs, len(source.runs))
    copy_items(source.link_states, target.link_states, len(source.link_states))


@inline
def copy_order(source: Order, target: Order) -> None:
    copy_items(source.events, target.events, source.size[0].events)
    copy_items(source.kept, target.kept, len(source.kept))
    copy_items(source.size, target.size, 1)


def _new_state(model: Model) -> PrefixState:
    return PrefixState(
        np.zeros(len(model.room) - 1, RESOURCE),
        np.zeros(len(model.trains), RUN),
        np.zeros(len(model.links), LINK_STATE),
    )
