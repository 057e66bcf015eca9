"""The report of one run."""

from xml.etree.ElementTree import Element

from clearway.results.delays import Lateness, delay_chart
from clearway.results.page import figures, minutes, node, page, section, table
from clearway.results.platforms import platform_chart
from clearway.results.recording import Recording, Timing
from clearway.results.summary import Summary
from clearway.results.time_distance import time_distance_graphs

MARGIN_S = 120.0
WORST_SERVICES = 10
MAX_ALERTS = 100


def run_report(recording: Recording, summary: Summary) -> str:
    setup, about = recording.setup, recording.setup.scenario.about
    times_s = [time_s for o in recording.occupations for time_s in (o.start_s, o.end_s)] or [
        recording.time_s
    ]
    span_s = min(times_s) - MARGIN_S, max(times_s) + MARGIN_S
    late = (Lateness(t.actual_s, t.delay_s, t.knock_on_s) for t in recording.timings)
    first, last = (
        about.clock.show(time_s, seconds=False) for time_s in (min(times_s), max(times_s))
    )
    return page(
        about.title,
        f"Simulated from {first} to {last}. Dispatcher: {setup.dispatcher}. Seed {setup.seed}.",
        _headlines(summary),
        *_alerts(recording),
        section(
            "Time and distance",
            "Point at a line for its delay.",
            *time_distance_graphs(recording, *span_s),
        ),
        section("Platform occupation", "", *platform_chart(recording, *span_s)),
        section(
            "Delays",
            "Summed over all timetabled times. "
            "Knock-on delay is what a train would not have had alone on the railway.",
            *delay_chart(about.clock, late, *span_s),
            *_worst(recording),
        ),
        *(
            [
                section(
                    "Notes on the scenario", "", node("ul", *(node("li", n) for n in about.notes))
                )
            ]
            if about.notes
            else []
        ),
    )


def _headlines(summary: Summary) -> Element:
    items = [
        ("Trains finished", f"{summary['trains_completed']} of {summary['trains_planned']}"),
        ("Safety violations", str(summary["safety_violations"])),
        ("Total delay", f"{minutes(summary['total_delay_s'])} min"),
        ("Knock-on delay", f"{minutes(summary['knock_on_delay_s'])} min"),
        ("Platform changes", str(summary["platform_changes"])),
        ("Stops at signals", str(summary["unplanned_stops"])),
    ]
    if summary["connections"]:
        items.append(
            ("Connections missed", f"{summary['connections_broken']} of {summary['connections']}")
        )
    if summary["cycles"]:
        items.append(("Planning cycle, p99", f"{summary['cycle_p99_s']:.2f} s"))
    return figures(items)


def _alerts(recording: Recording) -> list[Element]:
    alerts, clock = recording.alerts, recording.setup.scenario.about.clock
    rows = [(clock.show(alert.header.time_s), alert.text) for alert in alerts[-MAX_ALERTS:]]
    note = f"The last {MAX_ALERTS} of {len(alerts)}." if len(alerts) > MAX_ALERTS else ""
    return [section("Alerts", note, table(("Time", "Alert"), rows, 2))] if alerts else []


def _worst(recording: Recording) -> list[Element]:
    about = recording.setup.scenario.about
    worst: dict[str, Timing] = {}
    for timing in sorted(recording.timings, key=lambda timing: -timing.knock_on_s):
        if timing.knock_on_s >= 6 and len(worst) < WORST_SERVICES:
            worst.setdefault(timing.code, timing)
    rows = [
        (
            t.code,
            f"{t.kind} at {about.places.get(t.call.place, t.call.place)}",
            about.clock.show(t.scheduled_s or 0.0),
            about.clock.show(t.actual_s),
            minutes(t.delay_s),
            minutes(t.knock_on_s),
        )
        for t in worst.values()
    ]
    header = ("Service", "Where", "Booked", "Actual", "Delay, min", "Knock-on, min")
    return [node("h3", "Services that others held up most"), table(header, rows, 2)] if rows else []
