"""One anytime solver: a first plan, the search, and CP-SAT beside it."""

from collections.abc import Callable

from numba.core import event

from clearway.scheduling.graph.construction import NO_DRAFT, Builder
from clearway.scheduling.graph.incumbent import Incumbent, Listener
from clearway.scheduling.graph.kernel import INFEASIBLE
from clearway.scheduling.graph.meter import Meter
from clearway.scheduling.graph.model import Model, build_model
from clearway.scheduling.graph.proof import Prover
from clearway.scheduling.graph.search import Search
from clearway.scheduling.plan import Budget, Draft, Result, Status
from clearway.scheduling.problem import Claim, Delay, Graph, Operation, Problem, Train

BUILDING = 0.25
"""The share of the budget after which the search gives up on a first plan, or on a better one."""

MOVES_PER_BUILD = 10


def solve(
    problem: Problem, budget: Budget, draft: Draft = NO_DRAFT, listener: Listener | None = None
) -> Result:
    meter, model = Meter(budget), build_model(problem)
    incumbent, builder = Incumbent(model, meter, listener), Builder(model, budget.seed)

    def go_on() -> bool:
        meter.moves += MOVES_PER_BUILD
        return meter.spent < BUILDING

    order = builder.build(draft, go_on) if incumbent.bound < INFEASIBLE else None
    if order is not None:
        search = Search(model, order, incumbent, meter, budget.seed)
        while not draft.order and go_on() and (order := builder.rebuild(order)):
            search = Search(model, order, incumbent, meter, budget.seed)
        search.run(0.7 if _is_small(model, budget) else 1.0)
    if meter.spent < 1:
        Prover(model, incumbent, meter).run(1.0)

    plan = incumbent.plan()
    if plan is None:
        status = Status.INFEASIBLE if incumbent.bound == INFEASIBLE else Status.UNKNOWN
        unplaced = tuple(train for train in builder.unplaced if train < len(problem.trains))
        return Result(status, None, 0 if status is Status.INFEASIBLE else incumbent.bound, unplaced)
    return Result(
        Status.OPTIMAL if incumbent.bound == plan.cost else Status.FEASIBLE, plan, incumbent.bound
    )


def _is_small(model: Model, budget: Budget) -> bool:
    return len(model.operations) < 300


def prepare(on_compile: Callable[[], None]) -> None:
    """Loads the kernels, so that no deadline has to. Calls back once if they must be compiled."""

    class Compiling(event.Listener):
        told = False

        def on_start(self, _: object) -> None:
            if not self.told:
                self.told = True
                on_compile()

        def on_end(self, _: object) -> None:
            pass

    graph = Graph((Operation(1, (1,), (Claim(0),)), Operation(0, (), delays=(Delay(0),))))
    with event.install_listener("numba:compile", Compiling()):
        solve(Problem(("track",), (Train("a", graph), Train("b", graph))), Budget(moves=100))
