"""A user's own scheduler in the loop."""

import json
import shutil
import threading
import tomllib
from dataclasses import replace

import pytest

from clearway import api
from clearway.messaging.microservice import OwnScheduler
from tests.cli.command import clearway
from tests.conftest import ROOT

EXAMPLE = ROOT / "examples" / "scheduler"
SHORT = {"from_": "08:20", "to": "08:42"}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The example as pip leaves it, outside the repository; and a package that is broken."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    points = project["entry-points"]["clearway.schedulers"] | {"broken": "nowhere:schedule"}
    (info := tmp_path / "site" / "example-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: example\nVersion: 1\n")
    lines = ("[clearway.schedulers]", *(f"{name} = {value}" for name, value in points.items()))
    (info / "entry_points.txt").write_text("\n".join(lines))
    shutil.copy(EXAMPLE / "earliest_due.py", info.parent)
    monkeypatch.syspath_prepend(info.parent)


@pytest.mark.long
def test_an_installed_scheduler_appears_in_compare(capsys, installed, tmp_path):
    arguments = "example:junction", "--from", "08:20", "--to", "08:42", "--seeds", 1, "-o", tmp_path
    code, output, message = clearway(capsys, "compare", *arguments)
    assert (code, "Against earliest-due, 1 paired seed" in output) == (0, True)
    assert "scheduler broken: cannot be loaded: ModuleNotFoundError" in message
    summary = json.loads((tmp_path / "earliest-due-seed-1" / "summary.json").read_text())
    assert (summary["scheduler_failed_cycles"], summary["cycles"] > 10) == (0, True)
    assert 'href="earliest-due-seed-1/report.html"' in (tmp_path / "report.html").read_text()
    assert (EXAMPLE / "earliest_due.py").read_text().split("\n\n", 1)[1] in (
        ROOT / "docs" / "python.md"
    ).read_text()


@pytest.mark.long
def test_the_trains_run_by_the_scheduler_s_plan():
    class ShunsPlatform:
        def __call__(self, problem):
            def priced(operation):
                names = {problem.resources[claim.resource] for claim in operation.claims}
                return operation._replace(cost=operation.cost + 9999 * ("platform1" in names))

            trains = tuple(
                train._replace(graph=api.Graph(tuple(map(priced, train.graph.operations))))
                for train in problem.trains
            )
            return api.insert_trains(replace(problem, trains=trains), range(len(trains)))

    def used(**keywords):
        run = api.run("example:junction", disturbance="none", to="08:12", **keywords)
        assert not run.summary.get("scheduler_failed_cycles")
        return "platform1" in run.occupations["resource"]

    assert (used(), used(scheduler=ShunsPlatform)) == (True, False)


def raises(problem):
    return 1 / 0


def spins(problem):
    while True:
        pass


def blocks(problem):
    threading.Event().wait(3)


def all_at_once(problem):
    return [(number, 0, 0) for number in range(len(problem.trains))]


@pytest.mark.parametrize(
    ("scheduler", "told"),
    [
        (raises, "raises raised ZeroDivisionError: division by zero (" + __file__),
        (spins, "spins gave no plan within 0.2 s"),
        (blocks, "blocks gave no plan within 0.2 s"),
        (all_at_once, "all_at_once returned a bad plan: train "),
        (lambda problem: 7, "lambda returned 7, and not a Plan"),
        (lambda problem: None, "lambda found no plan"),
    ],
)
@pytest.mark.long
def test_one_that_fails_gets_a_clear_message_and_the_trains_run_on(monkeypatch, scheduler, told):
    monkeypatch.setattr(OwnScheduler.__new__, "__defaults__", (0.2,))
    summary = api.run("example:junction", scheduler=scheduler, **SHORT).summary
    assert f"scheduler {told}" in summary["scheduler_failure"]
    assert summary["scheduler_failed_cycles"] == summary["cycles"] > 0
    assert (summary["trains_completed"], summary["safety_violations"]) == (5, 0)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("best", "scheduler best: is not installed"),
        ("json:nothing", "cannot be loaded: AttributeError"),
        ("math:pi", "is not a function"),
        (f"{EXAMPLE / 'earliest_due.py'}:plan", "defines no plan"),
        ("mine.py:rules", "not that of a dispatcher"),
    ],
)
def test_one_that_cannot_be_loaded_is_refused_before_the_run(capsys, tmp_path, name, told):
    code, _, message = clearway(capsys, "run", "example:junction", "--scheduler", name)
    assert (code, told in message) == (2, True)


@pytest.mark.long
def test_compare_warns_at_the_table_of_one_that_failed(capsys, tmp_path):
    arguments = "example:junction", "--to", "08:05", "--seeds", 1, "-o", tmp_path
    output = clearway(capsys, "compare", *arguments, "--scheduler", "math:sqrt")[1]
    assert "Against sqrt, 1 paired seed:\nWarning: In " in output
