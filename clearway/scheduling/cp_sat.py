"""How both engines set up and interrupt CP-SAT, the constraint solver of OR-Tools."""

import threading
from collections.abc import Callable

from ortools.sat.python import cp_model

from clearway.scheduling.plan import Budget

WATCH_S = 0.02


def new_solver(budget: Budget, effort_per_move: float) -> cp_model.CpSolver:
    """A solver on one thread, with so much deterministic time for each move of the budget."""
    solver = cp_model.CpSolver()
    parameters = solver.parameters
    parameters.num_workers, parameters.random_seed = 1, budget.seed % 2**31
    parameters.catch_sigint_signal = False
    if budget.moves is not None:
        parameters.max_deterministic_time = budget.moves * max(0.0, effort_per_move)
    return solver


def solve_while(
    solver: cp_model.CpSolver, model: cp_model.CpModel, go_on: Callable[[], bool]
) -> cp_model.CpSolverStatus:
    """Solves the model, and interrupts the solver once `go_on` returns false."""
    solved = threading.Event()

    def watch() -> None:
        while not solved.wait(WATCH_S):
            if not go_on():
                solver.stop_search()

    watcher = threading.Thread(target=watch, name="cp-sat watch")
    watcher.start()
    try:
        status = solver.solve(model)
    finally:
        solved.set()
        watcher.join()
    if status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"the CP-SAT model is invalid: {model.validate()}")
    return status
