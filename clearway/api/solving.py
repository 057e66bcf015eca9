"""Solves and verifies dispatching problems from Python, as the commands do. See docs/solving.md."""

import json
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from clearway.errors import InputError
from clearway.formats.files.text import check_writable, read_json, write_text
from clearway.formats.problems.instance import Instance, with_primary_delays
from clearway.gc_tuning import relaxed_gc
from clearway.scheduling import verifier
from clearway.scheduling.plan import Budget
from clearway.scheduling.problem import Objective

MAX_WORKERS = 64
WRITING = 0.8
"""The time kept back for verifying and writing, as a share of the time that reading took."""

RESERVE_S = 0.1


@dataclass(frozen=True, slots=True, kw_only=True)
class Progress:
    """How far the search has come.

    `best` and `bound` are in the objective's terms; `best` is None until there is a plan.
    """

    elapsed_s: float
    best: float | None
    bound: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Solved:
    """The outcome of `solve`.

    No plan is better than `bound`: a cost, or for the objective "worst" a delay in seconds.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    cost: float | None
    max_knock_on_delay_s: int | None
    bound: float | None
    first_plan_s: float | None
    elapsed_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Verified:
    """The outcome of `verify`.

    `message` names the first rule broken, or remarks on a valid file.
    """

    valid: bool
    cost: float | None
    message: str


def solve(
    problem: str | os.PathLike[str],
    solution: str | os.PathLike[str],
    *,
    time_limit_s: float = 10.0,
    workers: int = 2,
    objective: Literal["total", "worst"] = "total",
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
    stop: Callable[[], bool] | None = None,
) -> Solved:
    """Solves a problem file, and writes the best plan found to `solution` in the same format.

    With no plan it writes nothing. The time limit covers reading and writing, but not compiling the
    search, which is done once. The search ends early once `stop` returns true. Both callbacks may
    come from other threads.
    """
    began_s, target = time.monotonic(), Path(solution)
    check_settings(time_limit_s, workers, objective)
    check_writable(target, source=Path(problem))
    with relaxed_gc():
        instance = read_instance(Path(problem))
        reserve_s = RESERVE_S + WRITING * (time.monotonic() - began_s)
        task, unit = instance.problem, instance.unit
        task = replace(task, objective=Objective(objective))
        if objective == "worst":
            task, unit = with_primary_delays(task), 1
        # Loaded last, so that bad input is refused at once.
        from clearway.compilation.workers import load_kernels
        from clearway.scheduling import graph

        began_s += load_kernels(graph.KERNELS)
        found_s: list[float] = []

        def listen(best: int | None, bound: int) -> None:
            elapsed_s = time.monotonic() - began_s
            if best is not None and not found_s:
                found_s.append(elapsed_s)
            if on_progress:
                on_progress(
                    Progress(
                        elapsed_s=elapsed_s,
                        best=None if best is None else _in_file_units(unit, best),
                        bound=_in_file_units(unit, bound),
                    )
                )

        seconds = time_limit_s - reserve_s - (time.monotonic() - began_s)
        result = graph.solve(
            task, Budget(seconds, None, workers, seed, stop or bool), listener=listen
        )
        verdict = result.plan and verifier.verify(task, result.plan.events)
        if result.plan:
            write_text(target, json.dumps(instance.solution(result.plan)) + "\n")
    return Solved(
        status=result.status.value,
        cost=_in_file_units(instance.unit, verdict.cost) if verdict else None,
        max_knock_on_delay_s=verdict.worst_s if verdict and objective == "worst" else None,
        bound=None if result.status == "infeasible" else _in_file_units(unit, result.bound),
        first_plan_s=found_s[0] if found_s else None,
        elapsed_s=time.monotonic() - began_s,
    )


def verify(problem: str | os.PathLike[str], solution: str | os.PathLike[str]) -> Verified:
    """Checks a solution file against its problem, and works out its cost."""
    instance = read_instance(Path(problem))
    data = read_json(Path(solution))
    if not isinstance(data, dict):
        raise InputError(str(solution), "is not a solution: it should be a JSON object")
    try:
        cost, remark = instance.score(data, Path(solution))
    except verifier.InvalidPlanError as error:
        return Verified(valid=False, cost=None, message=str(error))
    return Verified(valid=True, cost=cost, message=remark)


def check_settings(time_limit_s: float, workers: int, objective: str) -> None:
    if not 0 < time_limit_s < math.inf:
        raise InputError("the time limit", "must be a positive number of seconds")
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError("the number of workers", f"must be from 1 to {MAX_WORKERS}")
    if objective not in list(Objective):
        raise InputError("the objective", f"must be one of: {', '.join(Objective)}")


def read_instance(path: Path) -> Instance:
    """Reads a problem of any of the formats, telling them apart by their keys."""
    data = read_json(path)
    if isinstance(data, dict) and data.get("format") == "clearway-problem":
        from clearway.formats.problems.native import NativeInstance

        return NativeInstance(data, path)
    if isinstance(data, dict) and "service_intentions" in data:
        from clearway.formats.problems.sbb import SbbInstance

        return SbbInstance(data, path)
    if isinstance(data, dict) and "trains" in data and "trackItems" not in data:
        from clearway.formats.problems.displib import DisplibInstance

        return DisplibInstance(data, path)
    raise InputError(str(path), "is neither a DISPLIB problem nor one of the SBB challenge")


def _in_file_units(unit: int, cost: int) -> float:
    """Converts the solver's whole-number cost to the file's own unit."""
    return cost if unit == 1 else cost / unit
