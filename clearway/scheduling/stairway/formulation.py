"""The conflict clique model over some of the candidates, for CP-SAT (Fuchsberger 2012, 3.3)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from ortools.sat.python import cp_model

from clearway.kernel import NONE, Array
from clearway.scheduling.stairway.connections import incompatible_sets
from clearway.scheduling.stairway.task import SelectionProblem


def tune(solver: cp_model.CpSolver) -> None:
    """Sets CP-SAT's parameters. Measured: here only the linear relaxation earns its time."""
    parameters = solver.parameters
    parameters.linearization_level, parameters.cp_model_presolve = 2, False
    parameters.cp_model_probing_level = parameters.symmetry_level = 0


class Formulation:
    """A binary programme that takes one run for each train, and keeps the links.

    Variable n says whether `arcs[n]` is taken. Conflicts are for the caller to add.
    """

    def __init__(self, instance: SelectionProblem, arcs: Array) -> None:
        self.cp, self.arcs, self._instance = cp_model.CpModel(), arcs, instance
        self._costs: list[int] = []
        for cost in instance.network.arcs["cost"][arcs].tolist():
            self.new_variable(cost)
        self._absences = [self.new_variable(cost) for cost in instance.absence_costs]
        self._one_run_each()
        self._links()

    def new_variable(self, cost: int = 0) -> int:
        """Adds a binary variable, and returns its number."""
        self.cp.proto.variables.add().domain.extend((0, 1))
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most_one(self, groups: Iterable[Sequence[int]]) -> None:
        """Allows one literal of each group. The literal -1 - n is the negation of variable n."""
        constraints = self.cp.proto.constraints
        for literals in groups:
            constraints.add().at_most_one.literals.extend(literals)

    def equal_sums(self, one: Sequence[int], other: Sequence[int]) -> None:
        linear = self.cp.proto.constraints.add().linear
        linear.vars.extend([*one, *other])
        linear.coeffs.extend([1] * len(one) + [-1] * len(other))
        linear.domain.extend((0, 0))

    def minimise(self, least: int, most: int) -> None:
        """Sets the objective, and the range that it must lie in."""
        objective = self.cp.proto.objective
        objective.vars.extend([n for n, cost in enumerate(self._costs) if cost])
        objective.coeffs.extend([cost for cost in self._costs if cost])
        objective.domain.extend((least, most))

    def ways(self, solver: cp_model.CpSolver) -> list[Array]:
        """The arcs of each train in the solver's solution."""
        taken = self.arcs[np.array(list(solver.response_proto.solution)[: len(self.arcs)], bool)]
        return np.split(taken, np.searchsorted(taken, self._instance.network.of_train[1:-1]))

    def _one_run_each(self) -> None:
        """Conserves flow: each train sets out or is absent, and what comes to a slot leaves it."""
        network = self._instance.network
        coming, going = defaultdict(list), defaultdict(list)
        for number, (tail, head) in enumerate(network.arcs[["tail", "head"]][self.arcs].tolist()):
            going[tail].append(number)
            coming[head].append(number)
        for source, absence in zip(network.sources.tolist(), self._absences, strict=True):
            literals = [absence, *going.pop(source, ())]
            self.cp.proto.constraints.add().exactly_one.literals.extend(literals)
        for slot in sorted((going.keys() | coming.keys()) - {NONE}):
            self.equal_sums(coming[slot], going[slot])

    def _links(self) -> None:
        """Allows one arc of each incompatible set, or two if its link is paid for as broken."""
        link_index = self._instance.link_index
        for number, (arrivals, ready_s), (departures, leaving_s) in link_index.at_risk(
            link_index.among(self.arcs)
        ):
            link = self._instance.links[number]
            sets = [
                [*arrivals[late].tolist(), *departures[early].tolist()]
                for late, early in incompatible_sets(ready_s, leaving_s)
            ]
            if link.break_cost is None:
                self.at_most_one(sets)
            else:
                broken = self.new_variable(link.break_cost)
                for literals in sets:
                    linear = self.cp.proto.constraints.add().linear
                    linear.vars.extend([broken, *literals])
                    linear.coeffs.extend([-1] + [1] * len(literals))
                    linear.domain.extend((-1, 1))
