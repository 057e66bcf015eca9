"""The loop with SUMO moving the trains."""

import json
from importlib.util import find_spec

import pytest

from clearway_services.commands.policies import FirstComeFirstServed
from clearway_services.commands.route_setting import RouteSetter
from clearway_services.field.signalling.interlocking import Interlocking
from tests.cli.command import clearway
from tests.conftest import unavailable
from tests.loop import Loop
from tests.sketch import Sketch, passing

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def installed():
    if find_spec("libsumo") is None:
        unavailable("SUMO is not installed: pip install 'clearway[sumo]'")


def test_the_example_runs_in_sumo_much_as_in_our_own_simulator(junction):
    trains = [junction.trains[name] for name in ("X1", "L1", "L11")]
    ours, theirs = (Loop(junction, trains=trains, sumo=sumo) for sumo in (False, True))
    assert theirs.finished()["energy_kwh"] == pytest.approx(ours.finished()["energy_kwh"], rel=0.05)
    for timing in ours.run_log.timings:
        other = theirs.timing(timing.code, timing.call.place, timing.kind)
        assert (other.track, other.actual_s) == (
            timing.track,
            pytest.approx(timing.actual_s, abs=20),
        )


def test_a_few_minutes_of_liverpool_street(capsys, data, tmp_path):
    window = ("--from", "07:00", "--to", "07:05", "--dispatcher", "fcfs")
    assert (
        clearway(
            capsys,
            "run",
            data / "ts2/liverpool-st.json",
            *window,
            "--field",
            "sumo",
            "--out",
            tmp_path,
        )[0]
        == 0
    )
    assert json.loads((tmp_path / "summary.json").read_text())["trains_completed"] > 2
    assert (tmp_path / "sumo.net.xml").exists()


def test_sumo_sees_the_collision_when_nothing_prevents_it(monkeypatch):
    sketch = Sketch().line("a").line("b", place="P", code="1").line("c").leave()
    scenario = (
        sketch.train("E", 0, passing("P", 100))
        .train("W", 0, passing("P", 100), westward=True)
        .build()
    )
    for guard in ("_check_free", "_check_direction", "release_due"):
        monkeypatch.setattr(Interlocking, guard, lambda *_: None)
    monkeypatch.setattr(RouteSetter, "_is_free", lambda *_: True)
    monkeypatch.setattr(FirstComeFirstServed, "permits", lambda *_: True)
    loop = Loop(scenario, "fcfs", sumo=True).run(200)
    assert {v.train for v in loop.run_log.violations if v.description == "collided, by SUMO"} == {
        "E",
        "W",
    }


def test_moving_block_is_refused(capsys, tmp_path):
    code, _, message = clearway(
        capsys, "run", "example:highspeed", "--field", "sumo", "--out", tmp_path
    )
    assert (code, "takes only fixed block" in message) == (2, True)
