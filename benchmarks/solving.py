"""`clearway solve` on the public instances. Every solution file is read back and verified."""

import csv
import json
import os
import shlex
import subprocess
import threading
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from benchmarks.measure import DATA, OUT, clearway, header, row
from clearway import api

ONLY = os.environ.get("CLEARWAY_INSTANCES", "").split()
"""Names of instances; by default all."""

YARDSTICK = os.environ.get("CLEARWAY_YARDSTICK")
"""Another solver to run beside ours, as a command that takes PROBLEM SOLUTION SECONDS."""


def displib(seconds: int) -> None:
    families = defaultdict(list)
    header(
        "Instance",
        "Record",
        "Cost",
        "Best bound",
        "Bound",
        "First plan, s",
        "Wall, s",
        "MB",
        "Yardstick",
    )
    for name, (record, best_bound) in _records().items():
        problem = DATA / "displib" / "problems" / f"{name}.json"
        result = _solve(problem, seconds)
        assert result["bound"] <= min(record, result["cost"]), "a bound exceeds a known cost"
        theirs = _yardstick(problem, seconds) if YARDSTICK else None
        result["gap"], result["their_gap"] = (
            None if cost is None else (cost - record) / max(record, 1)
            for cost in (result["cost"], theirs)
        )
        result["closed"] = result["bound"] / best_bound if best_bound else 1.0
        families[name.rsplit("_", 1)[0]].append(result)
        row(name, record, result["cost"], best_bound, result["bound"], *_usage(result), theirs)
    print()
    header(
        "Family",
        "Instances",
        "At or below",
        "Proved",
        "Mean gap",
        "Worst gap",
        "Bound",
        "Yardstick's mean gap",
    )
    everything = [result for results in families.values() for result in results]
    for family, results in (*families.items(), ("All", everything)):
        gaps = [r["gap"] for r in results]
        theirs = [r["their_gap"] for r in results if r["their_gap"] is not None]
        row(
            family,
            len(gaps),
            sum(gap <= 0 for gap in gaps),
            sum(r["status"] == "optimal" for r in results),
            f"{fmean(gaps):+.2%}",
            f"{max(gaps):+.2%}",
            f"{fmean(r['closed'] for r in results):.0%}",
            f"{fmean(theirs):+.2%}" if theirs else "",
        )
    most = {
        key: max(result[key] for result in everything)
        for key in ("first_plan_s", "wall_s", "memory_mb")
    }
    print("\nAt most: first plan {} s, wall {} s, {} MB.".format(*_usage(most)))


def time_to_record(seconds: int) -> None:
    """Each solve has the whole budget. If the published bound is over 1% from the record, it is
    ended once its plan is as good as that."""
    header("Instance", "Record", "Cost", "Gap", "Status", "Wall, s")
    reached = proved = 0
    for name, (record, best_bound) in _records().items():
        enough = record if best_bound < 0.99 * record else -1
        solved = _solve_until(DATA / "displib" / "problems" / f"{name}.json", seconds, enough)
        reached, proved = reached + (solved.cost <= record), proved + (solved.status == "optimal")
        gap = (solved.cost - record) / max(record, 1)
        row(name, record, solved.cost, f"{gap:+.2%}", solved.status, f"{solved.elapsed_s:.1f}")
    print(f"\nAt or below the record: {reached}. Proved optimal: {proved}.")


def sbb() -> None:
    header("Instance", "Cost", "Status", "First plan, s", "Wall, s", "MB")
    for problem in sorted((DATA / "sbb" / "problems").glob("*.json")):
        result = _solve(problem, 30)
        row(problem.name[:2], f"{result['cost']:.2f}", result["status"], *_usage(result))


def _records() -> dict[str, tuple[int, int]]:
    """The best published cost and bound of each instance."""
    with (DATA / "displib" / "best_known.csv").open() as file:
        rows = [r for r in csv.DictReader(file) if not ONLY or r["name"] in ONLY]
    return {r["name"]: (int(r["best_known"]), int(r["best_bound"])) for r in rows}


def _solve_until(problem: Path, seconds: int, enough: int) -> api.Solved:
    OUT.mkdir(parents=True, exist_ok=True)
    reached = threading.Event()

    def note(progress: api.Progress) -> None:
        if progress.best is not None and progress.best <= enough:
            reached.set()

    solved = api.solve(
        problem, OUT / "solution.json", time_limit_s=seconds, on_progress=note, stop=reached.is_set
    )
    assert api.verify(problem, OUT / "solution.json").cost == solved.cost
    return solved


def _solve(problem: Path, seconds: int) -> dict:
    OUT.mkdir(parents=True, exist_ok=True)
    usage = clearway(
        "solve", problem, "-o", OUT / "solution.json", "--time-limit", seconds, "--json"
    )
    result = json.loads(usage.output[usage.output.index("{") :])
    assert api.verify(problem, OUT / "solution.json").cost == result["cost"]
    return {**result, "wall_s": usage.wall_s, "memory_mb": usage.memory_mb}


def _usage(result: dict) -> tuple[str, str, str]:
    return f"{result['first_plan_s']:.2f}", f"{result['wall_s']:.2f}", f"{result['memory_mb']:.0f}"


def _yardstick(problem: Path, seconds: int) -> float | None:
    command = [*shlex.split(YARDSTICK), problem, OUT / "theirs.json", str(seconds)]
    if subprocess.run(command, capture_output=True, check=False).returncode:
        return None
    return api.verify(problem, OUT / "theirs.json").cost
