"""The clique model over some of the candidates, for CP-SAT (Fuchsberger 2012, 3.3)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from ortools.sat.python import cp_model

from clearway.kernel import NONE, Array
from clearway.scheduling.stairway.connections import incompatible_sets
from clearway.scheduling.stairway.task import Task


def tune(solver: cp_model.CpSolver) -> None:
    """Measured: on these models only the linear relaxation earns its time."""
    parameters = solver.parameters
    parameters.linearization_level, parameters.cp_model_presolve = 2, False
    parameters.cp_model_probing_level = parameters.symmetry_level = 0


class Formulation:
    """Variable n says whether `arcs[n]` is taken. Conflicts are for the caller to add."""

    def __init__(self, task: Task, arcs: Array) -> None:
        self.cp, self.arcs, self._task = cp_model.CpModel(), arcs, task
        self._costs: list[int] = []
        for cost in task.network.arcs["cost"][arcs].tolist():
            self.new_variable(cost)
        self._absences = [self.new_variable(cost) for cost in task.absence_costs]
        self._one_run_each()
        self._links()

    def new_variable(self, cost: int = 0) -> int:
        self.cp.proto.variables.add().domain.extend((0, 1))
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most_one(self, groups: Iterable[Sequence[int]]) -> None:
        """The literal -1 - n is the negation of variable n."""
        constraints = self.cp.proto.constraints
        for literals in groups:
            constraints.add().at_most_one.literals.extend(literals)

    def equal_sums(self, one: Sequence[int], other: Sequence[int]) -> None:
        linear = self.cp.proto.constraints.add().linear
        linear.vars.extend([*one, *other])
        linear.coeffs.extend([1] * len(one) + [-1] * len(other))
        linear.domain.extend((0, 0))

    def minimise(self, least: int, most: int) -> None:
        objective = self.cp.proto.objective
        objective.vars.extend([n for n, cost in enumerate(self._costs) if cost])
        objective.coeffs.extend([cost for cost in self._costs if cost])
        objective.domain.extend((least, most))

    def ways(self, solver: cp_model.CpSolver) -> list[Array]:
        taken = self.arcs[np.array(list(solver.response_proto.solution)[: len(self.arcs)], bool)]
        return np.split(taken, np.searchsorted(taken, self._task.network.of_train[1:-1]))

    def _one_run_each(self) -> None:
        """What comes to a slot leaves it."""
        network = self._task.network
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
        linkage = self._task.linkage
        for number, (arrivals, ready_s), (departures, leaving_s) in linkage.at_risk(
            linkage.among(self.arcs)
        ):
            link = self._task.links[number]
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
