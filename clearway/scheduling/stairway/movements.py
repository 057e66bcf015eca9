"""A train's graph cut into paths at its waiting points.

A train may wait at the end of an operation that has no greatest duration. It runs the operations
between two waiting points each in its least time, so a path and a start time make one stairway.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy import int32, int64

from clearway.kernel import NEVER, NONE, Array, record
from clearway.scheduling.problem import MAX_TIME_S, Graph, Operation

MAX_PATHS = 50_000
HELD = NEVER
"""As the end of a span: it lasts until the train's next stairway can start."""

# A way from one waiting point to the next, with times from its start. The first path of each point
# is the wait there: it leads to itself, and has no operation. One that ends the run leads to NONE.
PATH = record(
    cost=int64,
    source=int32,
    target=int32,
    duration_s=int32,
    earliest_s=int32,
    latest_s=int32,
    spans=int32,
    delays=int32,
)
# The blocking time of one resource on a path.
SPAN = record(resource=int32, start_s=int32, end_s=int32)
DELAY = record(fixed=int64, per_s=int64, due_s=int32)


class WaitingPoint(NamedTuple):
    """A place where a train may wait, such as an entry or a platform.

    `held` has what the train keeps while it waits, each with its time of release.
    """

    successors: tuple[int, ...]
    held: tuple[tuple[int, int], ...]


class Movements(NamedTuple):
    """A train's waiting points, and the paths between them.

    Waiting points are in the order of travel, and paths in that of their points. `visits` has for
    each path its operations, with their starts. A path counts its spans and delays.
    """

    waiting_points: list[WaitingPoint]
    visits: list[dict[int, int]]
    paths: Array
    spans: Array
    delays: Array


_known: WeakKeyDictionary[Graph, Movements] = WeakKeyDictionary()


def movements_of(graph: Graph) -> Movements:
    """Cuts a graph into movements, once for each graph."""
    if graph not in _known:
        _known[graph] = _cut(graph.operations)
    return _known[graph]


def _cut(operations: tuple[Operation, ...]) -> Movements:
    waiting_points, runs = [WaitingPoint((0,), ())], {}
    targets: dict[int, WaitingPoint | None] = {}
    for point in waiting_points:
        runs[point] = list(_runs(operations, point.successors))
        if sum(map(len, runs.values())) > MAX_PATHS:
            raise ValueError(f"a train has more than {MAX_PATHS} paths")
        for last in {next(reversed(run)) for run in runs[point]} - targets.keys():
            targets[last] = target = _waiting_point_after(operations[last])
            if target and target not in waiting_points:
                waiting_points.append(target)
    waiting_points.sort(key=lambda point: (min(point.successors), point))
    numbers = {None: NONE} | {point: number for number, point in enumerate(waiting_points)}
    visits, rows, spans, delays = [], [], list[tuple[int, int, int]](), list[tuple[int, int, int]]()
    for point in waiting_points:
        visits += [{}, *runs[point]]
        spans += [(resource, 0, HELD) for resource, _ in point.held]
        rows.append((0, numbers[point], numbers[point], 0, 0, MAX_TIME_S, len(point.held), 0))
        for run in runs[point]:
            timed, last = [(operations[n], at_s) for n, at_s in run.items()], next(reversed(run))
            ours = _spans(point, timed)
            due = [(d.fixed, d.per_s, d.due_s - at_s) for o, at_s in timed for d in o.delays]
            spans += ours
            delays += due
            rows.append((
                sum(operation.cost for operation, _ in timed),
                numbers[point], numbers[targets[last]],
                run[last] + operations[last].min_s,
                max(operation.earliest_s - at_s for operation, at_s in timed),
                min(operation.latest_s - at_s for operation, at_s in timed),
                len(ours), len(due),
            ))  # fmt: skip
    return Movements(
        waiting_points, visits, np.array(rows, PATH), np.array(spans, SPAN), np.array(delays, DELAY)
    )


def _runs(operations: tuple[Operation, ...], firsts: tuple[int, ...]) -> Iterator[dict[int, int]]:
    """Each way on to a waiting point or to the end, as operations with their starts."""
    stack = [({number: 0}, number) for number in reversed(firsts)]
    while stack:
        run, number = stack.pop()
        operation = operations[number]
        if operation.max_s == MAX_TIME_S or not operation.successors:
            yield run
        elif operation.min_s <= operation.max_s:
            at_s = run[number] + operation.min_s
            stack += [({**run, n: at_s}, n) for n in reversed(operation.successors)]


def _waiting_point_after(operation: Operation) -> WaitingPoint | None:
    held: dict[int, int] = {}
    for resource, _, release_s, from_start in operation.claims:
        if not from_start:
            held[resource] = max(release_s, held.get(resource, 0))
    return (
        WaitingPoint(operation.successors, tuple(sorted(held.items())))
        if operation.successors
        else None
    )


def _spans(point: WaitingPoint, timed: list[tuple[Operation, int]]) -> list[tuple[int, int, int]]:
    """The blocking times of a path: each unbroken use of a resource.

    A use outlasts the event that ends it by a second at least, so that no resource changes hands
    within one second, and trains cannot swap.
    """
    uses = defaultdict(list)
    for resource, release_s in point.held:
        uses[resource].append((0, release_s or 1))
    for count, (operation, at_s) in enumerate(timed, 1):
        for resource, lead_s, release_s, from_start in operation.claims:
            if from_start:
                end_s = at_s + (release_s or 1)
            elif count < len(timed):
                end_s = at_s + operation.min_s + (release_s or 1)
            else:
                end_s = HELD if operation.successors else 2 * MAX_TIME_S
            uses[resource].append((at_s - lead_s, end_s))
    kept, spans = dict(point.held), list[tuple[int, int, int]]()
    for resource, times_s in uses.items():
        if len(times_s) == 1:
            spans.append((resource, *times_s[0]))
            continue
        first = len(spans)
        for start_s, end_s in sorted(times_s):
            if len(spans) > first and start_s <= spans[-1][2]:
                spans[-1] = (resource, spans[-1][1], max(end_s, spans[-1][2]))
            else:
                spans.append((resource, max(start_s, 0) if resource in kept else start_s, end_s))
    return spans
