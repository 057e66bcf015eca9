"""Solves a problem by stairways, offering later ones until every train has its own."""

from itertools import pairwise

from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.plan import (
    NO_WARM_START,
    Budget,
    Event,
    Method,
    Plan,
    Result,
    SolveStatus,
    WarmStart,
)
from clearway.scheduling.problem import Claim, Delay, Graph, Operation, Problem, Train
from clearway.scheduling.stairway.candidates import Grid
from clearway.scheduling.stairway.obstacles import Obstacles, obstacles_to
from clearway.scheduling.stairway.selection import Selection
from clearway.scheduling.stairway.task import SelectionProblem

OFFSETS_S = (
    0,
    2,
    *range(5, 61, 5),
    *range(75, 181, 15),
    *range(210, 301, 30),
    *range(360, 601, 60),
)
"""The thesis's start times, a finer one for trains that drift, and coarser ones for ten minutes."""

REACHES_S = (600, 1_800, 5_400, 21_600, 86_400)
POSTPONED = 24
"""The start times that are added to get from one reach to the next."""


def solve(problem: Problem, budget: Budget, warm_start: WarmStart = NO_WARM_START) -> Result:
    """Finds a plan of least total cost. The bound and any proof hold for the stairways on offer."""
    meter, offsets_s = BudgetMeter(budget), list(OFFSETS_S)
    hints = [event for event in warm_start.events if event.operation]
    for reach_s, further_s in pairwise((*REACHES_S, REACHES_S[-1])):
        instance = SelectionProblem(problem, Grid(offsets_s), hints)
        selection = Selection(instance, meter)
        selection.begin()
        if not selection.left_out or reach_s == further_s:
            selection.finish()
        if not selection.left_out or meter.spent >= 1:
            break
        step_s = (further_s - reach_s) // POSTPONED or 1
        offsets_s += range(reach_s + step_s, further_s + 1, step_s)
    return _result(problem, instance, selection, meter)


def select(problem: Problem, budget: Budget, grid: Grid) -> tuple[Result, dict[int, Obstacles]]:
    """Solves with only the grid's start times, and says what is in the way of trains left out."""
    meter, instance = BudgetMeter(budget), SelectionProblem(problem, grid)
    selection = Selection(instance, meter)
    selection.begin()
    selection.finish()
    ways = selection.best.ways
    obstacles = {n: obstacles_to(instance, ways, n) for n, way in enumerate(ways) if not len(way)}
    return _result(problem, instance, selection, meter), obstacles


def exercise() -> None:
    """Calls each kernel of the engine."""

    def train(*ways: str) -> Train:
        runs = [
            Operation(
                10, (len(ways) + 1,), tuple(Claim(int(digit)) for digit in way), delays=(Delay(0),)
            )
            for way in ways
        ]
        start = Operation(0, tuple(range(1, len(ways) + 1)))
        return Train("", Graph((start, *runs, Operation(0, ()))))

    # Two trains that must cross, and five in a ring of conflicts: between them they need all.
    ring = (train(way) for way in ("45", "56", "67", "78", "84"))
    problem = Problem(tuple("012345678"), (train("01", "23"), train("02", "13"), *ring))
    solve(problem, Budget(moves=1_000))


KERNELS = (exercise,)


def _result(
    problem: Problem, instance: SelectionProblem, selection: Selection, meter: BudgetMeter
) -> Result:
    if left_out := selection.left_out:
        unplaced = tuple(train for train in left_out if train < len(problem.trains))
        return Result(SolveStatus.UNKNOWN, None, 0, unplaced, meter.moves)
    events = [
        Event(train, operation, start_s)
        for train, way in enumerate(selection.best.ways[: len(problem.trains)])
        for operation, start_s in instance.candidates.starts_s(way).items()
    ]
    plan = Plan(tuple(sorted(events, key=lambda event: event.time_s)), selection.best.cost)
    proved_by = Method.STAIRWAYS if selection.bound >= plan.cost else ""
    status = SolveStatus.OPTIMAL if proved_by else SolveStatus.FEASIBLE
    bound = min(selection.bound, plan.cost)
    return Result(status, plan, bound, (), meter.moves, Method.STAIRWAYS, proved_by)
