"""The programs in a release's manual run as they were printed."""

import runpy

import pytest

from clearway import api
from tests.released.surface import SECOND

PROGRAMS = SECOND / "programs"


def test_the_express_goes_first_over_the_bridge(capsys):
    runpy.run_path(str(PROGRAMS / "bridge.py"))
    assert capsys.readouterr().out == "60\n"


def test_the_scheduler_plans_every_cycle():
    scheduler = f"{PROGRAMS / 'earliest_due.py'}:schedule"
    summary = api.run(SECOND / "scenario", disturbance="late", scheduler=scheduler).summary
    assert summary["cycles"] > 0
    assert (summary["scheduler_failed_cycles"], summary["trains_completed"]) == (0, 3)


@pytest.mark.long
def test_the_study_finds_that_dispatching_helps_and_who_paid(capsys):
    rows = runpy.run_path(str(PROGRAMS / "study.py"))["rows"]
    knock_on_s = {(row["late_min"], row["dispatcher"]): row["knock_on_delay_s"] for row in rows}
    assert knock_on_s[9, "optimiser"] < knock_on_s[9, "fcfs"] / 2
    assert "L13" in capsys.readouterr().out.partition("Who paid for T1")[2]
