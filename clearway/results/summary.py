"""A run in numbers. docs/running.md defines each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from clearway.railway.timings import Timing
from clearway.results.recording import Recording

VERSION = 1
CONNECTION_TOLERANCE_S = 1.0

Summary = dict[str, Any]


def summarise(recording: Recording) -> Summary:
    setup, timings, totals = recording.setup, recording.timings, recording.totals
    planned, broken = _connections(recording)
    p50_s, p99_s, max_s = (
        np.quantile(recording.cycles_s or [0.0], [0.5, 0.99, 1.0]).round(4).tolist()
    )
    early = [
        t for t in timings if t.kind == "departure" and t.actual_s < (t.scheduled_s or t.actual_s)
    ]
    return {
        "format": "clearway-summary",
        "version": VERSION,
        "scenario": setup.scenario.about.name,
        "dispatcher": setup.dispatcher.value,
        "seed": setup.seed,
        "trains_planned": len(setup.trains),
        "trains_completed": sum(train.finished for train in totals),
        "stuck_trains": recording.stuck,
        **delay_totals(timings),
        "connections": planned,
        "connections_broken": broken,
        "platform_changes": sum(timing.changed_platform for timing in timings),
        "unplanned_stops": sum(train.unplanned_stops for train in totals),
        "signal_checks": sum(train.signal_checks for train in totals),
        "energy_kwh": round(sum(train.energy_kwh for train in totals), 1),
        "safety_violations": len(recording.violations),
        "early_departures": len(early),
        "commands_refused": recording.refusals,
        "alerts": len(recording.alerts),
        "cycles": len(recording.cycles_s),
        "cycle_p50_s": p50_s,
        "cycle_p99_s": p99_s,
        "cycle_max_s": max_s,
        "wall_s": round(recording.wall_s, 2),
    }


def delay_totals(timings: Sequence[Timing]) -> dict[str, float]:
    return {
        "total_delay_s": round(sum(timing.delay_s for timing in timings), 1),
        "knock_on_delay_s": round(sum(timing.knock_on_s for timing in timings), 1),
        "max_knock_on_delay_s": round(
            max((timing.knock_on_s for timing in timings), default=0.0), 1
        ),
    }


def went_well(summary: Summary) -> bool:
    return bool(
        summary["trains_completed"] == summary["trains_planned"]
        and not summary["safety_violations"]
    )


def _connections(recording: Recording) -> tuple[int, int]:
    """How many connections had both their trains in the run, and how many of those were missed."""
    timings = {(t.train, t.service, t.number, t.kind): t for t in recording.timings}
    planned = broken = 0
    for transfer in recording.setup.scenario.transfers:
        feeder, receiver = transfer.feeder, transfer.receiver
        arrival = timings.get((feeder.train, feeder.service, feeder.call, "arrival"))
        departure = timings.get((receiver.train, receiver.service, receiver.call, "departure"))
        if arrival and departure:
            planned += 1
            needed_s = transfer.time_s(arrival.track, departure.track) - CONNECTION_TOLERANCE_S
            broken += departure.actual_s - arrival.actual_s < needed_s
    return planned, broken
