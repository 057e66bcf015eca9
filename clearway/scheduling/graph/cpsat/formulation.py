"""The disjunctive model for CP-SAT, with resource constraints only for trains seen to clash.

Leaving constraints out only lowers the cost, so each bound of this model is a bound of the problem.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

from clearway.scheduling.graph.cpsat.relaxation import Literal, Relaxation
from clearway.scheduling.graph.model import Model


class Use(NamedTuple):
    """An operation's claim. It is `held` if it lasts until the operation's end."""

    number: int
    lead_s: int
    release_s: int
    held: bool


class Headway(NamedTuple):
    """The least time to another operation's start from this one's start, and from its end."""

    from_start_s: int | None = None
    from_end_s: int | None = None


class Formulation(Relaxation):
    """The relaxation, and the disjunctions added to it so far.

    `firsts[a, b]` is true if operation a goes before operation b.
    """

    def __init__(self, model: Model, ceiling: int) -> None:
        super().__init__(model, ceiling)
        self.firsts: dict[tuple[int, int], Literal] = {}
        self.headways: dict[tuple[int, int], Headway] = {}
        self.uses: list[dict[int, list[Use]]] = [defaultdict(list) for _ in model.trains]
        self._note_uses()

    def separate(self, one: int, other: int) -> None:
        """Lets two trains have each resource only one after the other."""
        pairs = self._find_headways(one, other)
        for a, b in pairs:
            possible = self._can_precede(a, b), self._can_precede(b, a)
            first = self.cp.new_bool_var("") if all(possible) else self.cp.new_constant(possible[0])
            self.firsts[a, b], self.firsts[b, a] = first, ~first
            self._keep_headway(a, b)
            self._keep_headway(b, a)
        for a, b in pairs:
            self._forbid_swaps(a, b)
            self._keep_order(a, b)

    def _note_uses(self) -> None:
        claims = self._model.claims.tolist()
        for number in self.starts:
            operation = self.operations[number]
            for index in range(operation.claims_from, operation.claims_to):
                resource, lead_s, release_s = claims[index]
                use = Use(number, lead_s, release_s, index < operation.held_to)
                self.uses[operation.train][resource].append(use)

    def _find_headways(self, one: int, other: int) -> list[tuple[int, int]]:
        """The pairs of operations that share a resource and may be near enough to clash."""
        found: dict[tuple[int, int], Headway] = defaultdict(Headway)
        for resource in sorted(self.uses[one].keys() & self.uses[other].keys()):
            for ours, theirs in product(self.uses[one][resource], self.uses[other][resource]):
                for a, b in ((ours, theirs), (theirs, ours)):
                    known, gap_s = found[a.number, b.number], a.release_s + b.lead_s
                    if a.held:
                        found[a.number, b.number] = Headway(
                            known.from_start_s, max(gap_s, known.from_end_s or 0)
                        )
                    else:
                        found[a.number, b.number] = Headway(
                            max(gap_s, known.from_start_s or 0), known.from_end_s
                        )
        self.headways |= found
        return [
            (a, b)
            for a, b in found
            if a < b and not self._is_clear(a, b) and not self._is_clear(b, a)
        ]

    def _is_clear(self, a: int, b: int) -> bool:
        """Whether a frees its resources before b can start, whatever their times."""
        left_s = max((self._latest_s[n] for n in self.arcs[a]), default=0)
        return all(
            t < self._lower_bounds[b].alone_s for t in self._freed(a, b, self._latest_s[a], left_s)
        )

    def _can_precede(self, a: int, b: int) -> bool:
        start_s = self._lower_bounds[a].alone_s
        return all(
            t <= self._latest_s[b]
            for t in self._freed(a, b, start_s, start_s + self.operations[a].min_s)
        )

    def _freed(self, a: int, b: int, start: Any, end: Any) -> Iterator[Any]:
        """The times that b must wait for if it follows a, given the start and end of a."""
        from_start_s, from_end_s = self.headways[a, b]
        if from_start_s is not None:
            yield start + from_start_s
        if from_end_s is not None:
            yield end + from_end_s

    def _keep_headway(self, a: int, b: int) -> None:
        for freed in self._freed(a, b, self.starts[a], self._ends.get(a)):
            self._when([self.firsts[a, b], self.visits[a], self.visits[b]], self.starts[b] >= freed)

    def _forbid_swaps(self, a: int, b: int) -> None:
        """Forbids two trains to change places, which times alone allow if nothing takes any."""
        for (a_next, ours), (b_before, theirs) in product(self.arcs[a].items(), self._entering[b]):
            if self._waits_for_end(a, b) and self._waits_for_end(b_before, a_next):
                self.forbid([ours, theirs, self.firsts[a, b], self.firsts[b_before, a_next]])

    def _keep_order(self, a: int, b: int) -> None:
        """Forbids overtaking from one shared resource to the next. This only adds speed."""
        for (a_next, ours), (b_next, theirs) in product(self.arcs[a].items(), self.arcs[b].items()):
            if (a_next, b_next) in self.firsts:
                for x, y, x_next, y_next in ((a, b, a_next, b_next), (b, a, b_next, a_next)):
                    if self._waits_for_end(x, y):
                        self.forbid([ours, theirs, self.firsts[x, y], self.firsts[y_next, x_next]])

    def _waits_for_end(self, a: int, b: int) -> bool:
        return (a, b) in self.firsts and self.headways[a, b].from_end_s is not None
