"""The summary and the report of a new timetable."""

from collections.abc import Iterator
from typing import Any

from clearway.formats.files.text import dump_json
from clearway.planning.service_intention import Intention, LineRun
from clearway.planning.timetabling_problem import TimetablingResult
from clearway.results.charts.platforms import Stay, draw_stays
from clearway.results.page import figures, page, section, table

VERSION = 1
SUMMARY = "timetable.json"


def timetable_files(
    intention: Intention, pulse_s: int, outcome: TimetablingResult
) -> dict[str, str]:
    """The text of timetable.json and report.html, by file name."""
    about, runs = intention.scenario.about, outcome.timetable.runs
    missed = missed_connections(intention, outcome)
    summary: dict[str, Any] = {
        "format": "clearway-timetable",
        "version": VERSION,
        "period_s": intention.period_s,
        "pulse_s": pulse_s,
        "lines": len(intention.lines),
        "lines_scheduled": len(runs),
        "lines_possible": outcome.most_lines,
        "left_out": outcome.left_out,
        "connections_kept": len(outcome.timetable.kept),
        "connections_missed": missed,
        "cost": outcome.cost,
        "bound": outcome.bound,
    }
    headlines = [
        ("Lines scheduled", f"{len(runs)} of {len(intention.lines)}"),
        (
            "Connections kept",
            f"{len(outcome.timetable.kept)} of {len(intention.scenario.transfers)}",
        ),
        ("Cost", f"{outcome.cost:,}"),
        ("Bound", f"{outcome.bound:,}"),
    ]
    reasons = [(line, why_left_out(outcome, line)) for line in outcome.left_out]
    changes = [(row["feeder"], row["receiver"], row["place"]) for row in missed]
    report = page(
        about.title,
        f"A timetable that repeats every {intention.period_s // 60} minutes, "
        f"on a pulse of {pulse_s} s. Times count from the start of the period.",
        figures(headlines),
        *([section("Left out", "", table(("Line", "Why"), reasons, 2))] if reasons else []),
        section(
            "Platform occupation",
            "From when the route into the platform is set until it is released.",
            *draw_stays(about, _stays(intention, outcome), (0, intention.period_s), "favoured"),
        ),
        *(
            [section("Connections missed", "", table(("From", "To", "At"), changes, 3))]
            if missed
            else []
        ),
        section(
            "Lines",
            "",
            table(
                ("Line", "At", "Track", "Time", "Off the favoured time, s"),
                (row for run in runs for row in _rows(intention, run)),
                4,
            ),
        ),
    )
    return {SUMMARY: dump_json(summary), "report.html": report}


def why_left_out(outcome: TimetablingResult, line: str) -> str:
    """Says in words why a line could not be scheduled."""
    rivals = [
        f"{rival} at {', '.join(sections)}" for rival, sections in outcome.left_out[line].items()
    ]
    if line in outcome.left_out[line]:
        return f"it meets its own next run at {', '.join(outcome.left_out[line][line])}"
    if rivals:
        return f"at best, in its way: {'; '.join(rivals)}"
    return "even alone it cannot keep its windows: a departure comes before it can be ready"


def missed_connections(intention: Intention, outcome: TimetablingResult) -> list[dict[str, str]]:
    return [
        {"feeder": t.feeder.train.id, "receiver": t.receiver.train.id, "place": t.connection.place}
        for t in intention.scenario.transfers
        if t not in outcome.timetable.kept
    ]


def _rows(intention: Intention, run: LineRun) -> Iterator[tuple[str, ...]]:
    """A line's table rows: each entry or departure that has a time window."""
    about, train = intention.scenario.about, run.line.train
    for stage, start_s in zip(run.stages, run.starts_s, strict=True):
        if window := run.line.window_of(stage):
            call = stage.step.departs
            place = "" if call is None else train.services[stage.service].calls[call].place
            yield (
                train.id,
                f"leaves {about.places.get(place, place)}" if place else "enters",
                stage.step.tracks[0] or train.entry.way.track,
                about.clock.show(start_s),
                f"{start_s - window.favoured_s:+.0f}".replace("+0", "0"),
            )


def _stays(intention: Intention, outcome: TimetablingResult) -> dict[tuple[str, str], list[Stay]]:
    """The stays in each platform in one period.

    A stay across the period's end shows at both ends.
    """
    period_s = intention.period_s
    stays: dict[tuple[str, str], list[Stay]] = {
        key: [] for key in intention.scenario.topology.platforms
    }
    for run in outcome.timetable.runs:
        blockings, times_s, seen = run.blockings(), run.times_s(), set()
        for (service, number, _), time_s in times_s.items():
            station_track = run.legs[service].course.marks[number].station_track
            wished = run.line.train.services[service].calls[number].track
            held = [
                b
                for b in blockings
                if b.resource in station_track.sections and b.start_s <= time_s <= b.end_s
            ]
            if station_track.platform and held and held[0] not in seen:
                seen.add(held[0])
                start_s, end_s = min(b.start_s for b in held), max(b.end_s for b in held)
                for lap in range(int(start_s // period_s), int(end_s // period_s) + 1):
                    stays[station_track.place, station_track.code].append(
                        Stay(
                            run.line.train.id,
                            start_s - lap * period_s,
                            end_s - lap * period_s,
                            None if wished == station_track.code else wished,
                        )
                    )
    return stays
