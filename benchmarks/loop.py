"""The closed loop on the two public TS2 layouts, and on the map of Cologne."""

import json
import shutil
from collections import Counter

from benchmarks.measure import DATA, OUT, clearway, header, row
from benchmarks.rig import rig
from clearway.loading import load_scenario

LIVERPOOL = DATA / "ts2" / "liverpool-st.json"
GRETZ = DATA / "ts2" / "gretz-armainvilliers.json"
COLOGNE = DATA / "osm" / "cologne-railway.osm.pbf"
PEAK = ("--from", "07:00", "--to", "10:00")
COLUMNS = (
    "Run",
    "Trains finished",
    "Violations",
    "Early",
    "Knock-on, min",
    "Cycles proved",
    "Cycle p99, s",
    "Wall, s",
    "MB",
)


def day() -> None:
    header(*COLUMNS)
    for source in (LIVERPOOL, GRETZ):
        _run(source.stem, source)


def cycles() -> None:
    header(*COLUMNS)
    _run("peak", LIVERPOOL, *PEAK)


def node() -> None:
    """Cologne cut at 6 km, with three hours of over 100 synthetic trains an hour."""
    shutil.rmtree(folder := OUT / "node-scenario", ignore_errors=True)
    cut = ("--around", "Köln Hbf", "--radius", 6000)
    clearway("import", COLOGNE, *cut, "--traffic", 105, "-o", folder)
    trains = load_scenario(str(folder)).trains.values()
    hourly = Counter(int(train.entry.time_s // 3600) for train in trains)
    print(f"Trains that enter, by hour: {dict(hourly)}\n")
    header(*COLUMNS)
    _run("node", folder)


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
        f"{summary['cycles_optimal']} of {summary['cycles']}",
        f"{summary['cycle_p99_s']:.2f}",
        f"{usage.wall_s:.0f}",
        f"{usage.memory_mb:.0f}",
    )
