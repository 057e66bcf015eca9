"""All the blocking-time stairways on offer, as the arcs of one time-space network.

A node, or slot, is a time at which a train can leave a waiting point. A stairway leads from its
start to the first slot of the next waiting point that the train can make. The wait from one slot to
the next is a stairway too, and holds the platform. So a way through a train's network arrives and
departs at one platform, keeps its dwell, and occupies the platform in between.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy import int32, int64

from clearway.kernel import NEVER, NONE, Array, Record, allocating, inline, record
from clearway.scheduling.plan import Event
from clearway.scheduling.problem import Train
from clearway.scheduling.stairway.movements import HELD, movements_of

# A stairway from slot `tail` to slot `head`, which is at `until_s`, or is NONE at the end of a run.
ARC = record(
    cost=int64, path=int32, train=int32, start_s=int32, until_s=int32, tail=int32, head=int32
)


class Grid(NamedTuple):
    """The start times on offer: a path's earliest time plus each of `offsets_s`.

    With a `pulse_s` it starts at each multiple of that in its window instead, and with a `period_s`
    everything repeats after that time.
    """

    offsets_s: Sequence[int] = (0,)
    pulse_s: int = 0
    period_s: int = 0


class TimeSpaceNetwork(NamedTuple):
    """The stairways and their blocking times, as flat arrays for the kernels.

    The items of path n are at `x_from[n] : x_from[n + 1]`, and so are a train's arcs at `of_train`.
    A train sets out from its slot in `sources`. `users` lists the spans by resource.
    """

    arcs: Array
    of_train: Array
    sources: Array
    slots: int
    arcs_from: Array
    spans: Array
    spans_from: Array
    span_paths: Array
    users: Array
    users_from: Array
    period_s: int


class Candidates:
    """Lays out the stairways of all the trains.

    `hints` are events at whose times a stairway is to be offered too.
    """

    def __init__(
        self, trains: Sequence[Train], resources: int, grid: Grid, hints: Sequence[Event] = ()
    ) -> None:
        parts = [movements_of(train.graph) for train in trains]
        self.visits = [visits for part in parts for visits in part.visits]
        paths, spans, delays = (_join([part[n] for part in parts]) for n in (2, 3, 4))
        point_counts, counts = (np.array([len(part[n]) for part in parts]) for n in (0, 2))
        first_points = np.cumsum(point_counts) - point_counts
        owners = np.repeat(np.arange(len(trains)), counts)
        paths["source"] += first_points[owners]
        paths["target"] += first_points[owners] * (paths["target"] != NONE)
        ready_s = np.full(point_counts.sum(), NEVER)
        ready_s[first_points] = [train.ready_s for train in trains]
        hinted: list[dict[int, int]] = [{} for _ in trains]
        for train, operation, time_s in hints:
            hinted[train][operation] = time_s
        self._hinted = hinted
        hinted_s = [
            next((times_s[n] for n in point.successors if n in times_s), NONE)
            for part, times_s in zip(parts, hinted, strict=True)
            for point in part.waiting_points
        ]
        arcs, first_slots = _lay_out(
            paths, owners, ready_s, np.array(hinted_s), np.array(grid.offsets_s), grid.pulse_s
        )
        _set_costs(arcs, paths, delays, _bounds(paths["delays"]))
        self.paths, self._owners = paths, owners
        self.network = TimeSpaceNetwork(
            arcs,
            _bounds(np.bincount(arcs["train"], minlength=len(trains))),
            first_slots[first_points],
            int(first_slots[-1]),
            _bounds(np.bincount(arcs["path"], minlength=len(paths))),
            spans,
            _bounds(paths["spans"]),
            np.repeat(np.arange(len(paths)), paths["spans"]),
            _by_resource(spans, resources),
            _bounds(np.bincount(spans["resource"], minlength=resources)),
            grid.period_s,
        )

    def visited(self) -> tuple[Array, Array, Array, Array]:
        """For each operation of each path: the path, its train, the operation, and its start."""
        paths = np.repeat(np.arange(len(self.visits)), list(map(len, self.visits)))
        operations = np.fromiter(chain.from_iterable(self.visits), int)
        after_s = np.fromiter(chain.from_iterable(map(dict.values, self.visits)), int)
        return paths, self._owners[paths], operations, after_s

    def strays(self) -> Array:
        """For each arc, whether it leaves the hinted paths, or starts before the hinted time."""
        least_s = np.full(len(self.visits), NEVER)
        for path, (train, visits) in enumerate(
            zip(self._owners.tolist(), self.visits, strict=True)
        ):
            if not visits or not self._hinted[train] or 0 in visits:
                least_s[path] = 0
            elif self._hinted[train].keys() >= visits.keys():
                least_s[path] = self._hinted[train][next(iter(visits))]
        return self.network.arcs["start_s"] < least_s[self.network.arcs["path"]]

    def starts_s(self, arcs: Sequence[int]) -> dict[int, int]:
        """The start of each operation of one train's stairways."""
        found = self.network.arcs[list(arcs)]
        return {
            operation: start_s + after_s
            for path, start_s in zip(found["path"].tolist(), found["start_s"].tolist(), strict=True)
            for operation, after_s in self.visits[path].items()
        }


@inline
def span_end_s(arc: Record, span: Record) -> int:
    """When a stairway frees the resource of one of its spans."""
    end_s: int = arc.until_s if span.end_s == HELD else arc.start_s + span.end_s
    return end_s


@inline
def overlap(start_s: int, end_s: int, since_s: int, until_s: int, period_s: int) -> bool:
    """Whether two intervals overlap, in any period if there is one."""
    shift_s = ((start_s - until_s) // period_s + 1) * period_s if period_s else 0
    return start_s < until_s + shift_s and since_s + shift_s < end_s


def _bounds(counts: Array) -> Array:
    """Where each of several ranges begins, given their sizes, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)])


def _join(arrays: Sequence[Array]) -> Array:
    return np.frombuffer(bytearray(b"".join(a.tobytes() for a in arrays)), arrays[0].dtype)


def _by_resource(spans: Array, resources: int) -> Array:
    """The spans' places in order of resource. Numpy sorts short integers by radix."""
    return np.argsort(spans["resource"].astype(np.min_scalar_type(resources)), kind="stable")


@allocating
def _starts_s(path: Record, ready_s: int, hint_s: int, offsets_s: Array, pulse_s: int) -> Array:
    """The times at which a path is offered."""
    first_s = max(ready_s, path.earliest_s)
    if first_s > path.latest_s or (not path.spans and not path.duration_s and not path.delays):
        return np.full(int(first_s <= path.latest_s), first_s, int64)
    if pulse_s:
        if path.earliest_s == path.latest_s:
            return np.full(1, first_s, int64)
        return np.arange(-(-first_s // pulse_s) * pulse_s, path.latest_s + 1, pulse_s)
    starts_s = np.unique(np.append(first_s + offsets_s, max(first_s, hint_s)))
    return starts_s[starts_s <= path.latest_s]


@allocating
def _lay_out(
    paths: Array, owners: Array, ready_s: Array, hints_s: Array, offsets_s: Array, pulse_s: int
) -> tuple[Array, Array]:
    """Returns the arcs, uncosted, and each waiting point's first slot."""
    starts_s, slots_s, first_slots = [], [], np.zeros(len(ready_s) + 1, int64)
    waits = np.append(np.flatnonzero(paths["source"] == paths["target"]), len(paths))
    for point in range(len(ready_s)):
        starts_s.append(np.zeros(0, int64))
        times_s, shared_s, shared = np.zeros(0, int64), starts_s[-1], paths[waits[point]]
        for path in paths[waits[point] + 1 : waits[point + 1]]:
            if not _start_alike(path, shared, ready_s[point]):
                shared_s, shared = (
                    _starts_s(path, ready_s[point], hints_s[point], offsets_s, pulse_s),
                    path,
                )
                times_s = np.unique(np.append(times_s, shared_s))
            starts_s.append(shared_s)
            if len(shared_s) and path.target != NONE:
                ready_s[path.target] = min(ready_s[path.target], shared_s[0] + path.duration_s)
        starts_s[waits[point]] = times_s[:-1]
        slots_s.append(times_s)
        first_slots[point + 1] = first_slots[point] + max(1, len(times_s))
    arcs, count = np.zeros(sum([len(times_s) for times_s in starts_s]), ARC), 0
    for number, path in enumerate(paths):
        tail, head = 0, 0
        for start_s in starts_s[number]:
            arc = arcs[count]
            while slots_s[path.source][tail] < start_s:
                tail += 1
            arc.path, arc.train, arc.start_s = number, owners[number], start_s
            arc.tail, arc.head = first_slots[path.source] + tail, NONE
            if path.target != NONE:
                ahead_s = slots_s[path.target]
                ready = start_s + path.duration_s + (path.source == path.target)
                while head < len(ahead_s) and ahead_s[head] < ready:
                    head += 1
                if head == len(ahead_s):
                    break
                arc.head, arc.until_s = first_slots[path.target] + head, ahead_s[head]
            count += 1
    return arcs[:count], first_slots


@inline
def _start_alike(path: Record, other: Record, ready_s: int) -> bool:
    """Whether two paths of a waiting point share their starts.

    Most do, having no latest time that matters.
    """
    alike: bool = (
        path.duration_s > 0
        and other.duration_s > 0
        and max(ready_s, path.earliest_s) == max(ready_s, other.earliest_s)
        and (path.latest_s == other.latest_s or min(path.latest_s, other.latest_s) > NEVER // 8)
    )
    return alike


@allocating
def _set_costs(arcs: Array, paths: Array, delays: Array, delays_from: Array) -> None:
    for arc in arcs:
        arc.cost = paths[arc.path].cost
        for index in range(delays_from[arc.path], delays_from[arc.path + 1]):
            delay = delays[index]
            if arc.start_s >= delay.due_s:
                arc.cost += delay.fixed + delay.per_s * (arc.start_s - delay.due_s)
