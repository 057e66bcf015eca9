from random import Random

import pytest

from clearway.errors import InputError
from clearway.forecasting.conflicts import timetable_conflicts
from clearway.forecasting.run_cache import RunCache
from clearway.loading import load_scenario
from clearway_services.field.signalling import moving_block
from tests.loop import Loop
from tests.sketch import Sketch, passing, stop


def one_way(sketch):
    starts = {track["id"]: track["from"] for track in sketch.layout["tracks"]}
    signals = sketch.layout["signals"]
    signals[:] = [signal for signal in signals if signal["at"] != starts[signal["track"]]]
    return sketch


def mixed(moving=True):
    """Two long tracks, a station under fixed block, and one more."""
    sketch = Sketch().line("a", 6000, moving_block=moving).line("b", 2000, moving_block=moving)
    sketch.station("S").line("c", 5000, moving_block=moving, place="P").leave()
    sketch.layout["signals"].append({"id": "out", "track": "S.out", "at": "S.out.end"})
    return one_way(sketch)


def test_trains_follow_more_closely_than_under_fixed_block():
    def second_passes_s(moving):
        sketch = mixed(moving)
        for name, track in (("A", "1"), ("B", "2")):
            sketch.train(name, 0, passing("S", track=track), passing("P", 1))
        loop = Loop(sketch.build(), "fcfs")
        loop.finished()
        return loop.time_s("B", "P", "pass") - loop.time_s("A", "P", "pass")

    assert second_passes_s(True) < 100 < 200 < second_passes_s(False)


def test_where_the_detector_sees_no_conflict_no_train_is_checked():
    checks = {}
    for gap_s in range(20, 260, 20):
        sketch = mixed().train("A", 0, passing("S", track="1"), stock="heavy", speed_kmh=80)
        scenario = sketch.train("B", gap_s, passing("S", track="2"), speed_kmh=100).build()
        if not timetable_conflicts(RunCache(scenario), list(scenario.trains.values())):
            checks[gap_s] = Loop(scenario, "fcfs").finished()["signal_checks"]
    assert set(checks.values()) == {0}
    assert 100 < min(checks) < 250


def crowded(seed):
    random, sketch = Random(seed), mixed()
    for number in range(4):
        call = stop("S", 0, 600 if number < 2 else 0, "12"[number % 2])
        options = {"stock": random.choice(("unit", "unit", "heavy")), "speed_kmh": 80}
        sketch.train(f"T{number}", 40 * number, call, passing("P", 1000), **options)
    return sketch.disturb(entry_delay={"share": 0.5, "mean_s": 60}, report_delay_s=20 * (seed % 2))


@pytest.mark.parametrize(
    ("dispatcher", "engine", "seed"),
    [
        ("fcfs", "graph", 1),
        ("timetable", "graph", 0),
        *(("optimiser", "graph", n) for n in range(2)),
        ("optimiser", "stairway", 0),
    ],
)
@pytest.mark.long
def test_a_queue_clears_safely_and_in_order(dispatcher, engine, seed):
    assert Loop(crowded(seed).build(), dispatcher, engine=engine).finished()["alerts"] == 0


def test_a_queue_behind_a_closure_is_planned_for():
    sketch = crowded(0).disturb(closures=[{"track": "b", "from": "12:00", "to": "12:15"}])
    loop = Loop(sketch.build())
    assert loop.finished()["alerts"] == len(loop.alerts("ROUTE_CLOSED"))


def test_the_field_would_notice_a_train_within_braking_distance(monkeypatch):
    monkeypatch.setattr(moving_block, "FOLLOWING_M", -20.0)
    violations = Loop(crowded(0).build(), "fcfs").run(900).run_log.violations
    assert any("within braking distance" in violation.description for violation in violations)


def test_a_track_that_is_run_both_ways_is_refused():
    sketch = Sketch().line("a").line("b", moving_block=True).line("c", place="P").leave()
    with pytest.raises(InputError, match="track b: under moving block it must be run one way only"):
        sketch.train("T", 0, passing("P")).build()


@pytest.mark.parametrize("level", ["", "-heavy", "-extreme"])
def test_the_high_speed_timetables_are_free_of_conflicts(level):
    scenario = load_scenario(f"example:highspeed{level}")
    assert timetable_conflicts(RunCache(scenario), list(scenario.trains.values())) == []


@pytest.mark.long
def test_a_late_shuttle_lets_the_tgv_pass_in_the_loop():
    scenario = load_scenario("example:highspeed")
    trains = [scenario.trains[name] for name in ("BT-0600", "TN-0617")]
    planned, fcfs = (Loop(scenario, d, "AT1", trains=trains) for d in ("optimiser", "fcfs"))
    assert planned.finished()["total_delay_s"] < fcfs.finished()["total_delay_s"]
    assert planned.timing("TN-0617", "NORTH", "pass").delay_s == 0
