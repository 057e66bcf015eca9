"""Separation: puts CP-SAT's times in an order, or finds what the model has yet to forbid."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import combinations, pairwise
from typing import Any, NamedTuple

from clearway.scheduling.graph.cpsat.formulation import Formulation, Use
from clearway.scheduling.graph.cpsat.relaxation import Literal


class Sequencing(NamedTuple):
    """What a solution comes to: an order, trains that clash, or choices that deadlock."""

    times_s: dict[int, int] | None = None
    clashing: frozenset[tuple[int, int]] = frozenset()
    cycle: tuple[Literal, ...] = ()


class _Precedence(NamedTuple):
    """Why one event comes before another. `unsettled` trains are not separated yet."""

    because: tuple[Literal, ...]
    unsettled: tuple[int, int] | None = None


class Sequencer:
    """Checks one solution of CP-SAT, whose variables `value` gives, for clashes and deadlocks."""

    def __init__(self, formulation: Formulation, value: Callable[[Any], int]) -> None:
        self._formulation, self._value = formulation, value
        starts, visits = formulation.starts, formulation.visits
        self._times_s = {n: value(start) for n, start in starts.items() if self._holds(visits[n])}
        self._next = {
            number: (successor, arc)
            for number in self._times_s
            for successor, arc in formulation.arcs[number].items()
            if self._holds(arc)
        }
        self._before: dict[int, dict[int, _Precedence]] = {number: {} for number in self._times_s}

    def outcome(self) -> Sequencing:
        """Sorts the events topologically by their precedences, if no trains clash."""
        formulation = self._formulation
        for number, (successor, arc) in self._next.items():
            self._before[successor][number] = _Precedence((arc,))
        for a, b in formulation.hard_links:
            if a in self._times_s and b in self._times_s:
                self._before[b][a] = _Precedence((formulation.visits[a], formulation.visits[b]))
        if clashing := frozenset(self._order_uses()):
            return Sequencing(clashing=clashing)
        try:
            order = sorted(
                TopologicalSorter(self._before).static_order(), key=self._times_s.__getitem__
            )
        except CycleError as error:
            steps = [self._before[b][a] for a, b in pairwise(error.args[1])]
            if unsettled := frozenset(step.unsettled for step in steps if step.unsettled):
                return Sequencing(clashing=unsettled)
            return Sequencing(cycle=tuple(literal for step in steps for literal in step.because))
        return Sequencing({number: self._times_s[number] for number in order})

    def _order_uses(self) -> Iterator[tuple[int, int]]:
        """Notes each handover within one second, and yields the trains that overlap."""
        users: dict[int, list[tuple[int, Use]]] = defaultdict(list)
        for train, uses in enumerate(self._formulation.uses):
            for resource, claims in uses.items():
                users[resource] += [(train, use) for use in claims if use.number in self._times_s]
        for sharing in users.values():
            for (one, ours), (other, theirs) in combinations(sharing, 2):
                if one == other:
                    continue
                first = self._formulation.firsts.get((ours.number, theirs.number))
                we_lead = self._fits(ours, theirs) if first is None else self._holds(first)
                a, b = (ours, theirs) if we_lead else (theirs, ours)
                if not self._fits(a, b):
                    yield one, other
                elif self._times_s[self._releaser(a)] == self._times_s[b.number]:
                    self._hand_over(a, b, None if first is not None else (one, other))

    def _holds(self, literal: Literal) -> bool:
        return literal is True or bool(self._value(literal))

    def _releaser(self, use: Use) -> int:
        """The operation from whose start the use's release counts."""
        return self._next[use.number][0] if use.held else use.number

    def _fits(self, a: Use, b: Use) -> bool:
        """Whether use a ends in time for use b."""
        return self._times_s[self._releaser(a)] + a.release_s + b.lead_s <= self._times_s[b.number]

    def _hand_over(self, a: Use, b: Use, unsettled: tuple[int, int] | None) -> None:
        formulation = self._formulation
        because = (
            formulation.firsts.get((a.number, b.number), True),
            self._next[a.number][1] if a.held else formulation.visits[a.number],
            formulation.visits[b.number],
        )
        self._before[b.number][self._releaser(a)] = _Precedence(because, unsettled)
