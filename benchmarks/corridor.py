"""Predictions on the synthetic corridor under the `large` disturbance."""

import json
from dataclasses import replace
from statistics import fmean

from benchmarks import baselines
from benchmarks.measure import OUT, clearway, header, row
from clearway.compilation.workers import load_kernels
from clearway.loading import load_scenario
from clearway.runs.prediction import Predictor, Request
from clearway.scheduling import graph
from clearway.scheduling.plan import Budget
from clearway.scheduling.problem import Objective
from clearway.scheduling.verifier import verify

SEEDS = range(1, 6)
SECONDS_PER_HOUR = 3.0


def corridor() -> None:
    header("Hours", "Trains", "Solving, s", "Whole command, s")
    for hours in (1, 3, 6, 9):
        wall_s, summary = _predict(hours, 1)
        row(hours, summary["trains"], f"{summary['solve_s']:.2f}", f"{wall_s:.1f}")
    print()
    header("Seed", "Knock-on by intervals, min", "Whole, min", "Difference")
    delays_s = [
        [
            _predict(3, seed, *how)[1]["knock_on_delay_s"]
            for how in ([], ["--whole", "--time-limit", 6])
        ]
        for seed in SEEDS
    ]
    means_s = [fmean(column) for column in zip(*delays_s, strict=True)]
    for seed, (parts_s, whole_s) in zip([*SEEDS, "Mean"], [*delays_s, means_s], strict=True):
        row(seed, f"{parts_s / 60:.0f}", f"{whole_s / 60:.0f}", f"{parts_s / whole_s - 1:+.1%}")


def against_baselines() -> None:
    """Ours has both cores and the baselines one, but their graph is built outside the time."""
    scenario = load_scenario("example:corridor")
    methods = (_ours, baselines.branch_and_bound, baselines.greedy)
    load_kernels(graph.KERNELS)
    header("Hours", "Seed", "Clearway", "Branch and bound", "Greedy")
    for hours in (1, 3):
        for seed in SEEDS:
            request = Request(hours, disturbance="large", seed=seed, objective=Objective.WORST)
            # The baselines know neither connections nor the order of entry, so nobody has them.
            problem = replace(Predictor(scenario, request).prediction_problem().problem, links=())
            cells = []
            for method in methods:
                if (hours, seed) == (1, 1):
                    method(problem, 0.1 if method is _ours else 10)  # Compiles it.
                events = method(problem, hours * SECONDS_PER_HOUR)
                verdict = events and verify(problem, events)
                cells.append(
                    f"{verdict.worst_s} / {verdict.cost / 60:,.0f}" if verdict else "no plan"
                )
            row(hours, seed, *cells)


def _ours(problem, seconds):
    return graph.solve(problem, Budget(seconds, workers=2)).plan.events


def _predict(hours: int, seed: int, *options: str) -> tuple[float, dict]:
    arguments = ("--hours", hours, "--disturbance", "large", "--seed", seed, *options)
    usage = clearway("predict", "example:corridor", *arguments, "--out", OUT / "corridor")
    return usage.wall_s, json.loads((OUT / "corridor" / "summary.json").read_text())
