"""An hour at Liverpool Street in mixed mode: what a dispatcher is asked, and gains by answering."""

import logging
from concurrent.futures import ProcessPoolExecutor
from statistics import median
from typing import NamedTuple

import structlog

from benchmarks.loop import LIVERPOOL
from benchmarks.measure import header, row
from clearway.errors import InputError
from clearway.gc_tuning import relaxed_gc
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import FieldSetup
from clearway.results.run_log import RunLog
from clearway.results.summary import summarise
from clearway.runs.spec import RunSpec
from clearway.v1.decisions_pb2 import MODE_MIXED, Decision
from clearway.v1.ops_pb2 import ALERT_KIND_DECISION_TOO_LATE, Alert
from clearway.v1.trials_pb2 import TrialResult
from clearway_services.gateway.decisions.decision_checker import DecisionChecker
from clearway_services.gateway.decisions.trials import needs_trial, trial_request, unless_refused
from clearway_services.gateway.event_store import STATES, LatestStates

THINKING_S = 30
CLOSED_FROM_S, CLOSED_UNTIL_S = 8.25 * 3600, 8.75 * 3600
STYLES = ("nothing", "accepting", "supervision")
CASES = {
    "As it comes": (None, (1, 2, 3)),
    "Platform 15 closed": (("LIVST", "15"), (1,)),
    "Up Main closed at Bethnal Green": (("BTHNLGR", "ML_UP"), (1,)),
}
"""The place and the code of the track that is closed, and the seeds."""


class Desk:
    """A closed loop in lock step, whose decisions go through the gateway's checks."""

    def __init__(self, setup: FieldSetup) -> None:
        self.run_log, self.checker = RunLog(setup.whole()), DecisionChecker(setup)
        self.stood_s: list[list[float]] = []
        """When each option was offered, and when it was gone."""
        self.too_late = 0
        self._latest: dict[topics.Topic, bytes] = {}
        self._standing: dict[str, list[float]] = {}
        self.bus = MemoryBus(setup, self._observe)

    @property
    def states(self) -> LatestStates:
        return LatestStates(*(t.message.FromString(self._latest.get(t, b"")) for t in STATES))

    def decide(self, **action: object) -> None:
        log = self.checker.decide(self.states, Decision(**action), "script")
        if needs_trial(log):
            request = trial_request(log, self.states.report)
            request.header.area, request.header.time_s = self.bus.area, self.bus.field.now_s
            self.bus.publish([Envelope(topics.TRIAL_REQUESTS, request.SerializeToString())])
            result = TrialResult.FromString(self._latest.pop(topics.TRIAL_RESULTS))
            log.decisions[-1].CopyFrom(unless_refused(result).decision)
        log.header.area, log.header.time_s = self.bus.area, self.bus.field.now_s
        log.header.sequence, log.header.id = log.decisions[-1].id, f"log/{log.decisions[-1].id}"
        self.bus.publish([Envelope(topics.DECISIONS, log.SerializeToString())])

    @property
    def most_urgent(self) -> str | None:
        options = self._standing and self.states.proposal.options
        return min(options, key=lambda option: option.needed_s).key if options else None

    def _observe(self, envelope: Envelope) -> None:
        self._latest[envelope.topic] = envelope.payload
        if envelope.topic in RunLog.READS:
            self.run_log.add(envelope)
        if envelope.topic is topics.ALERTS:
            self.too_late += Alert.FromString(envelope.payload).kind == ALERT_KIND_DECISION_TOO_LATE
        if envelope.topic is topics.PROPOSALS:
            proposal = topics.PROPOSALS.message.FromString(envelope.payload)
            keys, now_s = {o.key for o in proposal.options if o.decide_by_s}, proposal.header.time_s
            for key in keys - self._standing.keys():
                self._standing[key] = [now_s, now_s]
                self.stood_s.append(self._standing[key])
            for span in self._standing.values():
                span[1] = now_s
            self._standing = {key: self._standing[key] for key in keys}


class Shift(NamedTuple):
    delay_s: float
    stood_s: list[list[float]]
    tried: int
    failed: int
    cycle_p99_s: float

    @property
    def busiest(self) -> int:
        """The most new proposals in any ten minutes."""
        starts_s = [from_s for from_s, _ in self.stood_s]
        return max((sum(0 <= t - s < 600 for t in starts_s) for s in starts_s), default=0)


def work(setup: FieldSetup, style: str, closed: str | None = None) -> Shift:
    """`style` is supervision, nothing or accepting: the last takes the most urgent proposal,
    thinks, and accepts it."""
    desk, tried, failed = Desk(setup), 0, 0
    reading, since_s, field = None, 0.0, desk.bus.field
    desk.bus.tick()
    if style != "supervision":
        desk.decide(mode=MODE_MIXED)
    while not field.finished:
        desk.bus.tick()
        if closed and field.now_s >= CLOSED_FROM_S:
            desk.decide(close={"track": closed, "until_s": CLOSED_UNTIL_S})
            closed = None
        if reading and field.now_s >= since_s + THINKING_S:
            try:
                desk.decide(accept={"key": reading})
            except InputError:
                failed += 1
            reading, tried = None, tried + 1
        elif style == "accepting" and not reading:
            reading, since_s = desk.most_urgent, field.now_s
    summary = summarise(desk.run_log)
    assert summary["trains_completed"] == summary["trains_planned"]
    assert not summary["safety_violations"]
    failed += desk.too_late
    return Shift(summary["total_delay_s"], desk.stood_s, tried, failed, summary["cycle_p99_s"])


def shift() -> None:
    header(
        "Case",
        "Most proposals in 10 min",
        "Standing, median s",
        "Acceptances that succeed",
        "Delay, min: accepting nothing",
        "accepting",
        "supervision",
        "Share of the gain, by seed",
        "Cycle p99, s",
    )
    with ProcessPoolExecutor(2) as pool:
        started = {
            case: [
                pool.map(_at_liverpool_street, [(seed, style, closed) for seed in seeds])
                for style in STYLES
            ]
            for case, (closed, seeds) in CASES.items()
        }
        for case, results in started.items():
            ignored, accepted, supervised = map(list, results)
            runs = list(zip(ignored, accepted, supervised, strict=True))
            none_s, some_s, all_s = (sum(run[n].delay_s for run in runs) for n in range(3))
            tried, failed = (sum(run[n] for run in accepted) for n in (2, 3))
            shares = (
                f"{(a.delay_s - b.delay_s) / (a.delay_s - c.delay_s):.0%}" for a, b, c in runs
            )
            row(
                case,
                max(run.busiest for run in (*ignored, *accepted)),
                f"{median(to_s - from_s for run in ignored for from_s, to_s in run.stood_s):.0f}",
                f"{tried - failed} of {tried}",
                *(f"{total_s / 60 / len(runs):,.0f}" for total_s in (none_s, some_s, all_s)),
                f"{(none_s - some_s) / (none_s - all_s):.0%} ({', '.join(shares)})",
                f"{max(run.cycle_p99_s for run in accepted):.1f}",
            )


def _at_liverpool_street(case: tuple[int, str, tuple[str, str] | None]) -> Shift:
    seed, style, closed = case
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    spec = RunSpec(str(LIVERPOOL), start="08:00", end="09:00", seed=seed, attended=True)
    setup = spec.setup(lock_step=True)
    tracks = setup.scenario.topology.tracks.values()
    with relaxed_gc():
        return work(
            setup, style, closed and next(t.id for t in tracks if (t.place, t.code) == closed)
        )
