"""The graph engine's kernels, in sets that can be compiled side by side."""

import numpy as np

from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import Model, build_model
from clearway.scheduling.graph.prover.prover import Prover
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.graph.search.evolution import InitialSolution, Worker
from clearway.scheduling.graph.search.population import Population
from clearway.scheduling.graph.search.window_selection import is_long
from clearway.scheduling.plan import NO_WARM_START, Budget
from clearway.scheduling.problem import Claim, Delay, Graph, Operation, Problem, Train


def construction() -> InitialSolution:
    model = _two_trains()
    order = ConstructionHeuristic(model, 0).build(NO_WARM_START, bool)
    assert order is not None
    return InitialSolution(order, NO_WARM_START, is_long(model, order))


def search() -> None:
    model, meter = _two_trains(), BudgetMeter(Budget(moves=1))
    worker = Worker(model, Incumbent(model, meter, None), meter, Population(model), 0)
    worker.run(construction(), 1.0)


def proof() -> None:
    Prover(_two_trains(), 1, np.zeros(0, int)).ask((), {})


def _two_trains() -> Model:
    graph = Graph((Operation(1, (1,), (Claim(0),)), Operation(0, (), delays=(Delay(0),))))
    return build_model(Problem(("track",), (Train("a", graph), Train("b", graph))))


KERNELS = (search, proof)

FIRST_KERNELS = (proof, construction)
"""Enough for as long as each plan is proved. A solve on one core then waits for the rest."""
