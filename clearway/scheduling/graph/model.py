"""A problem as flat arrays, which is how the kernels and the CP-SAT model read it.

Operations are numbered through all trains. Each train gains an origin, which is never an event,
and a last operation that stands for its cancellation. Closures become one more train.
"""

from itertools import chain
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy import bool_, int32, int64, uint32

from clearway.kernel import INFEASIBLE, NEVER, Array, Record, inline, kernel, record
from clearway.scheduling.problem import MAX_TIME_S, Claim, Graph, Operation, Problem, Train

FOR_EVER_S = 2 * MAX_TIME_S
HARD = -1

# An operation's claims are claims[claims_from:claims_to]. Those before `held_to` last until its
# end; the rest count from its start. Successors, delays and link ends are ranges likewise. Indices
# are unsigned, which spares the kernels a test for a negative one at each use.
OPERATION = record(
    cost=int64,
    train=uint32,
    min_s=int32,
    max_s=int32,
    earliest_s=int32,
    latest_s=int32,
    claims_from=uint32,
    held_to=uint32,
    claims_to=uint32,
    delays_from=uint32,
    delays_to=uint32,
    ends_from=uint32,
    ends_to=uint32,
    next_from=uint32,
    next_to=uint32,
)
CLAIM = record(resource=uint32, lead_s=int32, release_s=int32)
DELAY = record(fixed=int64, per_s=int64, due_s=int32)
LINK_END = record(link=uint32, gap_s=int32, first=bool_)
LINK = record(break_cost=int64, first=int32, second=int32, waited_for=bool_)
TRAIN = record(origin=int32, end=int32)

# A train alone starts an operation no earlier than `alone_s`. What comes after the operation
# costs at least `cost`, and `per_s` more for each second that it starts after `due_s`.
LOWER_BOUND = record(cost=int64, per_s=int64, due_s=int32, alone_s=int32)


class Model(NamedTuple):
    """A problem's operations, claims and links, as arrays of records.

    `room` has where each resource's part begins in a table with room for all its uses.
    """

    operations: Array
    claims: Array
    successors: Array
    delays: Array
    ends: Array
    links: Array
    trains: Array
    lower_bounds: Array
    room: Array
    limited: int
    """How many operations have a greatest duration."""


class _Part(NamedTuple):
    """The arrays of one train's graph, numbered from 0."""

    operations: Array
    claims: Array
    successors: Array
    delays: Array


_parts: WeakKeyDictionary[Graph, _Part] = WeakKeyDictionary()


def build_model(problem: Problem) -> Model:
    trains = (*problem.trains, _closing_train(problem))
    parts = [_part(train.graph) for train in trains]
    operations, claims, successors, delays = (_join(column) for column in zip(*parts, strict=True))
    counts = np.array([[len(array) for array in part] for part in parts])
    starts = np.cumsum(counts, axis=0) - counts
    owner = operations["train"] = np.repeat(np.arange(len(trains)), counts[:, 0])
    for column, fields in enumerate(
        (
            ("claims_from", "held_to", "claims_to"),
            ("next_from", "next_to"),
            ("delays_from", "delays_to"),
        ),
        1,
    ):
        for field in fields:
            operations[field] += starts[:, column].astype(uint32)[owner]
    successors += np.repeat(starts[:, 0].astype(uint32), counts[:, 2])

    table = np.zeros(len(trains), TRAIN)
    table["origin"], table["end"] = starts[:, 0], starts[:, 0] + counts[:, 0]
    origins, entries = table["origin"], table["origin"] + 1
    ready_s = [train.ready_s for train in trains]
    operations["earliest_s"][entries] = np.maximum(operations["earliest_s"][entries], ready_s)
    operations["next_to"][origins] -= np.array([t.cancel_cost is None for t in trains])
    operations["cost"][table["end"] - 1] = [train.cancel_cost or 0 for train in trains]

    ends, links = _links(problem, entries.tolist(), operations)
    # Each resource has two uses that mark the ends of its list.
    room = np.cumsum([0, *(np.bincount(claims["resource"], minlength=len(problem.resources)) + 2)])
    lower_bounds = np.zeros(len(operations), LOWER_BOUND)
    limited = int((operations["max_s"] < MAX_TIME_S).sum())
    model = Model(
        operations, claims, successors, delays, ends, links, table, lower_bounds, room, limited
    )
    _find_lower_bounds(model)
    return model


def least_cost(model: Model) -> int:
    """A lower bound: what the trains cost if each is alone.

    It is at least INFEASIBLE if one cannot run even then.
    """
    return sum(model.lower_bounds["cost"][model.trains["origin"]].tolist())


@inline
def cost_at(model: Model, operation: Record, time_s: int) -> int:
    """What it costs to start an operation at this time."""
    cost: int = operation.cost
    for index in range(operation.delays_from, operation.delays_to):
        delay = model.delays[index]
        if time_s >= delay.due_s:
            cost += delay.fixed + delay.per_s * (time_s - delay.due_s)
    return cost


def _join(arrays: tuple[Array, ...]) -> Array:
    """Concatenates as bytes, because numpy compares record types field by field for every array."""
    return np.frombuffer(bytearray(b"".join(a.tobytes() for a in arrays)), arrays[0].dtype)


def _closing_train(problem: Problem) -> Train:
    """A train that claims each closed resource for just the time of its closure."""
    operations = [
        Operation(0, (number,), (Claim(resource, 0, end_s - start_s, True),), start_s, start_s)
        for number, (resource, start_s, end_s) in enumerate(
            sorted(problem.closures, key=lambda closure: closure.start_s), 1
        )
    ]
    return Train("", Graph((*operations, Operation(0, ()))))


def _part(graph: Graph) -> _Part:
    """A graph's arrays, made once for each graph."""
    if graph in _parts:
        return _parts[graph]
    origin = Operation(0, (0, len(graph.operations)))
    rows: list[tuple[int, ...]] = []
    claims: list[Claim] = []
    successors: list[int] = []
    delays: list[tuple[int, int, int]] = []
    for operation in (origin, *graph.operations, Operation(0, ())):
        min_s, following, claimed, earliest_s, latest_s, max_s, due, cost = operation
        if not following:
            claimed = tuple(
                c if c.from_start else Claim(c.resource, c.lead_s, FOR_EVER_S, True)
                for c in claimed
            )
        claims_from = len(claims)
        claims += [claim for claim in claimed if not claim.from_start]
        held_to = len(claims)
        claims += [claim for claim in claimed if claim.from_start]
        rows.append((
            cost, 0, min_s, max_s, earliest_s, latest_s,
            claims_from, held_to, len(claims),
            len(delays), len(delays) + len(due),
            0, 0,
            len(successors), len(successors) + len(following),
        ))  # fmt: skip
        successors += following
        delays += [(delay.fixed, delay.per_s, delay.due_s) for delay in due]
    numbers = np.fromiter(chain.from_iterable(claims), int32, 4 * len(claims)).reshape(-1, 4)
    part = _parts[graph] = _Part(
        np.array(rows, OPERATION),
        numbers[:, :3].copy().view(CLAIM).ravel(),
        np.array(successors, uint32) + 1,
        np.array(delays, DELAY),
    )
    return part


def _links(problem: Problem, entries: list[int], operations: Array) -> tuple[Array, Array]:
    """The arrays of link ends and of links. Also sets each operation's range of ends."""
    ends, links = [], []
    for number, (first, gaps_s, second, waiting, break_cost) in enumerate(problem.links):
        ends += [(entries[first] + n, (number, gap_s, True)) for n, gap_s in gaps_s.items()]
        ends += [(entries[second] + n, (number, 0, False)) for n in waiting]
        # A breakable link without a gap only prices an order, which resources settle anyway.
        waited_for = break_cost is not None and any(gaps_s.values())
        links.append((HARD if break_cost is None else break_cost, first, second, waited_for))
    ends.sort()
    bounds = np.searchsorted([at for at, _ in ends], np.arange(len(operations) + 1))
    operations["ends_from"], operations["ends_to"] = bounds[:-1], bounds[1:]
    return np.array([end for _, end in ends], LINK_END), np.array(links, LINK)


@kernel
def _find_lower_bounds(model: Model) -> None:
    """Fills in each operation's earliest start and least cost to go, for a train alone."""
    operations, lower_bounds = model.operations, model.lower_bounds
    for number in range(len(operations)):
        is_origin = number == model.trains[operations[number].train].origin
        lower_bounds[number].alone_s = 0 if is_origin else NEVER
    for number in range(len(operations)):
        operation = operations[number]
        for index in range(operation.next_from, operation.next_to):
            following = model.successors[index]
            time_s = max(
                lower_bounds[number].alone_s + operation.min_s, operations[following].earliest_s
            )
            if time_s <= operations[following].latest_s:
                lower_bounds[following].alone_s = min(lower_bounds[following].alone_s, time_s)
    for number in range(len(operations) - 1, -1, -1):
        operation, ahead = operations[number], lower_bounds[number]
        ends = operation.next_from == operation.next_to
        ahead.cost, ahead.per_s, ahead.due_s = (
            (0, 0, NEVER) if ends else (INFEASIBLE, NEVER, -NEVER)
        )
        for index in range(operation.next_from, operation.next_to):
            following = operations[model.successors[index]]
            beyond = lower_bounds[model.successors[index]]
            if beyond.alone_s == NEVER or beyond.cost == INFEASIBLE:
                continue
            due_s, per_s = beyond.due_s, beyond.per_s
            for delay in model.delays[following.delays_from : following.delays_to]:
                if delay.per_s and (per_s == 0 or max(delay.due_s, beyond.alone_s) < due_s):
                    due_s, per_s = max(delay.due_s, beyond.alone_s), delay.per_s
            ahead.cost = min(ahead.cost, cost_at(model, following, beyond.alone_s) + beyond.cost)
            ahead.per_s = min(ahead.per_s, per_s)
            ahead.due_s = max(ahead.due_s, due_s - operation.min_s)
