"""The destroy operator: chooses a few related trains, round a wait that makes some train late."""

from typing import NamedTuple

import numpy as np
from numpy import bool_, float64, int32

from clearway.kernel import NONE, Array, inline, record, routine
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.workspace import EVENT, MAX_REMOVED, Order, Sweep

ANY_TRAIN = 0.1
FOLLOW_BLOCKER = 0.35
TAKE_BLOCKER = 0.7
MAX_HOPS = 4

# A train's cost, and its chance of being chosen. `first` is its last operation before the window,
# `last` its last in the order.
TRAIN_STATUS = record(
    cost=np.int64, weight=float64, score=float64, first=int32, last=int32, movable=bool_
)


class Waits(NamedTuple):
    """Who waits for whom in the present order, kept while trials overwrite the sweep."""

    events: Array
    trains: Array
    marked: Array
    chosen: Array


def new_waits(model: Model) -> Waits:
    return Waits(
        np.zeros(len(model.operations), EVENT),
        np.zeros(len(model.trains), TRAIN_STATUS),
        np.zeros(len(model.room) - 1, bool_),
        np.zeros(MAX_REMOVED, np.int64),
    )


@routine
def find_waits(model: Model, sweep: Sweep, order: Order, waits: Waits) -> None:
    """Records the waits and the trains' costs of an order that has just been timed."""
    for number in order.events[: order.size[0].events]:
        waits.events[number] = sweep.events[number]
    for train in range(len(waits.trains)):
        status, run = waits.trains[train], sweep.state.runs[train]
        status.first, status.last = sweep.head.runs[train].last, run.last
        status.cost = run.cost
        avoidable = run.cost - model.lower_bounds[model.trains[train].origin].cost
        status.weight = np.sqrt(max(avoidable, 0)) if status.movable else 0.0


@routine
def choose(model: Model, order: Order, waits: Waits, wanted: int, span_s: float) -> int:
    """Fills `waits.chosen` with up to `wanted` trains in random order, and returns how many."""
    train = _late_train(waits)
    if train == NONE:
        return 0
    seed = _critical_wait(model, waits, train)
    chosen, count = waits.chosen, 0
    blocker = waits.events[seed].blocker
    if blocker != NONE and np.random.random() < TAKE_BLOCKER:
        count = _add(waits, count, model.operations[blocker].train)
    if count < wanted:
        count = _add(waits, count, model.operations[seed].train)
    if count < wanted:
        _score_neighbours(model, order, waits, seed, span_s)
        for train in chosen[:count]:
            waits.trains[train].score = 0.0
    while count < wanted:
        train = _best_scored(waits)
        if train == NONE:
            break
        count = _add(waits, count, train)
    for index in range(1, count):
        other = np.random.randint(0, index + 1)
        chosen[index], chosen[other] = chosen[other], chosen[index]
    return count


@inline
def _add(waits: Waits, count: int, train: int) -> int:
    """Chooses the train if it can be moved, and returns how many are then chosen."""
    waits.trains[train].score = 0.0
    if not waits.trains[train].movable:
        return count
    waits.chosen[count] = train
    return count + 1


@inline
def _late_train(waits: Waits) -> int:
    """Draws a train by the root of its cost, or now and then any train that can be moved."""
    total, movable = 0.0, 0.0
    for status in waits.trains:
        total, movable = total + status.weight, movable + status.movable
    evenly = total == 0 or np.random.random() < ANY_TRAIN
    left = np.random.random() * (movable if evenly else total)
    for train in range(len(waits.trains)):
        left -= waits.trains[train].movable if evenly else waits.trains[train].weight
        if left < 0:
            return train
    return NONE


@inline
def _critical_wait(model: Model, waits: Waits, train: int) -> int:
    """A wait of the train, or of one that it waited for, and so on; failing that, any event."""
    seed = _any_event(model, waits, waits.trains[train].last, True)
    if seed == NONE:
        return _any_event(model, waits, waits.trains[train].last, False)
    for _ in range(MAX_HOPS):
        if np.random.random() >= FOLLOW_BLOCKER:
            break
        earlier = _any_event(model, waits, waits.events[seed].blocker, True)
        if earlier == NONE:
            break
        seed = earlier
    return seed


@inline
def _any_event(model: Model, waits: Waits, number: int, waiting: bool) -> int:
    """One of a train's events in the window up to this one, each as likely as the others."""
    found, seen = NONE, 0
    first = waits.trains[model.operations[number].train].first
    while number > first:
        if not waiting or waits.events[number].blocker != NONE:
            seen += 1
            if np.random.random() * seen < 1:
                found = number
        number = waits.events[number].previous
    return found


@inline
def _score_neighbours(model: Model, order: Order, waits: Waits, seed: int, span_s: float) -> None:
    """Scores at random the trains that share a resource with the seed's train about its time."""
    events, time_s = waits.events, waits.events[seed].time_s
    waits.marked[:] = False
    for status in waits.trains:
        status.score = 0.0
    status = waits.trains[model.operations[seed].train]
    number = status.last
    while number > status.first:
        if abs(events[number].time_s - time_s) <= span_s or number == events[seed].previous:
            operation = model.operations[number]
            for claim in model.claims[operation.claims_from : operation.claims_to]:
                waits.marked[claim.resource] = True
        number = events[number].previous
    for number in order.events[: order.size[0].events]:
        if events[number].time_s > time_s + span_s:
            break
        if events[number].time_s >= time_s - span_s:
            operation = model.operations[number]
            for claim in model.claims[operation.claims_from : operation.claims_to]:
                if waits.marked[claim.resource] and not waits.trains[operation.train].score:
                    waits.trains[operation.train].score = 1 + np.random.random()


@inline
def _best_scored(waits: Waits) -> int:
    best, best_score = NONE, 0.0
    for train in range(len(waits.trains)):
        if waits.trains[train].score > best_score:
            best, best_score = train, waits.trains[train].score
    return best
