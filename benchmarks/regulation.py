"""Speed profiles, and speed advice in the closed loop."""

import csv
import json
import time
from statistics import median

from benchmarks.loop import GRETZ, LIVERPOOL
from benchmarks.measure import DATA, OUT, clearway, header, row
from clearway.dynamics.stock import J_PER_KWH
from clearway.dynamics.trip import Trip
from clearway.formats.profiles import ttobench
from clearway.formats.profiles.detection import load_running_path, load_stock
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.gc_tuning import relaxed_gc
from clearway.messaging import topics
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import FieldSetup

SEEDS = (1, 2, 3)
MEASURES = ("energy_kwh", "unplanned_stops", "total_delay_s")
PUBLISHED = {
    "max traction power": 3129.277,
    "max reg braking power": 3129.277,
    "max reg braking force": 213.9,
    "max pn braking force": 0,
    "max deceleration": None,
    "efficiency traction": 73,
    "efficiency reg brake": 73,
}
"""What the published case changes in its train's file."""


def profiles() -> None:
    folder = DATA / "dynamics" / "trainruns"
    header("Train", "Path", "Published, s", "Computed, s", "Difference")
    for case in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        trip = Trip(
            load_stock(folder / f"{case['train']}.yaml"),
            load_running_path(folder / f"{case['path']}.yaml"),
        )
        theirs_s, ours_s = float(case["running_time_s"]), trip.fastest.times_s[-1]
        row(
            case["train"],
            case["path"],
            f"{theirs_s:.1f}",
            f"{ours_s:.1f}",
            f"{ours_s / theirs_s - 1:+.2%}",
        )
    folder = DATA / "dynamics" / "ttobench"
    train = json.loads((folder / "NL_Intercity_VIRM6.json").read_text())
    for key, value in PUBLISHED.items():
        train[key]["value"] = value
    stock, line = (
        ttobench.read_stock(train, folder),
        load_running_path(folder / "00_var_speed_limit_100.json"),
    )
    for _ in ("compiling", "measuring"):
        began_s = time.monotonic()
        run = Trip(stock, line, 1.0, 1.0).least_energy(1541)
    took_s, kwh = time.monotonic() - began_s, run.energies_j[-1] / J_PER_KWH
    print(f"\nLeast energy: {kwh:.2f} kWh in {run.times_s[-1]:.2f} s, computed in {took_s:.2f} s.")


def advice() -> None:
    hour = ("--from", "07:00", "--to", "08:00")
    header("Scenario", "Energy, kWh", "Stops at signals", "Total delay, s", "Advice a service")
    for source, *window in (("example:central", *hour), (GRETZ,), (LIVERPOOL, *hour)):
        _paired((source, *window), ("--no-advice",))


def highspeed() -> None:
    header("Scenario", "Energy, kWh", "Stops at signals", "Tardiness, s", "Advice a service")
    for case in ("AT1", "AT2"):
        for baseline in ("rules", "fcfs"):
            print(f"Against {baseline}:")
            run = ("example:highspeed", "--to", "07:00", "--disturbance", case)
            _paired(run, ("--dispatcher", baseline))


def _paired(run: tuple, baseline: tuple) -> None:
    """Summed over the seeds."""
    ours, theirs = (
        [_summary(*run, *more, "--seed", seed) for seed in SEEDS] for more in ((), baseline)
    )
    cells = []
    for key in MEASURES:
        after, before = (sum(summary[key] for summary in runs) for runs in (ours, theirs))
        cells.append(
            f"{before:,.0f} → {after:,.0f}" + (f" ({after / before - 1:+.1%})" if before else "")
        )
    services = len(
        {
            line.split(",")[0]
            for line in (OUT / "advice" / "events.csv").read_text().splitlines()[1:]
        }
    )
    changes = sum(summary["advice_changes"] for summary in ours) / services / len(SEEDS)
    row(" ".join((ours[0]["scenario"], *map(str, run[1:]))), *cells, f"{changes:.1f}")


def _summary(*arguments: object) -> dict:
    clearway("run", *arguments, "--out", OUT / "advice")
    return json.loads((OUT / "advice" / "summary.json").read_text())


@relaxed_gc()
def regulator() -> None:
    """A hundred trains, each on a line of its own with 12 km to its stop, all under way at once."""
    scenario = assemble(_parallel_lines(100))
    trains = list(scenario.trains.values())
    bus = MemoryBus(
        FieldSetup(scenario, trains, "lines", disturbance=scenario.disturbances["none"]),
        lambda _: None,
    )
    host, times_s = bus.hosts["regulator"], []
    deliver = host.deliver

    def timed(envelope):
        began_s = time.monotonic()
        written = deliver(envelope)
        if envelope.topic is topics.REPORTS and bus.field.now_s > trains[0].entry.time_s + 10:
            times_s.append(time.monotonic() - began_s)
        return written

    host.deliver = timed
    while bus.field.now_s < trains[0].entry.time_s + 400:
        bus.tick()
    usual_ms, most_ms = 1e3 * median(times_s), 1e3 * max(times_s)
    print(f"{len(times_s)} reports: median {usual_ms:.0f} ms, at most {most_ms:.0f} ms.")


def _parallel_lines(count: int) -> schema.Documents:
    tracks, signals, trains, calls = [], [], [], []
    for line in range(count):
        for block, length_m in enumerate((4000, 4000, 4000, 300)):
            name = f"{line}.{block}"
            tracks.append(
                {
                    "id": name,
                    "from": f"{line}:{block}",
                    "to": f"{line}:{block + 1}",
                    "length_m": length_m,
                    "speed_kmh": 140,
                }
            )
            signals.append({"id": name, "track": name, "at": f"{line}:{block + 1}"})
        tracks[-1] |= {"place": f"P{line}", "platform": True}
        entry = {"entry_time": "08:00", "entry_track": f"{line}.0", "towards": f"{line}:1"}
        trains.append(schema.TrainRow(train=str(line), stock="unit", **entry))
        calls.append(
            schema.CallRow(
                train=str(line), service=str(line), place=f"P{line}", stop=True, arrival="08:08"
            )
        )
    unit = {
        "length_m": 150,
        "mass_t": 260,
        "max_speed_kmh": 140,
        "force_kn": 260,
        "power_kw": 3000,
        "braking_ms2": 0.8,
    }
    head = schema.ScenarioSpec(format=schema.FORMAT, version=1, name="lines", stock={"unit": unit})
    return schema.Documents(
        "lines", head, schema.InfrastructureSpec(tracks=tracks, signals=signals), trains, calls
    )
