"""CP-SAT, the prover and the search, on the very problems that the loop meets."""

import logging
import time
from collections import defaultdict
from statistics import fmean
from unittest.mock import patch

from benchmarks.loop import LIVERPOOL
from benchmarks.measure import header, row
from clearway import api
from clearway.logs import configure_logs
from clearway.planning.engines import CP_SAT_ALONE, SMALL_GROUPS, GraphEngine
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph import CpSatLimits
from clearway.scheduling.graph.conflict_groups import ConflictGroups
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import build_model
from clearway.scheduling.graph.search.construction import ConstructionHeuristic
from clearway.scheduling.plan import Budget, Method

NO_CP_SAT = CpSatLimits(0, 0, 0)
ON_GROUPS = {"CP-SAT": CP_SAT_ALONE, "Prover and search": GraphEngine(cp_sat=NO_CP_SAT)}
ON_CYCLES = {
    "The default": GraphEngine(),
    "Without CP-SAT": GraphEngine(cp_sat=NO_CP_SAT),
    "Without the prover": GraphEngine(proving=0),
    "CP-SAT alone": CP_SAT_ALONE,
}
RUNS = (("example:corridor", "07:00", "08:30"), (LIVERPOOL, "07:00", "09:00"))
EVERY = 4


def methods() -> None:
    """Every fourth cycle of two runs: its groups in conflict, and then the whole of it."""
    cycles, by_size = [cycle for run in RUNS for cycle in _cycles(*run)[::EVERY]], defaultdict(list)
    for group in (group for cycle in cycles for group in _groups(*cycle)):
        trains = group[0].trains
        size = sum(len(train.graph.operations) for train in trains)
        is_small = len(trains) <= SMALL_GROUPS.trains and size <= SMALL_GROUPS.operations
        by_size["Small groups" if is_small else "Larger groups"].append(group)
    header("Problems", "Count", "Method", "Cost above the best, s", "Proved", "Mean time, ms")
    for name, groups in sorted(by_size.items(), reverse=True):
        _compare(name, groups, ON_GROUPS)
    _compare("Whole cycles", cycles, ON_CYCLES)


def _cycles(scenario, start, end):
    """The problem, the warm start and the allowance of each cycle of a run."""
    configure_logs(level=logging.ERROR)
    with patch.object(GraphEngine, "solve", autospec=True, side_effect=GraphEngine.solve) as solve:
        api.run(scenario, from_=start, to=end)
    return [call.args[1:] for call in solve.call_args_list]


def _groups(problem, warm_start, allowance):
    model = build_model(problem)
    construction = ConstructionHeuristic(model, 0)
    incumbent = Incumbent(model, BudgetMeter(Budget(moves=1)), None)
    if order := construction.build(warm_start, bool):
        incumbent.offer_order(order, construction.sweep, Method.INSERTION)
        groups = ConflictGroups(problem, model, construction, incumbent)
        events, kept = incumbent.plan().events, dict(enumerate(order.kept.tolist()))
        for group in groups.of(order):
            yield *groups.subproblem(group, events, kept)[:2], allowance


def _compare(name, problems, engines):
    results, took_s = {}, {}
    for method, engine in engines.items():
        began_s = time.process_time()
        results[method] = [engine.solve(*problem) for problem in problems]
        took_s[method] = (time.process_time() - began_s) / len(problems)
    costs = {method: [result.plan.cost for result in found] for method, found in results.items()}
    best = fmean(map(min, zip(*costs.values(), strict=True)))
    for method, found in results.items():
        proved = fmean(bool(result.proved_by) for result in found)
        above_s = fmean(costs[method]) - best
        row(
            name,
            len(found),
            method,
            f"{above_s:.1f}",
            f"{proved:.0%}",
            f"{1e3 * took_s[method]:.0f}",
        )
