"""The loop on indications: what the lower levels cost, and how true the tracker is."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from multiprocessing import Pool
from random import Random
from statistics import fmean

import numpy as np

from benchmarks.gain import PEAK, case_setup
from benchmarks.loop import GRETZ
from benchmarks.measure import ROOT, header, row
from clearway.gc_tuning import relaxed_gc
from clearway.logs import configure_logs
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.host import Host
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import Dispatcher, FieldSetup, Level
from clearway.results.run_log import RunLog
from clearway.results.summary import Summary, finished_safely, summarise, tracking_errors_s
from clearway.runs.spec import RunSpec
from clearway.traffic.running.state import TrainStatus
from clearway.v1 import field_pb2
from clearway_services.field.simulator import Simulator

DISPATCHERS = (Dispatcher.OPTIMISER, Dispatcher.RULES)
KILLS, AWAY_S = 10, 10
CASES = 80
"""Each kind of railway with each kind of trouble, twice."""


class IdentityWatch:
    """Holds each of the tracker's reports against the simulator's trains.

    A train must be reported as running when it is, in a block that it has been in or is in, and
    nobody else. Either may be `slack_s` behind the other.
    """

    def __init__(self, simulator: Simulator, slack_s: float = 10.0) -> None:
        self.faults: dict[tuple[str, str], float] = {}
        """By train and kind, when it first went wrong."""
        self.reports = 0
        self._simulator, self._slack_s = simulator, slack_s
        self._since_s: dict[tuple[str, str], float] = {}

    def take(self, envelope: Envelope) -> None:
        if envelope.topic is not topics.REPORTS:
            return
        self.reports += 1
        report, now_s = field_pb2.Report.FromString(envelope.payload), self._simulator.now_s
        said = {t.train: t for t in report.trains if t.status == field_pb2.TRAIN_STATUS_RUNNING}
        true = {n: d for n, d in self._simulator.drivers.items() if d.status is TrainStatus.RUNNING}
        gone = {driver.train.id for _, driver in self._simulator.finished}
        wrong = [(name, "lost") for name in true.keys() - said.keys()]
        wrong += [(name, "doubled") for name in said.keys() - true.keys()]
        for name in said.keys() - true.keys() - gone:
            self.faults.setdefault((name, "wrong identity"), now_s)
        for name in said.keys() & true.keys():
            train, blocks = said[name], [block.id for block in true[name].course.blocks]
            shared = min(len(blocks), len(train.blocks))
            if train.service == true[name].service and train.blocks[:shared] != blocks[:shared]:
                wrong.append((name, "on another path"))
        self._since_s = {key: self._since_s.get(key, now_s) for key in wrong}
        for key, since_s in self._since_s.items():
            if now_s > since_s + self._slack_s:
                self.faults.setdefault(key, since_s)


def levels() -> None:
    _compare(_seeds(PEAK, 5), list(Level))


def levels_realistic() -> None:
    _compare(_seeds(replace(PEAK, disturbance="realistic"), 5), [Level.INTERLOCKING])


def levels_gretz() -> None:
    for disturbance in ("default", str(ROOT / "benchmarks" / "late_trains.yaml")):
        _compare(_seeds(RunSpec(str(GRETZ), disturbance=disturbance), 5), list(Level))


def levels_railways() -> None:
    _compare([RunSpec("", seed=seed) for seed in range(CASES)], list(Level))


def losses() -> None:
    """With 2% of messages lost and 2% repeated, and the tracker killed ten times."""
    spec = replace(PEAK, lost=0.02, repeated=0.02)
    _compare([spec], [Level.INTERLOCKING, Level.DESCRIBER], [Dispatcher.OPTIMISER])


def run_tracked(spec: RunSpec) -> Summary:
    """One run. With no source it is a generated railway, and with losses the tracker is killed."""
    configure_logs(level=logging.ERROR)
    setup = spec.setup(lock_step=True) if spec.source else case_setup(spec)
    run_log, last = RunLog(setup), dict[object, Envelope]()

    def observe(envelope: Envelope) -> None:
        last[envelope.topic] = envelope
        if spec.level is not Level.FULL:
            watch.take(envelope)
        if envelope.topic in RunLog.READS:
            run_log.add(envelope)

    bus, kills_s = MemoryBus(setup, observe), _kills_s(setup)
    watch = IdentityWatch(
        bus.field.simulator, 10.0 + 3 * AWAY_S * bool(kills_s) + setup.disturbance.report_delay_s
    )
    with relaxed_gc():
        while not bus.field.finished:
            bus.tick()
            if bus.field.now_s in kills_s:
                bus.hosts.pop("tracker", None)
            elif bus.field.now_s - AWAY_S in kills_s:
                bus.hosts["tracker"] = Host("tracker", setup)
                bus.hosts["tracker"].restore(last[topics.REPORTS])
    errors_s = tracking_errors_s(run_log) if spec.level is not Level.FULL else []
    return summarise(run_log) | {"errors_s": errors_s, "faults": list(watch.faults)}


def _kills_s(setup: FieldSetup) -> set[float]:
    entries_s = [round(train.entry.time_s) for train in setup.trains]
    return set(
        Random(setup.seed).sample(
            range(min(entries_s), max(entries_s), 30), KILLS if setup.lost else 0
        )
    )


def _seeds(spec: RunSpec, count: int) -> list[RunSpec]:
    return [replace(spec, seed=number + 1) for number in range(count)]


def _compare(
    specs: Sequence[RunSpec],
    wanted: Iterable[Level],
    dispatchers: Sequence[Dispatcher] = DISPATCHERS,
) -> None:
    with Pool(2) as pool:
        report(
            {
                (level, d): pool.map(
                    run_tracked, [replace(s, level=level, dispatcher=d) for s in specs], 1
                )
                for level in wanted
                for d in dispatchers
            }
        )


def report(runs: dict[tuple[Level, Dispatcher], list[Summary]]) -> None:
    header(
        "Level",
        "Dispatcher",
        "Knock-on, min",
        "By seed",
        "Against full",
        "Against rules",
        "Safe",
        "Timing error p95, s",
        "Wrong identities",
        "Lost or doubled",
        "Longest stand, min",
    )
    means = {key: fmean(s["knock_on_delay_s"] for s in found) / 60 for key, found in runs.items()}
    for (level, dispatcher), found in runs.items():
        mean, errors_s = means[level, dispatcher], [e for s in found for e in s["errors_s"]]
        others = means.get((Level.FULL, dispatcher)), means.get((level, Dispatcher.RULES))
        kinds = [kind for summary in found for _, kind in summary["faults"]]
        row(
            level,
            dispatcher,
            f"{mean:,.1f}",
            ", ".join(f"{s['knock_on_delay_s'] / 60:.1f}" for s in found) * (len(found) <= 5),
            *(f"{mean / other - 1:+.1%}" if other and other != mean else "" for other in others),
            f"{sum(map(finished_safely, found))} of {len(found)}",
            f"{np.quantile(errors_s or [math.nan], 0.95, method='higher'):.1f}",
            kinds.count("wrong identity") + kinds.count("on another path"),
            kinds.count("lost") + kinds.count("doubled"),
            f"{max(s['longest_stand_s'] for s in found) / 60:.1f}",
        )
