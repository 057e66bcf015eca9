"""Two published methods, rebuilt from their papers. Both minimise the greatest knock-on delay.

COMBINE's greedy rule is section 4.3.2 of its description of the conflict resolution system. ROMA's
truncated branch and bound is that of D'Ariano and Pranzo, Networks and Spatial Economics 9 (2009).
"""

import time

from numba import njit

from benchmarks.alternative_graph import (
    FAR,
    OPEN,
    AlternativeGraph,
    State,
    in_conflict,
    select,
    through,
    undo,
)
from clearway.scheduling.plan import Event
from clearway.scheduling.problem import Problem

SOLVED, DEAD_END = -1, -2


def greedy(problem: Problem, seconds: float) -> list[Event] | None:
    """Settles the earliest conflict the cheaper way, and backtracks out of a deadlock."""
    return _search(
        AlternativeGraph(problem), _earliest_conflict, time.monotonic() + seconds, FAR, True
    )[1]


def branch_and_bound(problem: Problem, seconds: float) -> list[Event] | None:
    """From the greedy plan, depth first, on the pair that could do most harm."""
    graph, until_s = AlternativeGraph(problem), time.monotonic() + seconds
    bound, first = _search(graph, _earliest_conflict, until_s - seconds / 2, FAR, True)
    return _search(graph, _most_critical_conflict, until_s, bound, False)[1] or first


def _search(graph: AlternativeGraph, rule, until_s: float, bound: int, first_will_do: bool):
    state, best, untried = graph.state, None, []
    root = state.depth[0]
    while time.monotonic() < until_s:
        arc = rule(state, bound)
        if arc == SOLVED:
            bound, best = int((state.heads + state.tails).max()), graph.events()
            if first_will_do:
                break
        elif arc != DEAD_END:
            untried.append((state.depth[0], arc ^ 1))
            if select(state, arc):
                continue
        while untried:
            depth, arc = untried.pop()
            undo(state, depth)
            if through(state, arc) < bound and select(state, arc):
                break
        else:
            break
    undo(state, root)
    return bound, best


@njit(cache=True)
def _cheaper(s: State, pair: int) -> int:
    return 2 * pair + (through(s, 2 * pair + 1) < through(s, 2 * pair))


@njit(cache=True)
def _earliest_conflict(s: State, bound: int) -> int:
    found, found_s = SOLVED, FAR
    for pair in range(len(s.chosen)):
        if in_conflict(s, pair):
            time_s = min(s.heads[s.targets[2 * pair]], s.heads[s.targets[2 * pair + 1]])
            if time_s < found_s:
                found, found_s = pair, time_s
    return SOLVED if found == SOLVED else _cheaper(s, found)


@njit(cache=True)
def _most_critical_conflict(s: State, bound: int) -> int:
    """First selects each arc whose alternative cannot beat the bound."""
    found, implied = SOLVED, True
    while implied:
        if (s.heads + s.tails).max() >= bound:
            return DEAD_END
        found, most, implied = SOLVED, -FAR, False
        for pair in range(len(s.chosen)):
            if s.chosen[pair] == OPEN and in_conflict(s, pair):
                arc = _cheaper(s, pair)
                harm = through(s, arc ^ 1)
                if harm >= bound:
                    implied = True
                    if through(s, arc) >= bound or not select(s, arc):
                        return DEAD_END
                elif found == SOLVED or harm > most:
                    found, most = arc, harm
    return found
