"""The linear relaxation of the clique model, solved by column generation and cutting planes.

A column is a train's whole run, and a cut is a clique. The dual prices give a Lagrangian bound over
all the candidates, and show which of them no better plan can have.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ortools.linear_solver import pywraplp

from clearway.kernel import Array
from clearway.scheduling.stairway.cliques import cliques_among, users_at
from clearway.scheduling.stairway.crossings import crossing_cliques
from clearway.scheduling.stairway.pricing import (
    count_common,
    reduced_costs,
    shortest_paths,
    way_from,
)
from clearway.scheduling.stairway.task import SelectionProblem

TINY = 1e-6
VIOLATED = 1.01
DUAL_SMOOTHING = (0.6, 0.0)
"""The weights of the best prices so far against the latest, tried in turn."""

ARCS_PER_WORK = 2
FEW_ROWS = 3
"""Crossings are looked for only once the simpler cliques mostly hold."""


class _Column(NamedTuple):
    """One train's whole run, and its variable."""

    arcs: Array
    variable: pywraplp.Variable


class _Row(NamedTuple):
    """A cut: at most one of its arcs is taken, or two if its `link` is broken."""

    arcs: Array
    link: int | None
    constraint: pywraplp.Constraint


class Relaxation:
    """The restricted master problem. `work` counts its effort so far, alike on every machine."""

    def __init__(self, instance: SelectionProblem) -> None:
        self.bound, self.value, self.work = -math.inf, math.inf, 0
        self.crossings: list[Array] = []
        self._instance, self._network = instance, instance.network
        self._solver = pywraplp.Solver.CreateSolver("GLOP")
        self._solver.SetSolverSpecificParametersAsString(
            "use_preprocessing: false use_scaling: false allow_simplex_algorithm_change: true "
            "max_number_of_iterations: 20000"
        )
        self._objective = self._solver.Objective()
        self._trains = [self._solver.Constraint(1, 1) for _ in instance.trains]
        for constraint, cost in zip(self._trains, instance.absence_costs, strict=True):
            constraint.SetCoefficient(self._variable(cost), 1)
        self._columns: dict[bytes, _Column] = {}
        self._rows: list[_Row] = []
        self._members, self._bounds = np.zeros(0, int), np.zeros(1, int)
        self._breaks: dict[int, pywraplp.Variable] = {}
        self._costs = self._network.arcs["cost"].astype(float)
        self._best = self._costs, np.zeros(len(instance.trains))
        self._prices = np.zeros(0)
        self._price(self._prices, self._prices, np.full(len(instance.trains), np.inf))

    @property
    def arcs(self) -> Array:
        """The arcs of the runs generated so far."""
        return np.unique(
            np.concatenate([np.zeros(0, int), *(r.arcs for r in self._columns.values())])
        )

    @property
    def costs(self) -> Array:
        """The cost of each arc, with the prices that gave the bound."""
        return self._best[0]

    def reduced_costs(self) -> Array:
        """For each arc, the least by which a plan that has it costs more than the bound."""
        return reduced_costs(self._network, *self._best)

    def add_column(self, train: int, arcs: Array) -> bool:
        """Adds a train's run. False if it is empty or known."""
        if not len(arcs) or arcs.tobytes() in self._columns:
            return False
        variable = self._variable(self._costs[arcs].sum())
        self._trains[train].SetCoefficient(variable, 1)
        counts = count_common(arcs, self._members, self._bounds)
        for number in np.flatnonzero(counts).tolist():
            self._rows[number].constraint.SetCoefficient(variable, int(counts[number]))
        self._columns[arcs.tobytes()] = _Column(arcs, variable)
        return True

    def improve(self) -> bool:
        """Adds violated cuts and then columns, once. False if there is nothing left to add."""
        if not self._solve():
            return False
        values = ((run.arcs, run.variable.solution_value()) for run in self._columns.values())
        taken = [
            (np.zeros(0, int), 0.0),
            *((arcs, value) for arcs, value in values if value > TINY),
        ]
        arcs, places = np.unique(np.concatenate([arcs for arcs, _ in taken]), return_inverse=True)
        shares = np.bincount(places, np.repeat([v for _, v in taken], [len(a) for a, _ in taken]))
        rows = [*self._violated_cliques(arcs, shares), *self._violated_links(arcs, shares)]
        if len(rows) < FEW_ROWS and shares.min(initial=1) < 1 - TINY:
            crossings = list(crossing_cliques(self._network, arcs, shares, self.reduced_costs()))
            self.crossings += crossings
            rows += [(members, None) for members in crossings]
        # GLOP carries on from its last basis only if rows and columns are not added together.
        if rows:
            self._add_rows(rows)
            if not self._solve():
                return False
        self.value = self._objective.Value()
        prices = np.array([max(0.0, -row.constraint.dual_value()) for row in self._rows])
        train_duals = np.array([constraint.dual_value() for constraint in self._trains])
        # The prices swing widely from round to round, so runs are sought near the best so far.
        centre = np.pad(self._prices, (0, len(prices) - len(self._prices)))
        smoothed = (share * centre + (1 - share) * prices for share in DUAL_SMOOTHING)
        return any(self._price(near, prices, train_duals) for near in smoothed) or bool(rows)

    def _solve(self) -> bool:
        solved: bool = self._solver.Solve() == pywraplp.Solver.OPTIMAL
        self.work += self._solver.iterations() * (len(self._columns) + len(self._rows))
        return solved

    def _variable(self, cost: float) -> pywraplp.Variable:
        variable = self._solver.NumVar(0, math.inf, "")
        self._objective.SetCoefficient(variable, cost)
        return variable

    def _price(self, prices: Array, row_duals: Array, train_duals: Array) -> bool:
        """Finds each train's best run at `prices`, and the bound that any prices give.

        A run is added if its reduced cost at the true duals is negative. Returns whether any was.
        """
        instance, network, costs = self._instance, self._network, self._costs.copy()
        self.work += len(costs) // ARCS_PER_WORK
        paid = dict.fromkeys(self._breaks, 0.0)
        for number in np.flatnonzero(prices > TINY).tolist():
            row = self._rows[number]
            costs[row.arcs] += prices[number]
            if row.link in paid:
                paid[row.link] += prices[number]
        to_go, choices = shortest_paths(network, costs)
        least = np.minimum(to_go[network.sources], instance.absence_costs)
        bound = least.sum() - prices[prices > TINY].sum()
        bound -= sum(
            max(0, price - (instance.links[n].break_cost or 0)) for n, price in paid.items()
        )
        if bound > self.bound:
            self.bound, self._best, self._prices = float(bound), (costs, least), prices
        added = False
        for train in np.flatnonzero(to_go[network.sources] < instance.absence_costs).tolist():
            arcs = way_from(network, choices, network.sources[train])
            if arcs.tobytes() not in self._columns:
                cost = self._costs[arcs].sum() + row_duals @ count_common(
                    arcs, self._members, self._bounds
                )
                added |= cost < train_duals[train] - 100 * TINY and self.add_column(train, arcs)
        return added

    def _add_rows(self, rows: list[tuple[Array, int | None]]) -> None:
        runs = list(self._columns.values())
        taken = np.concatenate([run.arcs for run in runs])
        owners = np.repeat(np.arange(len(runs)), [len(run.arcs) for run in runs])
        for arcs, link in rows:
            constraint = self._solver.Constraint(-math.inf, 1)
            inside = arcs[np.searchsorted(arcs[:-1], taken)] == taken
            counts = np.bincount(owners[inside])
            for number in np.flatnonzero(counts).tolist():
                constraint.SetCoefficient(runs[number].variable, int(counts[number]))
            if link is not None and (cost := self._instance.links[link].break_cost) is not None:
                if link not in self._breaks:
                    self._breaks[link] = self._variable(cost)
                constraint.SetCoefficient(self._breaks[link], -1)
            self._rows.append(_Row(arcs, link, constraint))
        self._members = np.concatenate([self._members, *(arcs for arcs, _ in rows)])
        sizes = np.cumsum([len(arcs) for arcs, _ in rows])
        self._bounds = np.concatenate([self._bounds, self._bounds[-1] + sizes])

    def _violated_cliques(self, arcs: Array, shares: Array) -> Iterator[tuple[Array, None]]:
        """The cliques that the shares overfill, each widened to all the candidates."""
        cliques = cliques_among(self._network, arcs)
        loads = np.diff(np.concatenate([[0], np.cumsum(shares[cliques.members])])[cliques.bounds])
        for number in np.flatnonzero(loads > VIOLATED):
            yield users_at(self._network, cliques.resources[number], cliques.times_s[number]), None

    def _violated_links(self, arcs: Array, shares: Array) -> Iterator[tuple[Array, int]]:
        """For each link that the shares break, its most overfilled incompatible set."""
        link_index = self._instance.link_index
        for link, first, second in link_index.at_risk(link_index.among(arcs)):
            loads = (first.times_s > second.times_s[:, None]) @ shares[first.places]
            loads += (second.times_s <= second.times_s[:, None]) @ shares[second.places]
            broken = self._breaks[link].solution_value() if link in self._breaks else 0.0
            if loads.max() - broken > VIOLATED:
                (arrivals, ready_s), (departures, leaving_s) = map(
                    link_index.side, (2 * link, 2 * link + 1)
                )
                late = ready_s > second.times_s[loads.argmax()]
                early = leaving_s < ready_s[late].min()
                yield np.sort(np.concatenate([arrivals[late], departures[early]])), link
