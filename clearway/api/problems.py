"""Dispatching problems in memory: reading, writing, solving and verifying. See docs/python.md."""

import logging
import operator
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from clearway.api.solving import Verified, check_settings, read_instance
from clearway.errors import InputError
from clearway.formats.files.text import write_text
from clearway.formats.problems.native import NativeInstance, dump_problem, problem_data
from clearway.gc_tuning import relaxed_gc
from clearway.logs import warn_unless_configured
from clearway.scheduling import verifier
from clearway.scheduling.own_scheduler import SchedulerError, as_events
from clearway.scheduling.plan import Budget, Event, Plan
from clearway.scheduling.problem import Problem


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """The outcome of `solve_problem`. No plan is better than `bound`, in the objective's terms."""

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    plan: Plan | None
    bound: int


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Reads a problem file: Clearway's own, DISPLIB's or the SBB challenge's."""
    return read_instance(Path(path)).problem


def write_problem(problem: Problem, path: str | os.PathLike[str]) -> None:
    """Writes a problem in Clearway's own format; gzipped if the name ends in .gz."""
    write_text(Path(path), dump_problem(_checked(problem)))


def solve_problem(
    problem: Problem, *, time_limit_s: float = 10.0, workers: int = 2, seed: int = 0
) -> Solution:
    """Searches for the best plan, until it is proved or the time is up."""
    problem = _checked(problem)
    check_settings(time_limit_s, workers, problem.objective)
    from clearway.compilation.workers import load_kernels
    from clearway.scheduling import graph

    warn_unless_configured()
    load_kernels(graph.KERNELS, logging.WARNING)
    with relaxed_gc():
        result = graph.solve(problem, Budget(time_limit_s, None, workers, seed))
    plan = result.plan and Plan(
        result.plan.events, verifier.verify(problem, result.plan.events).cost
    )
    return Solution(status=result.status.value, plan=plan, bound=result.bound)


def insert_trains(problem: Problem, order: Iterable[int]) -> Plan | None:
    """Plans the trains one by one in this order, each on its cheapest run among those before it.

    `order` has each train's place in `problem.trains` once. Trains that are already on the track
    go first, and one that finds no way gets an earlier turn. None if that gives no plan.
    """
    problem = _checked(problem)
    try:
        turns = list(map(operator.index, order))
    except TypeError:
        turns = [-1]
    if sorted(turns) != list(range(len(problem.trains))):
        raise InputError("the order", f"needs each number below {len(problem.trains)} once")
    from clearway.scheduling import graph

    return graph.insert_in_turn(problem, turns)


def verify_plan(problem: Problem, plan: Plan | Iterable[Event]) -> Verified:
    """Checks a plan, or its events, against every rule of the problem, and works out its cost."""
    problem = _checked(problem)
    try:
        cost = verifier.verify(problem, as_events(plan, problem)).cost
    except verifier.InvalidPlanError as error:
        return Verified(valid=False, cost=None, message=str(error))
    except SchedulerError:
        cause = "should be a Plan, or events (train, operation, time_s) in whole numbers"
        raise InputError("the plan", cause) from None
    return Verified(valid=True, cost=cost, message="")


def _checked(problem: Problem) -> Problem:
    """The problem as its file would give it, since the compiled search trusts every number."""
    try:
        data = problem_data(problem)
    except (AttributeError, TypeError, ValueError):
        cause = "should be a Problem of Trains, each with a Graph of Operations, and of Links"
        raise InputError("the problem", cause) from None
    return NativeInstance(data, "the problem").problem
