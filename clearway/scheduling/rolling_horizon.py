"""A rolling horizon: solves a long problem by intervals, in time proportional to its length.

Each interval is solved with the trains that set out soon after it, and to the end of their runs.
What starts within it is then pinned. So a train that spans the boundary has a way on, and carries
its delay with it into the next interval. Compare the temporal decomposition of D'Ariano and Pranzo,
Networks and Spatial Economics 9(1), section 4.2.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.scheduling.plan import Event, Plan, Result, WarmStart
from clearway.scheduling.problem import Graph, Problem, Train
from clearway.scheduling.verifier import verify

LOOK_AHEAD = 0.5
"""How far beyond an interval its trains are taken from, as a share of its length."""


class Subproblem(NamedTuple):
    """The problem of one interval. `trains` are the numbers that its trains have in the whole."""

    problem: Problem
    warm_start: WarmStart
    trains: list[int]


def solve_by_intervals(
    problem: Problem, boundaries_s: Sequence[int], solve: Callable[[Problem, WarmStart], Result]
) -> Plan | None:
    """One plan for the whole problem, or None if `solve` finds none for some interval.

    `boundaries_s` begins with the start of the first interval. The last one has no end.
    """
    setting_out_s = [_setting_out_s(train) for train in problem.trains]
    pinned: list[Event] = []
    open_events: list[Event] = []
    kept: set[tuple[int, int]] = set()
    for index, start_s in enumerate(boundaries_s):
        last = index + 1 == len(boundaries_s)
        end_s = boundaries_s[min(index + 1, len(boundaries_s) - 1)]
        due = {
            n
            for n, at_s in enumerate(setting_out_s)
            if last or at_s < end_s + LOOK_AHEAD * (end_s - start_s)
        }
        part = _subproblem(problem, due, pinned, open_events, start_s if index else 0)
        links = part.problem.links
        pairs = [(part.trains[link.first], part.trains[link.second]) for link in links]
        plan = solve(
            part.problem,
            part.warm_start._replace(kept=[n for n, pair in enumerate(pairs) if pair in kept]),
        ).plan
        if plan is None:
            return None
        broken = verify(part.problem, plan.events).broken if links else frozenset()
        kept = {pair for n, pair in enumerate(pairs) if n not in broken}
        known = {event[:2] for event in pinned}
        events = [
            e
            for e in (e._replace(train=part.trains[e.train]) for e in plan.events)
            if e[:2] not in known
        ]
        pinned += [event for event in events if last or event.time_s < end_s]
        open_events = [event for event in events if event.time_s >= end_s]
    return Plan(tuple(pinned), verify(problem, pinned).cost)


def _setting_out_s(train: Train) -> int:
    return max(train.ready_s, train.graph.operations[0].earliest_s)


def _subproblem(
    problem: Problem, due: set[int], pinned: list[Event], open_events: list[Event], start_s: int
) -> Subproblem:
    """The trains that are `due` and still matter, and their feeders, with their past pinned."""
    runs: list[list[Event]] = [[] for _ in problem.trains]
    for event in pinned:
        runs[event.train].append(event)
    wanted = due - set(_gone(problem, runs, start_s))
    # A train cannot be planned without those that it may have to wait for.
    unfinished = {n for n in wanted if not _has_finished(problem.trains[n], runs[n])}
    while feeders := {link.first for link in problem.links if link.second in unfinished} - wanted:
        wanted |= feeders
        unfinished |= {n for n in feeders if not _has_finished(problem.trains[n], runs[n])}
    numbers = {train: number for number, train in enumerate(sorted(wanted))}
    links = (
        link._replace(first=numbers[link.first], second=numbers[link.second])
        for link in problem.links
        if link.first in numbers and link.second in numbers
    )
    trains = tuple(_pin(problem.trains[n], runs[n], start_s) for n in numbers)
    order = [
        e._replace(train=numbers[e.train]) for e in (*pinned, *open_events) if e.train in numbers
    ]
    return Subproblem(
        replace(problem, trains=trains, links=tuple(links)), WarmStart(order), list(numbers)
    )


def _has_finished(train: Train, run: list[Event]) -> bool:
    return bool(run) and not train.graph.operations[run[-1].operation].successors


def _gone(problem: Problem, runs: list[list[Event]], start_s: int) -> Iterator[int]:
    """The trains whose every claim ended before any new one can begin."""
    graphs = (train.graph for train in problem.trains)
    lead_s = max(
        (c.lead_s for graph in graphs for o in graph.operations for c in o.claims), default=0
    )
    for number, (train, run) in enumerate(zip(problem.trains, runs, strict=True)):
        if _has_finished(train, run):
            operations = train.graph.operations
            release_s = max(
                (c.release_s for e in run for c in operations[e.operation].claims), default=0
            )
            stays = any(not claim.from_start for claim in operations[run[-1].operation].claims)
            if run[-1].time_s + release_s + lead_s < start_s and not stays:
                yield number


def _pin(train: Train, run: list[Event], start_s: int) -> Train:
    """The train with its run so far fixed, and nothing else starting before `start_s`."""
    if not run:
        return train._replace(ready_s=max(train.ready_s, start_s))
    operations = list(train.graph.operations)
    for index, (_, number, time_s) in enumerate(run):
        onward = (
            (run[index + 1].operation,) if index + 1 < len(run) else operations[number].successors
        )
        operations[number] = operations[number]._replace(
            successors=onward, earliest_s=time_s, latest_s=time_s
        )
    for number in operations[run[-1].operation].successors:
        operations[number] = operations[number]._replace(
            earliest_s=max(operations[number].earliest_s, start_s)
        )
    return Train(train.id, Graph(tuple(operations)))
