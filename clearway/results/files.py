"""Writes the result files of a run."""

from collections.abc import Iterable
from pathlib import Path

from clearway.formats.files.csv_table import dump_table
from clearway.formats.files.text import dump_json, write_files
from clearway.formats.layouts.sumo import SumoLayout
from clearway.results.report import run_report
from clearway.results.run_log import Exit, RunLog
from clearway.results.summary import Summary, summarise
from clearway.traffic.call_events import CallEvent

EVENT_COLUMNS = ("train", "place", "track", "kind", "scheduled_s", "unhindered_s", "actual_s")
OCCUPATION_COLUMNS = ("resource", "train", "start_s", "end_s")
CYCLE_COLUMNS = ("time_s", "cost", "bound", "gap", "wall_s")


def write_results(run_log: RunLog, folder: Path) -> Summary:
    """Writes a run's tables, report and summary, and returns the summary."""
    summary = summarise(run_log)
    occupations = sorted(run_log.occupations, key=lambda o: (o.start_s, o.code, o.section))
    files = {
        "events.csv": events_table(run_log.timings),
        "occupations.csv": dump_table(
            OCCUPATION_COLUMNS, ((o.section, o.code, o.start_s, o.end_s) for o in occupations)
        ),
        "exits.csv": dump_table(Exit._fields, run_log.exits),
        "cycles.csv": dump_table(
            CYCLE_COLUMNS,
            (
                (c.time_s, c.cost, c.bound, round(c.gap, 4), round(c.wall_s, 4))
                for c in run_log.cycles
            ),
        ),
        "report.html": run_report(run_log, summary),
        "summary.json": dump_json(summary),
    }
    if run_log.setup.sumo:
        files |= SumoLayout(run_log.setup.scenario).files()
    write_files(folder, files)
    return summary


def events_table(timings: Iterable[CallEvent]) -> str:
    """The text of events.csv: the calls that have a booked time, in order of actual time."""
    rows = (
        (t.code, t.call.place, t.track, t.kind, t.scheduled_s, t.unhindered_s, t.actual_s)
        for t in sorted(timings, key=lambda timing: (timing.actual_s, timing.code))
        if t.scheduled_s is not None
    )
    return dump_table(EVENT_COLUMNS, rows)
