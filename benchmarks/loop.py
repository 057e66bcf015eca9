"""The closed loop on the two public TS2 layouts."""

import json

from benchmarks.measure import DATA, OUT, clearway, header, row
from benchmarks.rig import rig

LIVERPOOL = DATA / "ts2" / "liverpool-st.json"
GRETZ = DATA / "ts2" / "gretz-armainvilliers.json"
PEAK = ("--from", "07:00", "--to", "10:00")
COLUMNS = (
    "Run",
    "Trains finished",
    "Violations",
    "Early",
    "Knock-on, min",
    "Cycle p99, s",
    "Wall, s",
    "MB",
)


def day() -> None:
    header(*COLUMNS)
    for source in (LIVERPOOL, GRETZ):
        _run(source.stem, source)


def peak() -> None:
    clearway("compare", LIVERPOOL, *PEAK, "--seeds", 5, "--out", OUT / "peak")
    comparison = json.loads((OUT / "peak" / "comparison.json").read_text())
    runs = {(run["dispatcher"], run["seed"]): run for run in comparison["runs"]}
    header("Seed", "optimiser, min", "fcfs, min", "Change", "timetable, min", "Cycle p99, s")
    for seed in comparison["seeds"]:
        ours, fcfs, booked = (
            runs[name, seed]["knock_on_delay_s"] / 60 for name in ("optimiser", "fcfs", "timetable")
        )
        row(
            seed,
            f"{ours:.0f}",
            f"{fcfs:.0f}",
            f"{ours / fcfs - 1:+.0%}",
            f"{booked:,.0f}",
            f"{runs['optimiser', seed]['cycle_p99_s']:.2f}",
        )
    paired = comparison["against"]["fcfs"]["knock_on_delay_s"]
    low, high = (end / 60 for end in paired["interval"])
    change, mean = paired["change"], paired["difference"] / 60
    print(f"\nAgainst fcfs: {change:+.0%}, {mean:+.0f} min ({low:+.0f} to {high:+.0f}).")


def kafka() -> None:
    with rig() as cluster:
        header(*COLUMNS)
        _run("peak-on-kafka", LIVERPOOL, *PEAK, "--bus", cluster.url)


def _run(name: str, *arguments: object) -> None:
    usage = clearway("run", *arguments, "--seed", 1, "--out", OUT / name)
    summary = json.loads((OUT / name / "summary.json").read_text())
    row(
        name,
        f"{summary['trains_completed']} of {summary['trains_planned']}",
        summary["safety_violations"],
        summary["early_departures"],
        f"{summary['knock_on_delay_s'] / 60:,.0f}",
        f"{summary['cycle_p99_s']:.2f}",
        f"{usage.wall_s:.0f}",
        f"{usage.memory_mb:.0f}",
    )
