"""`clearway solve` and `clearway verify`: work on DISPLIB and SBB problem files."""

import signal
import threading
import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from clearway.cli import options
from clearway.cli.terminal import NEGATIVE, progress_bar
from clearway.formats.files.text import dump_json
from clearway.logs import printable

if TYPE_CHECKING:
    from clearway.api import Progress, Solved

OVERHEAD_S = 0.55
"""For Python to start before it reaches our code, and to exit after."""

Problem = Annotated[
    Path,
    typer.Argument(metavar="PROBLEM", help="A DISPLIB or SBB challenge file.", show_default=False),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def solve(
    context: typer.Context,
    problem: Problem,
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="SOLUTION", help="Written in the problem's format."),
    ],
    time_limit: Annotated[
        float, typer.Option(metavar="S", help="Seconds for everything, reading and writing too.")
    ] = 10.0,
    workers: options.Workers = 2,
    objective: options.Objective = options.ObjectiveName.TOTAL,
    seed: Annotated[int, typer.Option(metavar="N", help="Seeds the search.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Solve a dispatching problem. Ctrl-C writes the best plan so far."""
    interrupted, remark = threading.Event(), "no plan yet"
    handler = signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    from clearway import api

    def note(progress: "Progress") -> None:
        nonlocal remark
        best = "no plan yet" if progress.best is None else f"best {_number(progress.best)}"
        remark = f"{best}, bound {_number(progress.bound)}"

    def stop() -> bool:
        show(min(1.0, (time.monotonic() - context.obj) / time_limit), remark)
        return interrupted.is_set()

    late_s = time.monotonic() - context.obj
    left_s = max(time_limit - late_s - OVERHEAD_S, 1e-3) if time_limit > 0 else time_limit
    try:
        with progress_bar("solving") as show:
            solved = api.solve(
                problem,
                out,
                time_limit_s=left_s,
                workers=workers,
                objective=objective.value,
                seed=seed,
                on_progress=note,
                stop=stop,
            )
    finally:
        signal.signal(signal.SIGINT, handler)
    first_s = solved.first_plan_s and round(solved.first_plan_s + late_s, 3)
    solved = replace(solved, first_plan_s=first_s, elapsed_s=round(solved.elapsed_s + late_s, 3))
    print(dump_json(asdict(solved)) if as_json else _describe(solved, out), end="")
    if solved.cost is None:
        raise typer.Exit(NEGATIVE)


def verify(
    problem: Problem,
    solution: Annotated[Path, typer.Argument(metavar="SOLUTION", show_default=False)],
    as_json: AsJson = False,
) -> None:
    """Check a solution against its problem, and print its cost."""
    from clearway import api

    verified = api.verify(problem, solution)
    if as_json:
        print(dump_json(asdict(verified)), end="")
    elif verified.cost is None:
        print(f"invalid: {printable(verified.message)}")
    else:
        print(
            f"valid: cost {_number(verified.cost)}"
            + (f" ({verified.message})" if verified.message else "")
        )
    if not verified.valid:
        raise typer.Exit(NEGATIVE)


def _describe(solved: "Solved", out: Path) -> str:
    if solved.bound is None:
        return "infeasible: no plan keeps all the rules. Nothing is written.\n"
    if solved.cost is None:
        return "unknown: no plan was found in time, and none is ruled out. Nothing is written.\n"
    cost, bound = _number(solved.cost), _number(solved.bound)
    found = f"cost {cost}, bound {bound}"
    if solved.max_knock_on_delay_s is not None:
        found = (
            f"greatest knock-on delay {solved.max_knock_on_delay_s} s, bound {bound} s; cost {cost}"
        )
    return f"{solved.status}: {found}\nWritten to {out} after {solved.elapsed_s:.1f} s.\n"


def _number(value: float) -> str:
    return f"{value:.4f}".rstrip("0").rstrip(".")
