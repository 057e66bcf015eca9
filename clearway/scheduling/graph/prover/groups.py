"""Decomposition: a lower bound as the sum of the optima of groups of trains.

Each train begins as a group of its own. Where groups cannot all have their optima at once, the
refutation names those to blame. They are merged, and the new group is solved alone. Once all
groups can have their optima, that is the best plan.
"""

from collections.abc import Callable, Collection, Generator, Iterator
from dataclasses import dataclass

from clearway.kernel import INFEASIBLE
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import HARD, Model
from clearway.scheduling.graph.prover.prover import Prover, Runs
from clearway.scheduling.graph.prover.refutation import EXHAUSTED, FOUND, GAVE_UP, PAUSED, REFUTED
from clearway.scheduling.plan import Method

SLICE = 1_000_000
"""The work between two looks at the budget; some 5 ms."""

FIRST_EFFORT = 20_000_000
"""The work after which a group is put aside, so that one hard group does not hold up the rest."""

FIRST_STEP = 64
"""How far above its bound a group's cost is first capped. Each refutation doubles that."""

GROWTH = 1.5
"""Small groups are tried together first. This is how fast the size of those admitted grows."""

MAX_SLIPS = 50

Outcome = Generator[int, None, int]


@dataclass(slots=True, eq=False)
class _Group:
    """Trains whose costs are bounded as one sum, which is the prover's cost number `cost`.

    They are known to be able to run for `most`, and are `settled` once that is their bound too.
    `company` are other trains that are in their way at any cost. `slips` counts the refutations
    that told nothing, since a bound had risen meanwhile.
    """

    cost: int
    trains: list[int]
    settled: bool = False
    most: int = INFEASIBLE
    step: int = FIRST_STEP
    effort: int = FIRST_EFFORT
    company: Collection[int] = ()
    slips: int = 0


class Decomposition:
    """Raises the incumbent's bound, group by group, until it is the optimum.

    `on_optimum` is then given the best runs and their cost. Greatest durations are left out, so
    these runs may break them.
    """

    def __init__(
        self, model: Model, incumbent: Incumbent, on_optimum: Callable[[Runs, int], None]
    ) -> None:
        self._incumbent, self._on_optimum = incumbent, on_optimum
        self._prover = Prover(model, incumbent.cost - 1, incumbent.events)
        count = len(model.trains)
        self._groups = [_Group(train, [train], settled=True) for train in range(count)]
        self._links = {
            count + number: (first, second)
            for number, (cost, first, second, _) in enumerate(model.links.tolist())
            if cost not in (0, HARD)
        }

    def slices(self) -> Iterator[int]:
        """Works in slices, and yields the work of each. It ends when there is no more to do."""
        prover, size = self._prover, 1
        prover.ask((), {})
        outcome = yield from self._answer()
        while outcome not in (EXHAUSTED, GAVE_UP):
            small = [g for g in self._groups if len(g.trains) <= size and g.settled]
            trains = {train for group in small for train in group.trains}
            costs = [*(group.cost for group in small), *self._links_among(trains)]
            prover.ask(trains, {cost: prover.least(cost) for cost in costs})
            outcome = yield from self._answer()
            if outcome == REFUTED:
                if merged := self._merge(prover.needed(), trains):
                    outcome = yield from self._solve(merged)
            elif outcome == FOUND and len(small) < sum(g.settled for g in self._groups):
                size = max(size + 1, int(size * GROWTH))
            elif outcome == FOUND:
                if len(small) == len(self._groups):
                    self._on_optimum(prover.found_runs(), sum(map(prover.found_cost, costs)))
                    return
                group = min((g for g in self._groups if not g.settled), key=lambda g: g.effort)
                group.effort *= 2
                outcome = yield from self._solve(group)

    def _links_among(self, trains: set[int]) -> list[int]:
        """The costs of links between these trains that are not yet part of a group's."""
        return [cost for cost, ends in self._links.items() if trains.issuperset(ends)]

    def _merge(self, needed: dict[int, int], running: set[int]) -> _Group | None:
        """Makes one group of those whose caps a refutation needs, if it has told anything new."""
        prover = self._prover
        ends = {train for cost in needed for train in self._links.get(cost, ())}
        parts = [g for g in self._groups if g.cost in needed or not ends.isdisjoint(g.trains)]
        more = min(cap + 1 - prover.least(cost) for cost, cap in needed.items())
        if more <= 0:
            for group in parts:
                group.slips += 1
            if all(group.slips < MAX_SLIPS for group in parts):
                return None
        trains = [train for group in parts for train in group.trains]
        links = self._links_among(set(trains))
        if len(parts) == 1 and not links:
            (group,) = parts
            prover.raise_least(group.cost, needed[group.cost] + 1)
            group.most, group.step, group.company = INFEASIBLE, FIRST_STEP, running
            return group
        for cost in links:
            del self._links[cost]
        merged = _Group(prover.add_up([*(g.cost for g in parts), *links], max(0, more)), trains)
        self._groups = [*(group for group in self._groups if group not in parts), merged]
        return merged

    def _solve(self, group: _Group) -> Outcome:
        """Closes in on a group's optimum from both sides, within its effort."""
        prover, outcome = self._prover, FOUND
        until, group.settled = prover.work + group.effort, False
        while (least := prover.least(group.cost)) < group.most:
            cap = min(least + group.step, group.most) - 1
            prover.ask({*group.trains, *group.company}, {group.cost: cap})
            outcome = yield from self._answer(until)
            if outcome == FOUND:
                group.most = prover.found_cost(group.cost)
            elif outcome == REFUTED:
                prover.raise_least(group.cost, prover.needed()[group.cost] + 1)
                group.step *= 2
            else:
                prover.ask((), {})
                break
        else:
            group.settled = True
        self._incumbent.note_group(group.trains, prover.least(group.cost))
        return outcome

    def _answer(self, until: int = INFEASIBLE) -> Outcome:
        """Searches until the question is answered, or the work comes to `until`."""
        prover, incumbent, outcome = self._prover, self._incumbent, PAUSED
        while outcome == PAUSED and (before := prover.work) < until:
            ceiling = incumbent.cost - 1
            if ceiling < incumbent.bound:
                return EXHAUSTED
            prover.lower_ceiling(ceiling)
            outcome = prover.search(SLICE)
            if outcome != GAVE_UP:
                bound = ceiling + 1 if outcome == EXHAUSTED else prover.bound
                incumbent.raise_bound(bound, Method.PROVER)
            yield prover.work - before
        return outcome
