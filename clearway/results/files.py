"""The files of a run."""

from collections.abc import Iterable
from pathlib import Path

from clearway.formats.sumo import SumoLayout
from clearway.formats.table import dump_table
from clearway.formats.text import dump_json, write_files
from clearway.railway.timings import Timing
from clearway.results.recording import Recording
from clearway.results.report import run_report
from clearway.results.summary import Summary, summarise

EVENT_COLUMNS = ("train", "place", "track", "kind", "scheduled_s", "unhindered_s", "actual_s")
OCCUPATION_COLUMNS = ("resource", "train", "start_s", "end_s")
CYCLE_COLUMNS = ("time_s", "cost", "bound", "gap", "wall_s")


def write_results(recording: Recording, folder: Path) -> Summary:
    summary = summarise(recording)
    occupations = sorted(recording.occupations, key=lambda o: (o.start_s, o.code, o.section))
    files = {
        "events.csv": events_table(recording.timings),
        "occupations.csv": dump_table(
            OCCUPATION_COLUMNS, ((o.section, o.code, o.start_s, o.end_s) for o in occupations)
        ),
        "cycles.csv": dump_table(
            CYCLE_COLUMNS,
            (
                (c.time_s, c.cost, c.bound, round(c.gap, 4), round(c.wall_s, 4))
                for c in recording.cycles
            ),
        ),
        "report.html": run_report(recording, summary),
        "summary.json": dump_json(summary),
    }
    if recording.setup.sumo:
        files |= SumoLayout(recording.setup.scenario).files()
    write_files(folder, files)
    return summary


def events_table(timings: Iterable[Timing]) -> str:
    rows = (
        (t.code, t.call.place, t.track, t.kind, t.scheduled_s, t.unhindered_s, t.actual_s)
        for t in sorted(timings, key=lambda timing: (timing.actual_s, timing.code))
        if t.scheduled_s is not None
    )
    return dump_table(EVENT_COLUMNS, rows)
