"""The proof by decomposition, alone, against brute force and against CP-SAT."""

import csv
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from clearway.api.solving import read_instance
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.cpsat.lazy_constraints import LazyConstraintSolver
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import build_model
from clearway.scheduling.graph.prover.groups import Decomposition
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.plan import NO_WARM_START, Budget, Method
from clearway.scheduling.problem import MAX_TIME_S, Graph
from clearway.scheduling.verifier import verify
from tests.scheduling.small_problems import all_verdicts, random_problem


def unlimited(problem):
    """The problem without greatest durations, which the proof leaves out."""
    trains = (
        t._replace(graph=Graph(tuple(o._replace(max_s=MAX_TIME_S) for o in t.graph.operations)))
        for t in problem.trains
    )
    return replace(problem, trains=tuple(trains))


def proved(problem):
    """The incumbent after the proof alone has worked on a first plan; None if there is none."""
    model = build_model(problem)
    incumbent = Incumbent(model, BudgetMeter(Budget(moves=1)), None)
    construction = ConstructionHeuristic(model, 0)
    if incumbent.bound >= incumbent.cost or not (order := construction.build(NO_WARM_START, bool)):
        return None
    incumbent.offer_order(order, construction.sweep, Method.INSERTION)

    def take(runs, cost):
        if not model.limited:
            incumbent.offer(cost, runs.events, runs.times_s, Method.PROVER)

    assert len(list(islice(Decomposition(model, incumbent, take).slices(), 2000))) < 2000
    assert verify(problem, incumbent.plan().events).cost == incumbent.cost
    return incumbent


def by_cp_sat(problem):
    model, meter = build_model(problem), BudgetMeter(Budget(moves=1_000_000))
    incumbent = Incumbent(model, meter, None)
    LazyConstraintSolver(model, incumbent, meter, 1.0, True).run()
    assert incumbent.bound == incumbent.cost
    return incumbent.cost


def by_brute_force(problem):
    return min(verdict.cost for verdict in all_verdicts(problem))


@pytest.mark.parametrize(
    ("trains", "resources", "seeds", "optimum"),
    [(3, 3, 120, by_brute_force), (5, 4, 80, by_cp_sat), (7, 8, 40, by_cp_sat)],
)
def test_the_bound_is_the_optimum(trains, resources, seeds, optimum):
    problems = [unlimited(random_problem(seed, trains, resources)) for seed in range(seeds)]
    found = [(optimum(p), incumbent) for p in problems if (incumbent := proved(p))]
    assert len(found) > seeds / 4
    assert all(incumbent.bound <= best <= incumbent.cost for best, incumbent in found)
    # It gives up on a deadlock within one second that another route would not have.
    assert sum(incumbent.bound == incumbent.cost for _, incumbent in found) > 0.95 * len(found)


def test_greatest_durations_leave_the_bound_a_bound():
    problems = [random_problem(seed) for seed in range(500, 600)]
    found = [(by_brute_force(p), i.bound) for p in problems if (i := proved(p))]
    assert all(bound <= best for best, bound in found)
    assert sum(bound == best for best, bound in found) > 40


def test_what_a_group_is_proved_to_need_is_no_room_for_gain():
    model = build_model(unlimited(random_problem(0, trains=4)))
    incumbent = Incumbent(model, BudgetMeter(Budget(moves=1)), None)
    alone = model.lower_bounds["cost"][model.trains["origin"]]
    incumbent.note_group([0, 2], alone[0] + alone[2] + 30)
    assert incumbent.room(np.array([30, 7, 10, 0, 0])).tolist() == [7.5, 7, 2.5, 0, 0]


@pytest.mark.parametrize("name", ["smi_close_1", "smi_headway_3", "nor1_critical_3", "nor3_1"])
def test_published_optima_are_proved_with_no_search(data, name):
    with (data / "displib" / "best_known.csv").open() as file:
        (published,) = (row for row in csv.DictReader(file) if row["name"] == name)
    incumbent = proved(read_instance(data / "displib" / "problems" / f"{name}.json").problem)
    assert incumbent.bound == incumbent.cost == int(published["best_bound"])
