"""The Washington Metro's Red Line, on which units stay all day."""

import json
import shutil

from benchmarks.measure import DATA, OUT, clearway, header, row

METRO = DATA / "metro"
RUNS = (
    ("morning", "none", "optimiser", "full"),
    ("morning", "thesis", "optimiser", "full"),
    *(
        ("weekday", "thesis", d, r)
        for d in ("optimiser", "rules")
        for r in ("full", "interlocking")
    ),
)


def red_line() -> None:
    for name in ("morning", "weekday"):
        shutil.rmtree(OUT / name, ignore_errors=True)
        clearway("import", METRO / "layout", METRO / f"{name}.csv", "-o", OUT / name)
    header(
        *("Timetable", "Disturbance", "Dispatcher", "Reports", "Units finished", "Violations"),
        *("Knock-on, min", "Cycle p99, s", "Wall, s", "MB"),
    )
    for run in RUNS:
        name, disturbance, dispatcher, reports = run
        options = ("--disturbance", disturbance, "--dispatcher", dispatcher, "--reports", reports)
        usage = clearway("run", OUT / name, *options, "--out", OUT / "red-line")
        summary = json.loads((OUT / "red-line" / "summary.json").read_text())
        row(
            *run,
            f"{summary['trains_completed']} of {summary['trains_planned']}",
            summary["safety_violations"],
            f"{summary['knock_on_delay_s'] / 60:,.0f}",
            f"{summary['cycle_p99_s']:.2f}" if summary["cycles"] else "",
            f"{usage.wall_s:.0f}",
            f"{usage.memory_mb:.0f}",
        )
