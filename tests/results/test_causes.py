"""Knock-on delay traced to its causes."""

import csv
import json
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearway import api
from clearway.results.causes.findings import total_s
from clearway.results.causes.tracing import RootKind
from tests.cli.command import clearway
from tests.loop import Loop
from tests.sketch import Sketch, add_traffic, at, passing, random_line


def queue(**disturbance):
    """Three trains that follow each other closely, and hinder none when all is well."""
    sketch = Sketch()
    for number in range(5):
        sketch.line(f"t{number}")
    sketch.line("end", place="D").leave()
    for number, name in enumerate("ABC"):
        sketch.train(name, 200 * number, passing("D", 200 * number + 300), speed_kmh=100)
    return Loop(sketch.disturb(**disturbance).build(), advice=False).run().run_log.causes


def test_a_chain_names_who_held_whom_and_the_root_at_its_head():
    parts = queue(failures=[{"train": "A", "from": at(180), "to": at(800)}]).parts
    assert {(p.timing.code, p.held_by) for p in parts if p.knock_on_s > 20} == {
        ("B", "A"),
        ("C", "B"),
    }
    assert {p.root[:2] for p in parts if p.knock_on_s > 20} == {("A", RootKind.TRAIN_FAILURE)}


def test_a_timetable_that_is_a_little_tight_gathers_no_blame_along_a_queue():
    sketch = Sketch().line("t0").line("t1").line("t2").line("end", place="D").leave()
    for number in range(8):
        sketch.train(f"T{number}", 200 * number, passing("D", 200 * number + 175), speed_kmh=100)
    sketch.disturb(failures=[{"train": "T0", "from": at(100), "to": at(900)}])
    run_log = Loop(sketch.build(), "fcfs").run().run_log
    assert 30 < run_log.timings[-1].unhindered_s - run_log.timings[-1].scheduled_s < 60
    parts = run_log.causes.parts
    traced_s = total_s(part for part in parts if part.root.kind is RootKind.TRAIN_FAILURE)
    assert traced_s > 0.98 * total_s(parts)


def test_what_is_put_down_to_a_closure_is_saved_without_it():
    parts = queue(closures=[{"track": "t4", "from": at(0), "to": at(900)}]).parts
    assert {p.root.name for p in parts} == {"closure of t4"}
    assert total_s(parts) > 60
    assert not queue().parts


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from(["optimiser", "rules", "fcfs"]))
@pytest.mark.long
def test_causes_sum_to_each_time_s_knock_on_delay(seed, dispatcher):
    sketch, traffic = random_line(seed)
    for number, (calls, options) in enumerate(traffic[:4]):
        add_traffic(sketch, f"T{number}", 120 * number, calls, options)
    sketch.disturb(entry_delay={"share": 0.5, "mean_s": 200})
    run_log, sums_s = Loop(sketch.build(), dispatcher, seed=seed).run().run_log, Counter()
    for part in run_log.causes.parts:
        assert part.knock_on_s > 0
        sums_s[part.timing] += part.knock_on_s
    for timing in run_log.timings:
        assert sums_s[timing] == pytest.approx(timing.knock_on_s, abs=0.051)


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])
@pytest.mark.long
def test_one_failed_train_is_the_root_of_nearly_all(dispatcher):
    failure = {"train": "L1", "after_m": 1500, "duration_s": 1500}
    options = {"to": "08:45", "dispatcher": dispatcher, "disturbance": {"failures": [failure]}}
    run = api.run("example:junction", **options)
    parts = zip(run.causes["root"], run.causes["knock_on_s"], strict=True)
    assert (
        sum(s for root, s in parts if root == "L1") >= 0.9 * run.summary["knock_on_delay_s"] > 600
    )


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])
@pytest.mark.long
def test_a_closure_is_the_root_where_the_trains_that_it_diverts_hold_others(dispatcher):
    run = api.run("example:junction", to="08:55", disturbance="closure", dispatcher=dispatcher)
    parts = zip(run.causes["root"], run.causes["knock_on_s"], strict=True)
    traced_s = sum(part_s for root, part_s in parts if root == "closure of platform1")
    assert traced_s >= 0.9 * run.summary["knock_on_delay_s"] > 300


@pytest.mark.parametrize("command", [("run", "--to", "09:00"), ("predict",)])
@pytest.mark.long
def test_a_report_leads_with_the_findings(capsys, tmp_path, command):
    assert clearway(capsys, command[0], "example:junction", *command[1:], "-o", tmp_path)[0] == 0
    rows = csv.DictReader((tmp_path / "causes.csv").read_text().splitlines())
    summary = json.loads((tmp_path / "summary.json").read_text())
    traced_s = sum(float(row["knock_on_s"]) for row in rows)
    assert traced_s == pytest.approx(summary["knock_on_delay_s"], abs=0.1)
    page = (tmp_path / "report.html").read_text()
    titles = "What was disturbed", "The costliest incidents", "Where delay is made", "Punctuality"
    places = [page.index(f"<h2>{title}</h2>") for title in titles]
    assert (page.index("<h2>"), places) == (places[0], sorted(places))
    assert "F1 came late" in page
