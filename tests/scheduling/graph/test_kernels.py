"""The compiled passes against slow, obvious versions."""

from dataclasses import replace

from clearway.scheduling.graph.model import build_model
from clearway.scheduling.graph.search.annealing import new_workspace
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.graph.search.insertion import UNSORTED, InsertionAttempt, reinsert
from clearway.scheduling.graph.search.longest_paths import time_order
from clearway.scheduling.graph.search.workspace import cloned
from clearway.scheduling.plan import NO_WARM_START
from tests.scheduling.small_problems import earliest_times, random_problem


def built(seed):
    """A random problem, its model, and its initial order if construction finds one."""
    problem = random_problem(seed, trains=6, resources=5)
    problem = replace(
        problem, trains=tuple(train._replace(cancel_cost=None) for train in problem.trains)
    )
    model = build_model(problem)
    return problem, model, ConstructionHeuristic(model, seed).build(NO_WARM_START, lambda: False)


def test_the_forward_pass_gives_the_earliest_times_before_and_after_an_insertion():
    compared = 0
    for seed in range(150):
        problem, model, order = built(seed)
        workspace = new_workspace(model)
        for train in range(6) if order else ():
            trial = cloned(order)
            if not reinsert(
                model,
                workspace.sweep,
                workspace.tables,
                trial,
                InsertionAttempt(train, 1e9, 1.0, UNSORTED, 32, 0),
            ):
                continue
            if time_order(model, workspace.sweep, trial) > 1e9 or problem.closures:
                continue
            numbers = [
                n
                for n in trial.events[: trial.size["events"][0]].tolist()
                if n < model.trains["origin"][-1]
            ]
            owners = model.operations["train"][numbers].tolist()
            keys = [
                (t, n - int(model.trains["origin"][t]) - 1)
                for t, n in zip(owners, numbers, strict=True)
            ]
            runs = [[number for owner, number in keys if owner == t] for t in range(6)]
            hard = [link for link in problem.links if link.break_cost is None]
            assert earliest_times(problem, runs, keys, hard) == dict(
                zip(keys, workspace.sweep.events["time_s"][numbers].tolist(), strict=True)
            )
            compared += 1
    assert compared > 100
