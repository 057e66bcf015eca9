"""Maximal conflict cliques, by a sweep over each resource's blocking times (Fuchsberger 2007)."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy import int64

from clearway.kernel import Array, allocating
from clearway.scheduling.stairway.candidates import TimeSpaceNetwork, span_end_s


class Intervals(NamedTuple):
    """Blocking times of resources, as columns.

    Each lasts from its start until just before its end. Those of one owner never conflict.
    """

    resources: Array
    starts_s: Array
    ends_s: Array
    members: Array
    owners: Array


class Cliques(NamedTuple):
    """Sets of stairways of which a plan can have at most one.

    Clique n is `members[bounds[n] : bounds[n + 1]]`, who all use its resource at its time.
    """

    members: Array
    bounds: Array
    resources: Array
    times_s: Array

    def lists(self) -> list[list[int]]:
        """The members of each clique."""
        members, bounds = self.members.tolist(), self.bounds.tolist()
        return [members[start:stop] for start, stop in itertools.pairwise(bounds)]


def cliques_among(network: TimeSpaceNetwork, arcs: Array) -> Cliques:
    """The maximal conflict cliques of some stairways. The members are places in `arcs`."""
    return maximal_cliques(Intervals(*intervals_of(network, arcs)))


def maximal_cliques(intervals: Intervals) -> Cliques:
    """The maximal cliques of the resources' interval graphs that have several owners.

    One that another resource repeats or contains is left out.
    """
    resources, starts_s, ends_s, members, _owners = intervals
    by_start, by_end = (np.argsort((resources << 32) + times_s) for times_s in (starts_s, ends_s))
    members, bounds, lasts = _sweep(intervals, by_start, by_end)
    sizes = np.diff(bounds)
    kept = uncontained(members, bounds, np.argsort(-sizes, kind="stable"))
    bounds = np.concatenate([[0], np.cumsum(sizes[kept])])
    return Cliques(
        members[np.repeat(kept, sizes)], bounds, resources[lasts[kept]], starts_s[lasts[kept]]
    )


@allocating
def intervals_of(
    network: TimeSpaceNetwork, arcs: Array
) -> tuple[Array, Array, Array, Array, Array]:
    """The blocking times of some stairways, as the columns of `Intervals`.

    In a period, an interval that runs past the end goes on at the start, and a train is its own
    rival.
    """
    rows, period_s = [], network.period_s
    for member, number in enumerate(arcs):
        arc = network.arcs[number]
        for span in network.spans[network.spans_from[arc.path] : network.spans_from[arc.path + 1]]:
            start_s, end_s = int64(arc.start_s + span.start_s), int64(span_end_s(arc, span))
            owner = int64(arc.train)
            while period_s and start_s < end_s:
                lap, until_s = start_s // period_s, min(end_s, (start_s // period_s + 1) * period_s)
                zero_s = lap * period_s
                rows.append(
                    (
                        int64(span.resource),
                        start_s - zero_s,
                        until_s - zero_s,
                        member,
                        owner + (lap << 20),
                    )
                )
                start_s = until_s
            if start_s < end_s:
                rows.append((int64(span.resource), start_s, end_s, member, owner))
    table = np.empty((5, len(rows)), int64)
    for index, row in enumerate(rows):
        for column in range(5):
            table[column, index] = row[column]
    return table[0], table[1], table[2], table[3], table[4]


@allocating
def _sweep(intervals: Intervals, by_start: Array, by_end: Array) -> tuple[Array, Array, Array]:
    """Finds the cliques by a sweep line.

    The open intervals are a maximal clique when one ends just after one has started. Returns the
    members, their bounds, and the interval that started last in each.
    """
    resources, starts_s, ends_s, members, owners = intervals
    found, bounds, lasts = [0 for _ in range(0)], [0], [0 for _ in range(0)]
    opened, places = np.empty(len(members), int64), np.empty(len(members), int64)
    count = started = 0
    for ending in by_end:
        grown, key = False, (resources[ending], ends_s[ending])
        while (
            started < len(by_start)
            and (resources[by_start[started]], starts_s[by_start[started]]) < key
        ):
            opened[count], places[by_start[started]] = by_start[started], count
            count, started, grown = count + 1, started + 1, True
        shared = False
        for index in range(1, count if grown else 0):
            shared |= owners[opened[index]] != owners[opened[0]]
        if shared:
            for index in range(count):
                found.append(members[opened[index]])
            bounds.append(len(found))
            lasts.append(by_start[started - 1])
        count -= 1
        opened[places[ending]], places[opened[count]] = opened[count], places[ending]
    return np.array(found), np.array(bounds), np.array(lasts)


@allocating
def uncontained(members: Array, bounds: Array, largest_first: Array) -> Array:
    """For each set, whether none that comes earlier in the order contains it."""
    kept, words = np.zeros(len(bounds) - 1, np.bool_), (len(bounds) + 62) // 64
    holders = np.zeros((members.max() + 1 if len(members) else 0, words), np.uint64)
    count = 0
    for number in largest_first:
        ours = members[bounds[number] : bounds[number + 1]]
        kept[number] = True
        for word in range((count + 63) // 64):
            common = ~np.uint64(0)
            for member in ours:
                common &= holders[member, word]
                if not common:
                    break
            if common:
                kept[number] = False
                break
        if kept[number]:
            for member in ours:
                holders[member, count // 64] |= np.uint64(1) << np.uint64(count % 64)
            count += 1
    return kept


@allocating
def users_at(network: TimeSpaceNetwork, resource: int, time_s: int) -> Array:
    """All the stairways that block a resource at a time, in order."""
    found, period_s = [0 for _ in range(0)], network.period_s
    for index in network.users[network.users_from[resource] : network.users_from[resource + 1]]:
        span, path = network.spans[index], network.span_paths[index]
        for number in range(network.arcs_from[path], network.arcs_from[path + 1]):
            arc = network.arcs[number]
            since_s = time_s - arc.start_s - span.start_s
            if period_s:
                since_s %= period_s
            if since_s < 0:
                break
            if arc.start_s + span.start_s + since_s < span_end_s(arc, span):
                found.append(number)
    return np.sort(np.array(found))
