"""The files of a run."""

from pathlib import Path

from clearway.formats.table import dump_table
from clearway.formats.text import dump_json, write_files
from clearway.results.recording import Recording
from clearway.results.report import run_report
from clearway.results.summary import Summary, summarise

EVENT_COLUMNS = ("train", "place", "track", "kind", "scheduled_s", "unhindered_s", "actual_s")
OCCUPATION_COLUMNS = ("resource", "train", "start_s", "end_s")


def write_results(recording: Recording, folder: Path) -> Summary:
    summary = summarise(recording)
    timings = sorted(recording.timings, key=lambda timing: (timing.actual_s, timing.code))
    events = (
        (t.code, t.call.place, t.track, t.kind, t.scheduled_s, t.unhindered_s, t.actual_s)
        for t in timings
        if t.scheduled_s is not None
    )
    occupations = sorted(recording.occupations, key=lambda o: (o.start_s, o.code, o.section))
    files = {
        "events.csv": dump_table(EVENT_COLUMNS, events),
        "occupations.csv": dump_table(
            OCCUPATION_COLUMNS, ((o.section, o.code, o.start_s, o.end_s) for o in occupations)
        ),
        "report.html": run_report(recording, summary),
        "summary.json": dump_json(summary),
    }
    write_files(folder, files)
    return summary
