"""The synthetic `example:central`, and the two engines side by side."""

import json
import time
from statistics import fmean

from benchmarks.loop import LIVERPOOL
from benchmarks.measure import OUT, clearway, header, row
from clearway.gc_tuning import relaxed_gc
from clearway.infrastructure.path_search import PathGraph
from clearway.loading import load_scenario
from clearway.traffic.booked.timetable import Call

CENTRAL = "example:central"
SEEDS = (1, 2, 3)


def day() -> None:
    out = OUT / "central"
    usage = clearway(
        "run", CENTRAL, "--engine", "stairway", "--disturbance", "thesis", "--out", out
    )
    summary = json.loads((out / "summary.json").read_text())
    header(
        "Trains finished",
        "Violations",
        "Paths a movement",
        "Cycles",
        "Optimal",
        "Mean cycle, s",
        "Longest, s",
        "Wall, s",
        "MB",
    )
    row(
        f"{summary['trains_completed']} of {summary['trains_planned']}",
        *(summary[key] for key in ("safety_violations", "paths_per_movement", "cycles")),
        f"{summary['cycles_optimal'] / summary['cycles']:.1%}",
        *(f"{summary[key]:.2f}" for key in ("cycle_mean_s", "cycle_max_s")),
        f"{usage.wall_s:.0f}",
        f"{usage.memory_mb:.0f}",
    )


def engines() -> None:
    header(
        "Scenario",
        "Engine",
        "Knock-on by seed, min",
        "Stops at signals",
        "Mean cycle, s",
        "Longest, s",
        "Optimal",
    )
    for source in (LIVERPOOL, CENTRAL):
        for engine in ("graph", "stairway"):
            runs = []
            for seed in SEEDS:
                window = ("--from", "07:00", "--to", "08:00", "--seed", seed)
                clearway("run", source, *window, "--engine", engine, "--out", OUT / "engines")
                runs.append(json.loads((OUT / "engines" / "summary.json").read_text()))
            optimal, cycles = (
                sum(run[key] for run in runs) for key in ("cycles_optimal", "cycles")
            )
            row(
                runs[0]["scenario"],
                engine,
                ", ".join(f"{run['knock_on_delay_s'] / 60:.0f}" for run in runs),
                ", ".join(str(run["unplanned_stops"]) for run in runs),
                f"{fmean(run['cycle_mean_s'] for run in runs):.2f}",
                f"{max(run['cycle_max_s'] for run in runs):.1f}",
                f"{optimal / cycles:.0%}",
            )


@relaxed_gc()
def paths() -> None:
    """From each portal to each platform, with nothing remembered."""
    scenario, times_s = load_scenario(CENTRAL), []
    for start in {scenario.entry(train)._replace(speed_ms=0) for train in scenario.trains.values()}:
        for place, code in scenario.topology.platforms:
            began_s = time.monotonic()
            found = PathGraph(
                scenario.signalling, start, [Call(place, code, True)], 200, False
            ).shortest(100)
            times_s.append(time.monotonic() - began_s)
            assert [path.station_tracks[0].code for path in found] == [code] * 100
    print(f"{len(times_s)} pairs: mean {fmean(times_s):.3f} s, at most {max(times_s):.3f} s.")


def timetable() -> None:
    usage = clearway("timetable", CENTRAL, "--pulse", 30, "--out", OUT / "timetable")
    made = json.loads((OUT / "timetable" / "timetable.json").read_text())
    window = ("--from", "06:00", "--to", "08:00", "--disturbance", "none")
    clearway("run", OUT / "timetable", *window, "--engine", "stairway", "--out", OUT / "timetabled")
    summary = json.loads((OUT / "timetabled" / "summary.json").read_text())
    header("Lines", "Connections", "Cost", "Bound", "Wall, s", "Knock-on when run, s")
    row(
        f"{made['lines_scheduled']} of {made['lines']}",
        *(made[key] for key in ("connections_kept", "cost", "bound")),
        f"{usage.wall_s:.1f}",
        summary["knock_on_delay_s"],
    )
