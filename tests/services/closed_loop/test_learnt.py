"""A model in the loop: what is learnt, and what is seen today, is what plans are built on."""

from copy import copy
from dataclasses import replace

import pytest

from clearway.formats.learning.model_file import dump_model
from clearway.formats.scenario.assemble import assemble
from clearway.formats.scenario.folder import read_folder, write_folder
from clearway.learning.history import History, TimingPoint
from clearway.learning.model import Experience, learn
from clearway.messaging import topics
from clearway.v1 import ops_pb2
from tests.loop import Loop
from tests.sketch import NOON_S, Sketch, one_way_station, passing, stop

ARRIVES, LEAVES = TimingPoint("S", "arrival"), TimingPoint("S", "departure")


def with_model(scenario, runs):
    scenario = copy(scenario)
    scenario.model = learn([Experience(History.of(runs))])
    return scenario


def forecast_s(loop, train, call, key):
    (told,) = (t for t in loop.events(topics.FORECASTS)[-1].trains if t.train == train)
    return getattr(next(c for c in told.calls if c.call == call), key) - NOON_S


def test_a_learnt_dwell_is_in_the_forecast_and_the_plan_lets_another_train_by():
    sketch = one_way_station()
    sketch.train("L", 0, passing("A"), stop("S", 150, 160, "1"), passing("D", 300), speed_kmh=100)
    sketch.train("X", 130, passing("A"), passing("S", None, "2"), passing("D", 310), speed_kmh=100)
    plain = sketch.disturb(dwells=[{"service": "L", "place": "S", "delay": 85}]).build()
    dwell_s = plain.trains["L"].services[0].calls[1].dwell_s + 85
    past = [[(ARRIVES, 0, 5), (LEAVES, 10, 5 + dwell_s)]] * 20
    unaware, aware = Loop(plain).run(10), Loop(with_model(plain, past)).run(10)
    assert forecast_s(unaware, "L", 1, "departure_s") < 200
    assert forecast_s(aware, "X", 2, "departure_s") < forecast_s(aware, "L", 2, "departure_s")
    expected_s = forecast_s(aware, "L", 1, "departure_s")
    assert aware.finished()["knock_on_delay_s"] <= unaware.finished()["knock_on_delay_s"]
    assert aware.time_s("L", "S", "departure") == pytest.approx(expected_s, abs=15)
    reports = [forecast.report for forecast in aware.events(topics.FORECASTS)]
    assert not any(train.ready_s for report in reports for train in report.trains)


def long_line():
    sketch = Sketch()
    for number in range(12):
        sketch.line(f"t{number}", 2000, speed_kmh=120)
    return sketch.line("end", place="D", speed_kmh=120).leave()


def test_a_train_that_runs_slowly_today_is_expected_to_go_on_so(monkeypatch):
    monkeypatch.setattr("clearway.traffic.disturbances.draws.SLOWEST_DRIVER", 0.3)
    scenario = long_line().train("T", 0, passing("D", 600), speed_kmh=80).disturb(driver_spread=1)
    loop = Loop(scenario.build(), seed=3).run(5)
    first_s, later_s = (forecast_s(loop.run(s), "T", 0, "departure_s") for s in (5, 300))
    actual_s = loop.run().time_s("T", "D", "pass")
    assert actual_s - first_s > 60
    assert abs(actual_s - later_s) < (actual_s - first_s) / 4


def test_the_published_time_is_the_one_that_advice_brings_about():
    loop = Loop(long_line().train("T", 0, passing("D", 900), speed_kmh=100).build()).run(30)
    told_s, eased_s = (forecast_s(loop, "T", 0, key) for key in ("departure_s", "eased_s"))
    assert eased_s + NOON_S > 100
    assert loop.run().time_s("T", "D", "pass") == pytest.approx(told_s, abs=15)


def test_an_observation_before_the_area_gives_the_entry():
    """Trains have always made up half of a delay between Far and A."""
    far, here = TimingPoint("Far", "departure"), TimingPoint("A", "pass")
    past = [
        [(far, at_s, at_s + late_s), (here, at_s + 900, at_s + 900 + late_s / 2)]
        for at_s, late_s in ((n * 7200.0, n * 7 % 600) for n in range(2500))
    ]
    sketch = one_way_station().train("E", -1000, passing("A", -980), passing("D"), speed_kmh=100)
    scenario = with_model(sketch.train("T", 0, passing("A", 20), passing("D")).build(), past)
    loop = Loop(scenario).run(-450)
    seen = {"place": "Far", "kind": "TIMING_KIND_DEPARTURE"}
    seen |= {"scheduled_s": NOON_S - 880, "actual_s": NOON_S - 480}
    offer = {"train": "T", "time_s": NOON_S + 400, "observations": [seen]}
    loop.publish(ops_pb2.Handover(sender="feed", offers=[offer]))
    (state,) = (
        t for t in loop.run(-420).events(topics.FORECASTS)[-1].report.trains if t.train == "T"
    )
    assert state.entry_s - NOON_S == pytest.approx(200, abs=30)


def test_a_scenario_names_its_model(tmp_path):
    model = learn([Experience(History.of([[(ARRIVES, 0, 5), (LEAVES, 10, 90)]] * 20))])
    documents = one_way_station().train("T", 0, passing("A", 20), passing("D")).documents()
    write_folder(replace(documents, model=model), tmp_path / "s")
    assert "model: model.json" in (tmp_path / "s" / "scenario.yaml").read_text()
    assert dump_model(assemble(read_folder(tmp_path / "s")).model) == dump_model(model)
