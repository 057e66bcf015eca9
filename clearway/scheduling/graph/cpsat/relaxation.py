"""The CP-SAT model without resources: routes, times, costs and links, each train as if alone."""

from collections import defaultdict, namedtuple
from collections.abc import Iterable, Mapping
from itertools import pairwise, product
from typing import Any

from ortools.sat.python import cp_model

from clearway.kernel import INFEASIBLE, NEVER, Array
from clearway.scheduling.graph.model import FOR_EVER_S, HARD, Model, least_cost
from clearway.scheduling.problem import MAX_TIME_S

Literal = Any
"""A CP-SAT literal, or True."""


class Relaxation:
    """A model of the plans that cost at most `ceiling`, in which trains may share resources."""

    def __init__(self, model: Model, ceiling: int) -> None:
        self.cp = cp_model.CpModel()
        self.operations = _rows(model.operations)
        self.starts: dict[int, Any] = {}
        self.visits: dict[int, Literal] = {}
        self.arcs: dict[int, dict[int, Literal]] = defaultdict(dict)
        self.hard_links: list[tuple[int, int]] = []
        self._model, self._successors = model, model.successors.tolist()
        self._lower_bounds, self._delays = _rows(model.lower_bounds), _rows(model.delays)
        self._latest_s: dict[int, int] = {}
        self._entering: dict[int, list[tuple[int, Literal]]] = defaultdict(list)
        self._ends: dict[int, Any] = {}
        self._breakable: list[tuple[int, int, int, int]] = []
        self._costs: list[Any] = []
        horizon_s, spare = _horizon_s(model), ceiling - least_cost(model)
        for origin, end in model.trains.tolist():
            self._bound_times(origin, end, horizon_s, spare + self._lower_bounds[origin].cost)
            self._run_one_way(origin, end)
            self._add_start_times(
                [number for number in range(origin, end) if number in self.visits]
            )
        self._pay_for_delays()
        self._keep_links()
        self.cost = cp_model.LinearExpr.sum(self._costs)
        self.cp.minimize(self.cost)

    def forbid(self, together: Iterable[Literal]) -> None:
        """Forbids the literals all to be true at once."""
        self.cp.add_bool_or([~literal for literal in together if literal is not True])

    def cost_of(self, times_s: Mapping[int, int]) -> int:
        """The exact cost of these starts. Short of the optimum, CP-SAT may overpay for delay."""
        cost = 0
        for number, time_s in times_s.items():
            operation = self.operations[number]
            delays = self._delays[operation.delays_from : operation.delays_to]
            cost += operation.cost + sum(
                d.fixed + d.per_s * (time_s - d.due_s) for d in delays if time_s >= d.due_s
            )
        for a, b, gap_s, break_cost in self._breakable:
            if a in times_s and b in times_s and times_s[b] < times_s[a] + gap_s:
                cost += break_cost
        return cost

    def _following(self, number: int) -> list[int]:
        """The successors that a plan under the ceiling can have."""
        operation = self.operations[number]
        return [
            n
            for n in self._successors[operation.next_from : operation.next_to]
            if n in self._latest_s
        ]

    def _bound_times(self, origin: int, end: int, horizon_s: int, allowance: int) -> None:
        """Sets the latest start of each of a train's operations.

        Operations that no plan under the ceiling has get no latest time, and no variables.
        """
        for number in range(end - 1, origin, -1):
            operation, ahead = self.operations[number], self._lower_bounds[number]
            latest_s = min(operation.latest_s, horizon_s)
            left = allowance - ahead.cost - operation.cost
            if ahead.alone_s == NEVER or ahead.cost == INFEASIBLE or left < 0:
                continue
            if operation.next_from < operation.next_to:
                onward_s = max((self._latest_s[n] for n in self._following(number)), default=-1)
                latest_s = min(latest_s, onward_s - operation.min_s)
            for fixed, per_s, due_s in self._delays[operation.delays_from : operation.delays_to]:
                if fixed > left or per_s:
                    latest_s = min(
                        latest_s, due_s - 1 if fixed > left else due_s + (left - fixed) // per_s
                    )
            if ahead.per_s:
                latest_s = min(latest_s, ahead.due_s + left // ahead.per_s)
            if latest_s >= ahead.alone_s:
                self._latest_s[number] = latest_s

    def _run_one_way(self, origin: int, end: int) -> None:
        """Makes a train take one path through its graph, by conservation of flow."""
        into: dict[int, list[Literal]] = defaultdict(list, {origin: [True]})
        open_arcs = 1
        if not self._following(origin):
            self.forbid([])
        for number in range(origin, end):
            if not (entering := into[number]):
                continue
            visit = entering[0]
            if len(entering) == open_arcs:
                visit = True
            elif len(entering) > 1:
                visit = self.cp.new_bool_var("")
                self.cp.add_exactly_one([*entering, ~visit])
            following = self._following(number)
            arcs = [visit] if len(following) == 1 else [self.cp.new_bool_var("") for _ in following]
            if len(arcs) > 1:
                self.cp.add_exactly_one(arcs if visit is True else [*arcs, ~visit])
            for successor, arc in zip(following, arcs, strict=True):
                into[successor].append(arc)
            # A run that ends here passes every later operation by.
            open_arcs += max(len(arcs), 1) - len(entering)
            if number != origin:
                self.visits[number] = visit
                self.arcs[number] = dict(zip(following, arcs, strict=True))
                for successor, arc in self.arcs[number].items():
                    self._entering[successor].append((number, arc))

    def _add_start_times(self, numbers: list[int]) -> None:
        """Adds a train's start times, one for each depth of its graph.

        Operations at one depth exclude each other, so they share their start. Time then propagates
        before a route is chosen, without which hardly anything is proved. A depth that a run skips
        has the time of its next event.
        """
        depths, arcs = dict.fromkeys(numbers, 0), self.arcs
        for number in numbers:
            for successor in arcs[number]:
                depths[successor] = max(depths[successor], depths[number] + 1)
        count = max(depths.values(), default=-1) + 1
        # For each depth, the operations whose start it can be.
        takers: list[set[int]] = [set() for _ in range(count)]
        for number, depth in depths.items():
            before = min((depths[other] for other, _ in self._entering[number]), default=-1)
            for covered in range(before + 1, depth + 1 if arcs[number] else count):
                takers[covered].add(number)
        windows = [
            (min(self._lower_bounds[n].alone_s for n in ns), max(self._latest_s[n] for n in ns))
            for ns in takers
        ]
        times = [self.cp.new_int_var(*window, "") for window in windows]
        for depth, (time, following) in enumerate(pairwise(times)):
            least_s = min(
                self.operations[n].min_s if depths[n] == depth and arcs[n] else 0
                for n in takers[depth]
            )
            self.cp.add(following >= time + least_s)
        for number, depth in depths.items():
            self.starts[number] = times[depth]
            window = self._lower_bounds[number].alone_s, self._latest_s[number]
            if window != windows[depth]:
                self.cp.add_linear_constraint(times[depth], *window).only_enforce_if(
                    self.visits[number]
                )
            if arcs[number]:
                self._ends[number] = times[depth + 1]
        for number in numbers:
            self._keep_duration(
                number,
                {s: times[depths[s]] for s in arcs[number] if depths[s] > depths[number] + 1},
            )
        self._bridge(
            depths, times, [all(depths[n] == depth for n in ns) for depth, ns in enumerate(takers)]
        )

    def _keep_duration(self, number: int, beyond: dict[int, Any]) -> None:
        """Bounds the duration. `beyond` has the starts of successors that skip depths."""
        if number in self._ends:
            operation, took = self.operations[number], self._ends[number] - self.starts[number]
            self._when([self.visits[number]], took >= operation.min_s)
            if operation.max_s < MAX_TIME_S:
                self._when([self.visits[number]], took <= operation.max_s)
            for successor, start in beyond.items():
                self._when([self.arcs[number][successor]], start <= self._ends[number])

    def _bridge(self, depths: dict[int, int], times: list[Any], unskipped: list[bool]) -> None:
        """Adds the least time between the depths that every run has. This only adds speed."""
        since_s: dict[int, int] = {}
        least_s: dict[int, int] = {}
        for number, depth in depths.items():
            ways_s = (since_s[n] + self.operations[n].min_s for n, _ in self._entering[number])
            reach_s = min(ways_s, default=0)
            since_s[number] = 0 if unskipped[depth] else reach_s
            if unskipped[depth]:
                least_s[depth] = min(reach_s, least_s.get(depth, reach_s))
        for before, depth in pairwise(sorted(least_s)):
            if depth > before + 1:
                self.cp.add(times[depth] >= times[before] + least_s[depth])

    def _pay_for_delays(self) -> None:
        for number, start in self.starts.items():
            operation, visit = self.operations[number], self.visits[number]
            self._costs.append(operation.cost * (1 if visit is True else visit))
            for fixed, per_s, due_s in self._delays[operation.delays_from : operation.delays_to]:
                if per_s and self._latest_s[number] > due_s:
                    late_s = self.cp.new_int_var(0, self._latest_s[number] - due_s, "")
                    self._when([visit], late_s >= start - due_s)
                    self._costs.append(per_s * late_s)
                if fixed:
                    late = self.cp.new_bool_var("")
                    self._when([visit, ~late], start < due_s)
                    self._costs.append(fixed * late)

    def _keep_links(self) -> None:
        ends = self._model.ends.tolist()
        sides: dict[tuple[int, bool], list[tuple[int, int]]] = defaultdict(list)
        for number in self.starts:
            for link, gap_s, first in ends[
                self.operations[number].ends_from : self.operations[number].ends_to
            ]:
                sides[link, first].append((number, gap_s))
        for link, break_cost in enumerate(self._model.links["break_cost"].tolist()):
            kept: Literal = True
            if break_cost != HARD:
                kept = self.cp.new_bool_var("")
                self._costs.append(break_cost * (1 - kept))
            for (a, gap_s), (b, _) in product(sides[link, True], sides[link, False]):
                self._when(
                    [kept, self.visits[a], self.visits[b]], self.starts[b] >= self.starts[a] + gap_s
                )
                if break_cost == HARD:
                    self.hard_links.append((a, b))
                else:
                    self._breakable.append((a, b, gap_s, break_cost))

    def _when(self, conditions: list[Literal], constraint: Any) -> None:
        """Adds a constraint that holds only if all the conditions do."""
        self.cp.add(constraint).only_enforce_if([c for c in conditions if c is not True])


def _rows(array: Array) -> list[Any]:
    """An array of records as named tuples, which Python reads faster."""
    row: Any = namedtuple("row", array.dtype.names)  # type: ignore[misc]
    return [row(*values) for values in array.tolist()]


def _horizon_s(model: Model) -> int:
    """A time by which the trains have all finished even if they run one at a time."""
    operations, claims = model.operations, model.claims
    releases_s = claims["release_s"][claims["release_s"] < FOR_EVER_S]
    longest_s = int(releases_s.max(initial=0)) + int(claims["lead_s"].max(initial=0))
    running_s = (
        int(operations["min_s"].sum())
        + len(operations) * longest_s
        + int(model.ends["gap_s"].sum())
    )
    return min(MAX_TIME_S, int(operations["earliest_s"].max()) + running_s)
