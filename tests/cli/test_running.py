"""`clearway run` and `clearway compare`, and the files that they write."""

import csv
import json
import os
import signal
import subprocess
import sys

import psutil
import pytest

from clearway.formats.scenario.folder import write_folder
from tests.cli.command import clearway
from tests.sketch import stop, through_station

CONTRACT = (
    "trains_planned trains_completed total_delay_s knock_on_delay_s max_knock_on_delay_s "
    "connections_broken platform_changes unplanned_stops energy_kwh safety_violations cycles "
    "cycle_p50_s cycle_p99_s cycle_max_s wall_s"
)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.long
def test_one_seed_gives_one_result_and_the_summary_adds_up(tmp_path):
    for name in "12":
        command = [
            "run",
            "example:junction",
            "--disturbance",
            "random",
            "--from",
            "08:09",
            "--to",
            "08:25",
            "--out",
            name,
        ]
        environment = {**os.environ, "PYTHONHASHSEED": name}
        subprocess.run(
            [sys.executable, "-m", "clearway", *command], cwd=tmp_path, env=environment, check=True
        )
    for file in ("events.csv", "occupations.csv"):
        assert (tmp_path / "1" / file).read_bytes() == (tmp_path / "2" / file).read_bytes()
    summary = json.loads((tmp_path / "1" / "summary.json").read_text())
    events = rows(tmp_path / "1" / "events.csv")
    assert summary.keys() >= set(CONTRACT.split())
    assert ",".join(events[0]) == "train,place,track,kind,scheduled_s,unhindered_s,actual_s"
    assert ",".join(rows(tmp_path / "1" / "occupations.csv")[0]) == "resource,train,start_s,end_s"
    times_s = [
        [float(row[key]) for key in ("scheduled_s", "unhindered_s", "actual_s")] for row in events
    ]
    assert summary["total_delay_s"] == pytest.approx(sum(max(0, a - s) for s, _, a in times_s))
    assert summary["knock_on_delay_s"] == pytest.approx(
        sum(max(0, a - max(s, u)) for s, u, a in times_s)
    )


@pytest.mark.long
def test_compare_pairs_its_runs(capsys, tmp_path):
    code, out, _ = clearway(
        capsys,
        "compare",
        "example:junction",
        "--from",
        "08:20",
        "--to",
        "08:35",
        "--seeds",
        2,
        "--out",
        tmp_path,
    )
    assert (code, out.splitlines()[0]) == (0, "Against rules, 2 paired seeds:")
    knock_on = json.loads((tmp_path / "comparison.json").read_text())["against"]["fcfs"][
        "knock_on_delay_s"
    ]
    assert knock_on["interval"][0] <= knock_on["difference"] <= knock_on["interval"][1]
    alone = [
        sorted(
            (row["train"], row["unhindered_s"])
            for row in rows(tmp_path / f"{name}-seed-2" / "events.csv")
        )
        for name in ("optimiser", "rules", "fcfs", "timetable")
    ]
    assert alone[0] == alone[1] == alone[2] == alone[3]


def test_names_stay_text_in_pages_and_tables(capsys, tmp_path):
    sketch = through_station().train("=<script>x", 0, stop("S", 200, 300))
    sketch.head["title"] = "</title><script>y"
    write_folder(sketch.documents(), tmp_path / "s")
    assert (
        clearway(capsys, "run", tmp_path / "s", "--dispatcher", "fcfs", "--out", tmp_path)[0] == 0
    )
    page = (tmp_path / "report.html").read_text()
    assert "<script>x" not in page
    assert "<script>y" not in page
    assert "=\\u003cscript>x" in page
    assert rows(tmp_path / "events.csv")[0]["train"] == "'=<script>x"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.json"], "missing.json: cannot be read"),
        (["run", "example:nowhere"], "example:nowhere: is not bundled"),
        (["run", "example:junction", "--from", "8am"], "--from: '8am' is not a time"),
        (
            ["run", "example:junction", "--from", "20:00"],
            "no train enters then; they do from 08:01",
        ),
        (["run", "example:junction", "--from", "08:02", "--to", "08:05"], "next does at 08:08"),
        (["run", "example:junction", "--disturbance", "storm"], "neither a file nor a preset"),
        (["run", "example:junction", "--bus", "kafka"], "--bus: kafka is neither"),
        (["serve", "field", "example:junction"], "needs kafka://HOST:PORT"),
        (["check", "cut.json"], "cut.json, line 1, column 16: is not valid JSON"),
        (["import", "example:junction", "-o", "cut.json"], "exists already"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(
    arguments, message, capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.json").write_text('{"trackItems": ')
    code, out, errors = clearway(capsys, *arguments)
    assert (code, out, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert [path.name for path in tmp_path.iterdir()] == ["cut.json"]


def test_check_reports_a_timetable_that_is_in_conflict_and_run_dispatches_it(capsys, tmp_path):
    sketch = (
        through_station().train("T", 0, stop("S", 200, 300)).train("U", 10, stop("S", 210, 310))
    )
    write_folder(sketch.documents(), tmp_path / "s")
    code, out, _ = clearway(capsys, "check", tmp_path / "s", "--json")
    found = json.loads(out)
    assert (code, found["switches"], found["trains"], found["conflicts"][0]["trains"]) == (
        0,
        2,
        2,
        ["T", "U"],
    )
    assert clearway(capsys, "run", tmp_path / "s", "--out", tmp_path / "out")[0] == 0


def test_help_is_short_to_ask_for_and_lists_the_examples(capsys):
    for command in ((), ("run",), ("demo",)):
        code, out, _ = clearway(capsys, *command, "-h")
        assert (code, "example:central" in out) == (0, True)


def test_the_demo_says_to_import_a_map(capsys, tmp_path):
    (tmp_path / "map.osm").write_text('<?xml version="1.0"?>\n<osm version="0.6"></osm>')
    code, _, said = clearway(capsys, "demo", tmp_path / "map.osm", "--no-browser")
    assert (code, "import it first: clearway import" in said) == (2, True)


@pytest.mark.long
def test_compare_gives_the_same_on_one_core_and_on_two(capsys, tmp_path):
    for jobs in (1, 2):
        window = ("--from", "08:20", "--to", "08:35", "--seeds", 2, "--jobs", jobs)
        clearway(capsys, "compare", "example:junction", *window, "--out", tmp_path / str(jobs))
    one, two = (
        {p.parent.name: p.read_text() for p in (tmp_path / jobs).glob("*/events.csv")}
        for jobs in "12"
    )
    assert (len(one), one) == (8, two)


@pytest.mark.long
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_compare_takes_its_workers_with_it_when_it_is_ended(tmp_path, ending):
    command = [sys.executable, "-m", "clearway", "compare", "example:junction", "--jobs", "2"]
    with psutil.Popen([*command, "--out", tmp_path], stderr=subprocess.PIPE, text=True) as process:
        assert "seed=1" in next(line for line in process.stderr if "overdue" in line)
        workers = process.children()
        process.send_signal(ending)
        process.stderr.read()  # It ends once no worker holds it open.
    assert len(workers) >= 2
    if ending == signal.SIGTERM:
        assert (process.returncode, list(tmp_path.iterdir())) == (143, [])


@pytest.mark.long
def test_each_plan_at_the_junction_is_proved_but_for_its_restarts(capsys, tmp_path):
    _, said, _ = clearway(capsys, "run", "example:junction", "--to", "08:45", "--out", tmp_path)
    cycles, summary = (
        rows(tmp_path / "cycles.csv"),
        json.loads((tmp_path / "summary.json").read_text()),
    )
    assert all(int(c["cost"]) == int(c["bound"]) + int(c["restart_cost"]) for c in cycles)
    assert any(int(cycle["restart_cost"]) for cycle in cycles)
    assert summary["cycles_optimal"] == len(cycles)
    assert f"{len(cycles)} of {len(cycles)} plans were proved optimal" in said
