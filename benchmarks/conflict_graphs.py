"""Three published models of train separation beside the clique model, on the same stairways.

They are the conflict graph, the tree conflict graph and the resource tree conflict graph of
Fuchsberger (2007), chapter 3. All share the rest of the model, and the engine's settings of CP-SAT.
"""

import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
from ortools.sat.python import cp_model

from benchmarks.measure import header, row
from clearway.compilation.workers import load_kernels
from clearway.forecasting.run_cache import RunCache
from clearway.loading import load_scenario
from clearway.planning.planner import CycleInput, Planner
from clearway.scheduling import stairway
from clearway.scheduling.plan import Budget
from clearway.scheduling.problem import Problem
from clearway.scheduling.stairway.cliques import (
    Intervals,
    cliques_among,
    intervals_of,
    maximal_cliques,
)
from clearway.scheduling.stairway.formulation import Formulation, tune
from clearway.scheduling.stairway.task import SelectionProblem
from clearway.traffic.disturbances.draws import Draws
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus

LIMIT_S = 120
HORIZONS = {
    "10 minutes, 4 start times": (600, range(0, 181, 60)),
    "20 minutes, 13 start times": (1200, (*range(0, 41, 5), 60, 90, 120, 180)),
}
"""How long trains enter for, and their start times."""


def conflict_graphs() -> None:
    load_kernels(stairway.KERNELS)
    header("Instance", "Model", "Variables", "Conflict constraints", "Optimum", "Time, s")
    for name, (horizon_s, offsets_s) in HORIZONS.items():
        problem, grid = peak_problem(horizon_s), stairway.Grid(offsets_s)
        instance = SelectionProblem(problem, grid)
        began_s = time.monotonic()
        result, _ = stairway.select(problem, Budget(LIMIT_S), grid)
        took_s = time.monotonic() - began_s
        row(
            name,
            "The engine",
            f"{len(instance.network.arcs):,}",
            "",
            result.plan.cost,
            f"{took_s:.2f}",
        )
        for label, separate in MODELS.items():
            began_s = time.monotonic()
            variables, constraints, optimum = solve(instance, separate)
            took_s = time.monotonic() - began_s
            assert optimum in (None, result.plan.cost), "the models disagree"
            shown = "not proved" if optimum is None else optimum
            row("", label, f"{variables:,}", f"{constraints:,}", shown, f"{took_s:.2f}")


def peak_problem(horizon_s: float) -> Problem:
    """The trains of `example:central` that enter from 07:10, with the thesis's predicted delays
    and one path by each platform."""
    scenario = load_scenario("example:central")
    scenario = scenario.with_control(replace(scenario.control, paths=1))
    now_s, disturbance = scenario.about.clock.parse("07:10"), scenario.disturbances["thesis"]
    states = {
        name: TrainState(
            train, TrainStatus.EXPECTED, Draws(disturbance, 1, train).predicted_entry_s(now_s)
        )
        for name, train in scenario.trains.items()
        if now_s <= train.entry.time_s < now_s + horizon_s
    }
    planner, area = Planner(RunCache(scenario)), AreaState(now_s, states)
    cycle = CycleInput(area, list(states.values()), Schedule(), {})
    return planner.dispatch_problem(cycle, 0, non_stop=True).problem


def solve(instance: SelectionProblem, separate) -> tuple[int, int, int | None]:
    model = Formulation(instance, np.arange(len(instance.network.arcs)))
    conflicts = separate(instance, model)
    model.at_most_one(conflicts)
    model.minimise(0, sum(instance.absence_costs))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.max_time_in_seconds = 1, LIMIT_S
    tune(solver)
    optimal = solver.solve(model.cp) == cp_model.OPTIMAL
    optimum = round(solver.objective_value) if optimal else None
    return len(model.cp.proto.variables), len(conflicts), optimum


def _cliques(instance: SelectionProblem, model: Formulation) -> list[list[int]]:
    return cliques_among(instance.network, model.arcs).lists()


def _conflict_graph(instance: SelectionProblem, model: Formulation) -> list[list[int]]:
    return _pairs(_cliques(instance, model), instance.network.arcs["train"])


def _tree_conflict_graph(instance: SelectionProblem, model: Formulation) -> list[list[int]]:
    nodes = _trees(instance, model)
    owners = np.zeros(len(model.cp.proto.variables), int)
    owners[nodes.members] = nodes.owners
    return _pairs(maximal_cliques(nodes).lists(), owners)


def _resource_tree_conflict_graph(
    instance: SelectionProblem, model: Formulation
) -> list[list[int]]:
    return maximal_cliques(_trees(instance, model)).lists()


def _trees(instance: SelectionProblem, model: Formulation) -> Intervals:
    """Stairways that start together share a node for each blocking until they part. The flow into
    a node is that out of it."""
    tails, rows = instance.network.arcs["tail"].tolist(), []
    nodes, children, lasts = {}, defaultdict(list), {}
    blockings = zip(
        *(column.tolist() for column in intervals_of(instance.network, model.arcs)), strict=True
    )
    for resource, start_s, end_s, arc, train in blockings:
        parent = lasts.get(arc, -1 - tails[arc])
        key = (parent, resource, start_s, end_s)
        if key not in nodes:
            nodes[key] = model.new_variable()
            children[parent].append(nodes[key])
            rows.append((resource, start_s, end_s, nodes[key], train))
        lasts[arc] = nodes[key]
    for arc, leaf in lasts.items():
        children[leaf].append(arc)
    for node in nodes.values():
        model.equal_sums([node], children[node])
    return Intervals(*np.array(rows).T.copy())


def _pairs(cliques: list[list[int]], owners: np.ndarray) -> list[list[int]]:
    """Each two members of different trains, once."""
    found = [np.zeros(0, int)]
    for clique in cliques:
        members = np.sort(clique)
        one, other = (members[side] for side in np.triu_indices(len(members), 1))
        found.append(((one << 32) + other)[owners[one] != owners[other]])
    pairs = np.unique(np.concatenate(found))
    return np.stack([pairs >> 32, pairs & (2**32 - 1)], axis=1).tolist()


MODELS = {
    "Cliques, all at once": _cliques,
    "Resource tree conflict graph": _resource_tree_conflict_graph,
    "Tree conflict graph": _tree_conflict_graph,
    "Conflict graph": _conflict_graph,
}
