"""How good the learnt forecasts are, on real running and in the loop; and how true the causes."""

import csv
import gzip
import logging
import shutil
from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from multiprocessing import Pool
from random import Random
from statistics import fmean
from unittest.mock import patch

import numpy as np

from benchmarks.loop import LIVERPOOL
from benchmarks.measure import DATA, OUT, clearway, header, row
from clearway import api
from clearway.formats.learning.history_file import HistoryFile
from clearway.formats.learning.model_file import read_model
from clearway.gc_tuning import relaxed_gc
from clearway.learning.history import ARRIVAL, KINDS
from clearway.logs import configure_logs
from clearway.results.causes.findings import costliest, total_s
from clearway.results.causes.tracing import RootKind
from clearway.runs.loop import run_in_memory
from clearway.runs.spec import RunSpec
from clearway.traffic.clock import DAY_S, Clock
from clearway.traffic.disturbances.disturbance import NO_DELAY, Breakdown

FOLDER = OUT / "learning"
YEARS = {year: DATA / "history" / f"{year}.csv.gz" for year in (2017, 2018, 2019)}
AHEAD_S = (300, 1800)
HOURS = {"from_": "07:00", "to": "09:00", "disturbance": "realistic"}
LEARNT_SEEDS, TRIED_SEEDS = range(101, 107), range(1, 5)
ONE_HOUR = RunSpec(str(LIVERPOOL), start="07:30", end="08:30")
FAILED_S = 900


def history() -> None:
    """Arrivals 5 to 30 booked minutes after an observation, in a year that was not learnt from."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    model = FOLDER / "history.json"
    header(
        *("Learnt on", "Time, s", "Memory, MB", "Tried on", "Forecasts"),
        *("Error, s", "Persisting, s", "Change", "In range"),
    )
    for learnt, tried in (((2018,), 2017), ((2017,), 2018), ((2018,), 2019), ((2017, 2018), 2019)):
        usage = clearway("learn", *(YEARS[year] for year in learnt), "-o", model)
        cost = f"{usage.wall_s:.0f}", f"{usage.memory_mb:.0f}"
        row(", ".join(map(str, learnt)), *cost, tried, *_scores(*all_pairs(model, YEARS[tried])))
    cut, hidden = FOLDER / "cut.csv", _cut_at_random(YEARS[2019], FOLDER / "cut.csv")
    usage = clearway("forecast", model, cut, "-o", FOLDER / "forecast.csv")
    scores = _scores(*_as_written(FOLDER / "forecast.csv", hidden))
    print(
        f"\nEach run of 2019 cut at random, through the command: {usage.wall_s:.0f} s and "
        f"{usage.memory_mb:.0f} MB. Forecasts, error, persisting, change, in range:",
        *scores,
    )


def all_pairs(model, path):
    """The errors of the forecast, of its low and of its high; and those of delay persisting."""
    runs = HistoryFile(path).history
    observed = np.flatnonzero(~np.isnan(runs.actual_s))
    pairs = []
    for step in range(1, 80):
        seen, rows = observed[:-step], observed[step:]
        ahead_s = runs.scheduled_s[rows] - runs.scheduled_s[seen]
        kept = (runs.run[seen] == runs.run[rows]) & (runs.kind[rows] == KINDS.index(ARRIVAL))
        kept &= (ahead_s >= AHEAD_S[0]) & (ahead_s <= AHEAD_S[1])
        pairs.append((seen[kept], rows[kept]))
    seen, rows = map(np.concatenate, zip(*pairs, strict=True))
    times_s = read_model(model).development.forecast(runs, seen, rows)
    return times_s - runs.actual_s[rows, None], runs.delay_s[seen] - runs.delay_s[rows]


def _cut_at_random(source, target):
    """Writes a history less each run's actuals after one of them, and returns all the actuals."""
    with gzip.open(source, "rt") as file:
        rows, random = list(csv.DictReader(file)), Random(1)
    actuals = [found["actual"] for found in rows]
    for _, group in groupby(rows, lambda found: (found["date"], found["train"])):
        run = list(group)
        last = random.choice([n for n, found in enumerate(run) if found["actual"]] or [0])
        for found in run[last + 1 :]:
            found["actual"] = ""
    with target.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return actuals


def _as_written(path, actuals):
    """The errors in the output of `forecast`, read without Clearway's reader."""

    def apart_s(later, earlier):
        return (Clock().parse(later) - Clock().parse(earlier) + DAY_S / 2) % DAY_S - DAY_S / 2

    errors_s, persisting_s, last = [], [], {}
    with path.open() as file:
        for found, actual in zip(csv.DictReader(file), actuals, strict=True):
            run = found["date"], found["train"]
            if found["actual"]:
                last[run] = found
            elif (actual and found["kind"] == ARRIVAL and (seen := last.get(run))) and AHEAD_S[
                0
            ] <= apart_s(found["scheduled"], seen["scheduled"]) <= AHEAD_S[1]:
                errors_s.append([apart_s(found[k], actual) for k in ("forecast", "low", "high")])
                then_s = apart_s(seen["actual"], seen["scheduled"])
                persisting_s.append(then_s - apart_s(actual, found["scheduled"]))
    return np.array(errors_s), np.array(persisting_s)


def _scores(errors_s, persisting_s):
    ours_s, theirs_s = np.abs(errors_s[:, 0]).mean(), np.abs(persisting_s).mean()
    within = np.mean((errors_s[:, 1] <= 0) & (errors_s[:, 2] >= 0))
    change = f"{ours_s / theirs_s - 1:+.1%}"
    return f"{len(errors_s):,}", f"{ours_s:.1f}", f"{theirs_s:.1f}", change, f"{within:.1%}"


def learnt_loop() -> None:
    """Liverpool Street under `realistic`, with and without a model from other seeds."""
    runs, model = FOLDER / "runs", FOLDER / "loop.json"
    shutil.rmtree(runs, ignore_errors=True)
    with Pool(2) as pool:
        pool.starmap(_summary, [(seed, None, runs / str(seed)) for seed in LEARNT_SEEDS], 1)
        clearway("learn", runs, "-o", model)
        physics = pool.map(_by_physics, TRIED_SEEDS, 1)
        plain, learnt = (
            pool.starmap(_summary, [(seed, used, None) for seed in TRIED_SEEDS], 1)
            for used in (None, model)
        )
    header(
        *("Ahead, min", "Persisting, s", "Physics alone, s", "No model, s", "Model, s"),
        *("Against physics", "Against no model", "In range"),
    )
    for n, first in enumerate(plain[0]["forecast_accuracy"]):

        def mean(found, key, n=n):
            return fmean(summary["forecast_accuracy"][n][key] for summary in found)

        errors_s = [mean(found, "error_s") for found in (physics, plain, learnt)]
        row(
            first["horizon_s"] // 60,
            *(f"{s:.1f}" for s in (mean(plain, "persisting_error_s"), *errors_s)),
            *(f"{errors_s[2] / s - 1:+.1%}" for s in errors_s[:2]),
            f"{mean(learnt, 'in_range'):.0%}",
        )
    for name, found in (("Physics alone", physics), ("No model", plain), ("Model", learnt)):
        knock_on = [round(summary["knock_on_delay_s"] / 60) for summary in found]
        done = sum(s["trains_completed"] for s in found), sum(s["trains_planned"] for s in found)
        print(f"\n{name}: knock-on {knock_on}, {sum(knock_on)} min; {done[0]} of {done[1]} trains.")


def _summary(seed, model, out):
    configure_logs(level=logging.ERROR)
    return api.run(LIVERPOOL, seed=seed, model=model, out=out, **HOURS).summary


def _by_physics(seed):
    """With the earliest possible times, and nothing made of how trains run today."""
    with (
        patch("clearway.forecasting.running_today.RunningToday.follow"),
        patch(
            "clearway.forecasting.expected_times._eased_s", lambda told, *_: [0.0] * len(told.calls)
        ),
    ):
        return _summary(seed, None, None)


def causes() -> None:
    """One failed train and nothing else; and runs again without their costliest late train."""
    cases = [
        *((RunSpec("example:junction"), n) for n in (0.1, 0.3, 0.5, 0.7)),
        *((RunSpec("example:corridor", start="07:00", end="08:30"), n) for n in (0.3, 0.5)),
        *((ONE_HOUR, n) for n in (0.2, 0.5)),
    ]
    with Pool(2) as pool:
        header("Railway", "Failed", "Knock-on, min", "With no failure", "Traced to it")
        for cells in pool.starmap(_one_failure, cases, 1):
            row(*cells)
        print()
        header("Railway", "Seed", "Root", "Knock-on, min", "Put down to it", "Saved without it")
        specs = [RunSpec("example:junction", disturbance="random", seed=n) for n in range(1, 7)]
        specs += [replace(ONE_HOUR, seed=n) for n in range(1, 7)]
        sums_s = defaultdict(lambda: np.zeros(2))
        for name, seed, root, *times_s in pool.map(_without_top_root, specs, 1):
            row(name, seed, root, *(f"{s / 60:.1f}" for s in times_s))
            sums_s[name] += times_s[1:]
    for name, (put_s, saved_s) in sums_s.items():
        print(f"\n{name}: {put_s / 60:.0f} min put down, {saved_s / 60:.0f} min saved.")


def _one_failure(spec, share):
    """`share` says how far down the list of entering trains the one is that fails."""
    setup = replace(spec, disturbance="none").setup(lock_step=True)
    coming = [t for t in setup.trains if t.entry.time_s and not t.services[0].calls[0].stop]
    coming = sorted(coming or setup.trains, key=lambda train: train.entry.time_s)
    failure = Breakdown(coming[int(share * len(coming))].id, FAILED_S, np.inf, 1500.0, True)
    calm = _causes(setup)
    found = _causes(replace(setup, disturbance=replace(setup.disturbance, breakdowns=(failure,))))
    traced_s = total_s(p for p in found.parts if p.root.kind is RootKind.TRAIN_FAILURE)
    all_s = total_s(found.parts)
    minutes = f"{all_s / 60:.1f}", f"{total_s(calm.parts) / 60:.1f}"
    return setup.area, failure.train, *minutes, f"{traced_s / all_s:.0%}" if all_s > 5 else ""


def _without_top_root(spec):
    setup = spec.setup(lock_step=True)
    found = _causes(setup)
    root, parts = next(p for p in costliest(found).items() if p[0].kind is RootKind.LATE_ENTRY)
    train = setup.scenario.services[root.name][0].id
    on_time = {**setup.disturbance.entry_delays, train: NO_DELAY}
    again = _causes(replace(setup, disturbance=replace(setup.disturbance, entry_delays=on_time)))
    all_s = total_s(found.parts)
    return setup.area, spec.seed, root.name, all_s, total_s(parts), all_s - total_s(again.parts)


def _causes(setup):
    configure_logs(level=logging.ERROR)
    with relaxed_gc():
        [run_log] = run_in_memory([setup], lambda _: None)
    return run_log.causes
