"""The pricing problem of column generation: shortest paths in the time-space network."""

import numpy as np
from numpy import int64

from clearway.kernel import NONE, Array, Record, allocating
from clearway.scheduling.stairway.candidates import TimeSpaceNetwork, overlap, span_end_s


@allocating
def shortest_paths(network: TimeSpaceNetwork, costs: Array) -> tuple[Array, Array]:
    """For each slot, what the rest of the run costs at least, and the arc that it begins with."""
    to_go, choices = np.full(network.slots + 1, np.inf), np.full(network.slots + 1, NONE)
    to_go[NONE] = 0
    for number in range(len(costs) - 1, -1, -1):
        arc = network.arcs[number]
        if costs[number] + to_go[arc.head] <= to_go[arc.tail]:
            to_go[arc.tail], choices[arc.tail] = costs[number] + to_go[arc.head], number
    return to_go, choices


@allocating
def way_from(network: TimeSpaceNetwork, choices: Array, slot: int) -> Array:
    """The arcs of the shortest path from a slot to the end of the run."""
    way = []
    while slot != NONE:
        way.append(choices[slot])
        slot = network.arcs[way[-1]].head
    return np.array(way)


@allocating
def reduced_costs(network: TimeSpaceNetwork, costs: Array, least: Array) -> Array:
    """For each arc, by how much the cheapest run that has it is dearer than its train's `least`."""
    to_go, _ = shortest_paths(network, costs)
    so_far, found = np.full(network.slots + 1, np.inf), np.empty(len(costs))
    so_far[network.sources] = -least
    for number in range(len(costs)):
        arc = network.arcs[number]
        so_far[arc.head] = min(so_far[arc.head], so_far[arc.tail] + costs[number])
        found[number] = so_far[arc.tail] + costs[number] + to_go[arc.head]
    return found


@allocating
def greedy_runs(network: TimeSpaceNetwork, costs: Array, turns: Array) -> list[Array]:
    """For each train in turn, its cheapest run that is clear of those before; empty if none is."""
    taken = [[(0, 0) for _ in range(0)] for _ in network.users_from]
    so_far, choices = np.full(network.slots + 1, np.inf), np.full(network.slots + 1, NONE)
    ways = []
    for train in turns:
        so_far[network.sources[train]], so_far[NONE], choices[NONE] = 0, np.inf, NONE
        for number in range(network.of_train[train], network.of_train[train + 1]):
            arc = network.arcs[number]
            cost = so_far[arc.tail] + costs[number]
            if cost < min(so_far[arc.head], so_far[NONE]) and _is_clear(network, arc, taken):
                so_far[arc.head], choices[arc.head] = cost, number
        way, number = [0 for _ in range(0)], choices[NONE]
        while number != NONE:
            arc = network.arcs[number]
            for span in network.spans[
                network.spans_from[arc.path] : network.spans_from[arc.path + 1]
            ]:
                taken[span.resource].append(
                    (int64(arc.start_s + span.start_s), int64(span_end_s(arc, span)))
                )
            way.append(number)
            number = choices[arc.tail]
        ways.append(np.array(way[::-1]))
    return ways


@allocating
def _is_clear(network: TimeSpaceNetwork, arc: Record, taken: list[list[tuple[int, int]]]) -> bool:
    for index in range(network.spans_from[arc.path], network.spans_from[arc.path + 1]):
        span = network.spans[index]
        start_s, end_s = arc.start_s + span.start_s, span_end_s(arc, span)
        for since_s, until_s in taken[span.resource]:
            if overlap(start_s, end_s, since_s, until_s, network.period_s):
                return False
    return True


@allocating
def count_common(arcs: Array, members: Array, bounds: Array) -> Array:
    """For each of several sorted sets, how many of the arcs it has."""
    counts = np.zeros(len(bounds) - 1, int64)
    for number in range(len(counts)):
        ours = members[bounds[number] : bounds[number + 1]]
        for arc in arcs:
            place = np.searchsorted(ours, arc)
            counts[number] += place < len(ours) and ours[place] == arc
    return counts
