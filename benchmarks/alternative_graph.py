"""A problem with fixed routes as a classical alternative graph, for the two baselines.

A node is an event. `heads` are longest paths from the start and `tails` to the end, so that the
greatest head plus tail is the greatest knock-on delay. The inner loops are compiled, as ours are.
"""

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numba import njit

from clearway.scheduling.plan import Event
from clearway.scheduling.problem import Problem

FAR = 2**40
OPEN = -1


class State(NamedTuple):
    """Arc 2p + s of pair p puts its train s first. `chosen` has s, or OPEN, for each pair.

    The arcs in use are linked lists by node. The trail has (what, where, old value) for undoing.
    """

    sources: np.ndarray
    targets: np.ndarray
    lengths: np.ndarray
    siblings: np.ndarray
    chosen: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    first_out: np.ndarray
    first_in: np.ndarray
    next_out: np.ndarray
    next_in: np.ndarray
    trail: np.ndarray
    depth: np.ndarray
    queue: np.ndarray
    queued: np.ndarray


class AlternativeGraph:
    """The graph of a problem that has no choice of routes, no link and no closure in use."""

    def __init__(self, problem: Problem) -> None:
        if problem.links:
            raise ValueError("the baselines do not keep links")
        self.nodes, heads, tails, fixed = [], [], [], []
        uses = defaultdict(list)
        for number, train in enumerate(problem.trains):
            for index, operation in enumerate(train.graph.operations):
                if len(operation.successors) > 1:
                    raise ValueError("the baselines do not choose routes")
                node = len(self.nodes)
                self.nodes.append((number, index))
                heads.append(max(operation.earliest_s, train.ready_s))
                tails.append(max((-d.due_s - d.excused_s for d in operation.delays), default=-FAR))
                fixed += [(node, node + 1, operation.min_s) for _ in operation.successors]
                for resource, lead_s, release_s, from_start in operation.claims:
                    use = [number, node, lead_s, node + (not from_start), release_s]
                    known = uses[resource]
                    if known and known[-1][0] == number and known[-1][3] == node:
                        known[-1][3:] = use[3:]
                    else:
                        known.append(use)
        if any(closure.resource in uses for closure in problem.closures):
            raise ValueError("the baselines do not wait for closures")
        arcs, siblings = _alternatives(uses)
        count, columns = len(self.nodes), np.array(arcs + fixed).T.copy()
        self.state = State(
            *columns,
            np.array(siblings),
            np.full(len(arcs) // 2, OPEN),
            np.array(heads),
            np.array(tails),
            *(np.full(size, -1) for size in (count, count, len(columns[0]), len(columns[0]))),
            np.zeros((5_000_000, 3), int),
            np.zeros(1, int),
            np.zeros(count + 1, int),
            np.zeros(count, bool),
        )
        for arc in range(len(arcs), len(arcs) + len(fixed)):
            add_arc(self.state, arc)

    def events(self) -> list[Event]:
        timed = (
            Event(*node, head)
            for node, head in zip(self.nodes, self.state.heads.tolist(), strict=True)
        )
        return sorted(timed, key=lambda event: event.time_s)


def _alternatives(uses: dict[int, list[list[int]]]) -> tuple[list, list]:
    """The arcs, and for each pair the range of all pairs between the same two trains."""
    between = defaultdict(dict)
    for users in uses.values():
        for a, b in combinations(users, 2):
            if a[0] != b[0]:
                # Resources that are taken and given up by the same events make one pair.
                known, key = between[a[0], b[0]], (a[3], b[1], b[3], a[1])
                known[key] = tuple(map(max, known.get(key, (0, 0)), (a[4] + b[2], b[4] + a[2])))
    arcs, siblings = [], []
    for pairs in between.values():
        siblings += [(len(siblings), len(siblings) + len(pairs))] * len(pairs)
        for nodes, lengths in pairs.items():
            arcs += [(*nodes[:2], lengths[0]), (*nodes[2:], lengths[1])]
    return arcs, siblings


@njit(cache=True)
def through(s: State, arc: int) -> int:
    return s.heads[s.sources[arc]] + s.lengths[arc] + s.tails[s.targets[arc]]


@njit(cache=True, inline="always")
def in_conflict(s: State, pair: int) -> bool:
    one, other = 2 * pair, 2 * pair + 1
    return (
        s.chosen[pair] == OPEN
        and s.heads[s.sources[one]] + s.lengths[one] > s.heads[s.targets[one]]
        and s.heads[s.sources[other]] + s.lengths[other] > s.heads[s.targets[other]]
    )


@njit(cache=True)
def select(s: State, arc: int) -> bool:
    """Selects it with all that the two trains' own order implies. False if that is a cycle."""
    side, (start, stop), waiting = arc % 2, s.siblings[arc // 2], [arc]
    if s.chosen[arc // 2] != OPEN:
        return s.chosen[arc // 2] == side
    _choose(s, arc)
    while waiting:
        arc = waiting.pop()
        if not add_arc(s, arc):
            return False
        for pair in range(start, stop):
            against = 2 * pair + 1 - side
            if s.targets[arc] <= s.sources[against] and s.targets[against] <= s.sources[arc]:
                if s.chosen[pair] == 1 - side:
                    return False
                if s.chosen[pair] == OPEN:
                    _choose(s, 2 * pair + side)
                    waiting.append(2 * pair + side)
    return True


@njit(cache=True)
def add_arc(s: State, arc: int) -> bool:
    source, target = s.sources[arc], s.targets[arc]
    _note(s, 3, arc, 0)
    s.next_out[arc], s.first_out[source] = s.first_out[source], arc
    s.next_in[arc], s.first_in[target] = s.first_in[target], arc
    return _spread(s, 0, s.heads, s.first_out, s.next_out, s.targets, source) and _spread(
        s, 1, s.tails, s.first_in, s.next_in, s.sources, target
    )


@njit(cache=True)
def undo(s: State, depth: int) -> None:
    while s.depth[0] > depth:
        s.depth[0] -= 1
        what, where, old = s.trail[s.depth[0]]
        if what == 3:
            s.first_out[s.sources[where]] = s.next_out[where]
            s.first_in[s.targets[where]] = s.next_in[where]
        else:
            (s.heads, s.tails, s.chosen)[what][where] = old


@njit(cache=True)
def _choose(s: State, arc: int) -> None:
    _note(s, 2, arc // 2, OPEN)
    s.chosen[arc // 2] = arc % 2


@njit(cache=True, inline="always")
def _note(s: State, what: int, where: int, old: int) -> None:
    if s.depth[0] == len(s.trail):
        raise MemoryError("the trail is full")
    s.trail[s.depth[0], 0], s.trail[s.depth[0], 1], s.trail[s.depth[0], 2] = what, where, old
    s.depth[0] += 1


@njit(cache=True)
def _spread(s: State, what, values, first, following, ends, origin) -> bool:
    """Longest paths from the origin. False if they come back to it."""
    size, front, back, acyclic = len(s.queue), 0, 1, True
    s.queue[0] = origin
    while front != back:
        node, front = s.queue[front], (front + 1) % size
        s.queued[node], arc = False, first[node]
        while acyclic and arc >= 0:
            end = ends[arc]
            if values[node] > -FAR and values[node] + s.lengths[arc] > values[end]:
                acyclic = end != origin
                _note(s, what, end, values[end])
                values[end] = values[node] + s.lengths[arc]
                if not s.queued[end]:
                    s.queued[end], s.queue[back], back = True, end, (back + 1) % size
            arc = following[arc]
    return acyclic
