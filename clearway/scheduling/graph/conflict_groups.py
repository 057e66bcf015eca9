"""The groups of trains that are in conflict, each solved as a problem of its own.

Leaving the other trains out only lowers the cost, so the groups' optima add up to a lower bound.
Where the groups' best plans fit together and with the other trains, they are the best plan of all.
Where they do not, the trains that clash become one group.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from clearway.kernel import NONE
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import Model, least_cost
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.graph.search.longest_paths import time_order
from clearway.scheduling.graph.search.workspace import Order
from clearway.scheduling.plan import Event, Method, Result, WarmStart
from clearway.scheduling.problem import Problem
from clearway.scheduling.verifier import verify

Group = tuple[int, ...]


class CpSatLimits(NamedTuple):
    """The largest group that CP-SAT is given, and the work that it may spend on one."""

    trains: float
    operations: float
    moves: int


class _Solution(NamedTuple):
    """A group's events, whether it keeps each of its links, and what it is bound to cost beyond
    its trains alone."""

    events: Sequence[Event]
    kept: dict[int, bool]
    bound: int


class ConflictGroups:
    """Gathers the trains that wait for each other, and has their groups solved."""

    def __init__(
        self,
        problem: Problem,
        model: Model,
        construction: ConstructionHeuristic,
        incumbent: Incumbent,
    ) -> None:
        self._problem, self._model = problem, model
        self._construction, self._incumbent = construction, incumbent
        self._labels = np.arange(len(model.trains))
        self._alone = model.lower_bounds["cost"][model.trains["origin"]]

    def settle(
        self, order: Order, solve: Callable[[Problem, WarmStart], Result], limits: CpSatLimits
    ) -> Order:
        """Improves and bounds the incumbent, whose order is given and is returned.

        It gives up once a group is beyond the `limits`, or nothing new is learnt.
        """
        incumbent, solved = self._incumbent, dict[Group, _Solution]()
        while incumbent.bound < incumbent.cost and (plan := incumbent.plan()):
            groups = self.of(order)
            if solved.keys() >= set(groups) or any(
                len(g) > limits.trains or self.size(g) > limits.operations for g in groups
            ):
                break
            kept = dict(enumerate(order.kept.tolist()))
            for group in groups:
                if group not in solved:
                    solved[group] = self._solution(group, plan.events, kept, solve)
            more = sum(solved[group].bound for group in groups)
            incumbent.raise_bound(least_cost(self._model) + more, Method.CP_SAT)
            if incumbent.bound < incumbent.cost:
                order = self._joined(plan.events, kept, [solved[g] for g in groups]) or order
        return order

    def of(self, order: Order) -> list[Group]:
        """The groups that cost more in an order than their trains would alone."""
        model, sweep = self._model, self._construction.sweep
        time_order(model, sweep, order)
        events, owners = order.events[: order.size["events"][0]], model.operations["train"]
        waiting = events[sweep.events["blocker"][events] != NONE]
        blockers, links = sweep.events["blocker"][waiting], sweep.state.link_states
        self._join(zip(owners[waiting].tolist(), owners[blockers].tolist(), strict=True))
        is_made = (links["first"] != NONE) & (links["second"] != NONE)
        broken = model.links[is_made & (links["second_s"] < links["ready_s"])]
        self._join(broken[["first", "second"]].tolist())
        return [
            tuple(np.flatnonzero(self._labels[:-1] == label).tolist())
            for label in np.unique(self._labels[sweep.state.runs["cost"] > self._alone])
        ]

    def size(self, group: Group) -> int:
        """The number of its operations."""
        return sum(len(self._problem.trains[train].graph.operations) for train in group)

    def subproblem(
        self, group: Group, events: Sequence[Event], kept: dict[int, bool]
    ) -> tuple[Problem, WarmStart, list[int]]:
        """The problem of a group alone, its part of a plan, and the numbers of its links."""
        problem, numbers = self._problem, {train: n for n, train in enumerate(group)}
        links = {
            n: link._replace(first=numbers[link.first], second=numbers[link.second])
            for n, link in enumerate(problem.links)
            if link.first in numbers and link.second in numbers
        }
        warm_start = WarmStart(
            [e._replace(train=numbers[e.train]) for e in events if e.train in numbers],
            [own for own, number in enumerate(links) if kept[number]],
        )
        trains = tuple(problem.trains[train] for train in group)
        return replace(problem, trains=trains, links=tuple(links.values())), warm_start, [*links]

    def _solution(
        self,
        group: Group,
        events: Sequence[Event],
        kept: dict[int, bool],
        solve: Callable[[Problem, WarmStart], Result],
    ) -> _Solution:
        part, warm_start, links = self.subproblem(group, events, kept)
        result = solve(part, warm_start)
        found = result.plan.events if result.plan else ()
        broken = verify(part, found).broken if links and found else ()
        return _Solution(
            [event._replace(train=group[event.train]) for event in found],
            {number: own not in broken for own, number in enumerate(links)},
            max(0, result.bound - int(self._alone[list(group)].sum())),
        )

    def _joined(
        self, events: Sequence[Event], kept: dict[int, bool], solutions: Sequence[_Solution]
    ) -> Order | None:
        """The order with these solutions in place of their trains' events, if that is better."""
        anew = [event for solution in solutions for event in solution.events]
        trains = {event.train for event in anew}
        events = sorted([*anew, *(e for e in events if e.train not in trains)], key=lambda e: e[2])
        kept = kept | {n: is_kept for solution in solutions for n, is_kept in solution.kept.items()}
        self._join(_clashes(self._problem, events))
        warm_start = WarmStart(events, [number for number, is_kept in kept.items() if is_kept])
        if (order := self._construction.build(warm_start, bool)) is None:
            return None
        before = self._incumbent.cost
        self._incumbent.offer_order(order, self._construction.sweep, Method.CP_SAT)
        self.of(order)
        return order if self._incumbent.cost < before else None

    def _join(self, pairs: Iterable[tuple[int, int]]) -> None:
        for one, other in set(pairs):
            self._labels[self._labels == self._labels[other]] = self._labels[one]


def _clashes(problem: Problem, events: Sequence[Event]) -> Iterator[tuple[int, int]]:
    """The pairs of trains that would have one resource at once."""
    uses, next_s = defaultdict(list), dict[int, int]()
    for train, number, time_s in reversed(events):
        end_s, next_s[train] = next_s.get(train, time_s), time_s
        for claim in problem.trains[train].graph.operations[number].claims:
            free_s = (time_s if claim.from_start else end_s) + claim.release_s
            uses[claim.resource].append((time_s - claim.lead_s, free_s, train))
    for spans in uses.values():
        for (_, free_s, one), (taken_s, _, other) in pairwise(sorted(spans)):
            if one != other and taken_s < free_s:
                yield one, other
