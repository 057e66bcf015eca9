"""What is not free on a railway is not free in the simulator, for any dispatcher."""

import pytest

from clearway.messaging import topics
from clearway.traffic.running.call_events import Exit
from tests.loop import Loop
from tests.sketch import NOON_S, Sketch, at, one_way_station, passing, stop, through_station

EVERY_DISPATCHER = pytest.mark.parametrize(
    "dispatcher", ["optimiser", "rules", "fcfs", "timetable"]
)


def entered_s(loop, train):
    return min(o.start_s for o in loop.run_log.occupations if o.train.id == train) - NOON_S


@EVERY_DISPATCHER
@pytest.mark.parametrize(("slow_late_s", "first"), [(280, "slow"), (320, "fast")])
def test_trains_on_one_approach_enter_in_the_order_in_which_they_come(
    dispatcher, slow_late_s, first
):
    sketch = one_way_station()
    sketch.train("slow", 0, passing("S", 200), stock="heavy", speed_kmh=60)
    sketch.train("fast", 300, {**passing("S", 430), "weight": 20}, speed_kmh=100)
    sketch.disturb(entries={"slow": slow_late_s}, prediction_noise_s=30)
    loop = Loop(sketch.build(), dispatcher)
    loop.finished()
    assert min(("slow", "fast"), key=lambda train: entered_s(loop, train)) == first


@pytest.mark.parametrize("sumo", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_train_that_is_held_outside_starts_from_a_stand(sumo):
    def to_first_pass_s(speed_kmh, **disturbance):
        sketch = one_way_station().train("T", 0, passing("A", 60), speed_kmh=speed_kmh)
        loop = Loop(sketch.disturb(**disturbance).build(), "fcfs", sumo=sumo)
        stops = loop.finished()["unplanned_stops"]
        return loop.time_s("T", "A", "pass") - entered_s(loop, "T"), stops

    held_s, stops = to_first_pass_s(100, closures=[{"track": "a", "from": at(-200), "to": at(200)}])
    assert (held_s, stops) == (pytest.approx(to_first_pass_s(0)[0], abs=1), 1)
    assert held_s > to_first_pass_s(100)[0] + 10


def test_the_forecast_of_a_train_that_waits_outside_has_it_start_from_a_stand():
    sketch = one_way_station().train("T", 0, passing("A", 60), speed_kmh=100)
    loop = Loop(sketch.disturb(closures=[{"track": "a", "from": at(-200), "to": at(200)}]).build())
    loop.finished()
    forecast = next(f for f in loop.events(topics.FORECASTS) if f.header.time_s > NOON_S + 100)
    passes_s = forecast.trains[0].calls[0].departure_s - NOON_S
    assert passes_s == pytest.approx(loop.time_s("T", "A", "pass"), abs=5)


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])
def test_a_train_with_no_timed_call_ahead_is_not_left_standing(dispatcher):
    """Each train from the east would gain a little if the one in the loop waited for it too."""
    sketch = through_station().train("E", 0, stop("S", 200, 260, "1"))
    for number in range(8):
        entry_s = 30 + 240 * number
        sketch.train(f"W{number}", entry_s, passing("S", entry_s + 150, "2"), westward=True)
    loop = Loop(sketch.build(), dispatcher)
    loop.finished()
    (left,) = (left for left in loop.run_log.exits if left.train == "E")
    assert left.leave_by_s == pytest.approx(left.unhindered_s, abs=3)


def test_a_stand_after_the_last_timed_call_shows_in_the_summary():
    sketch = one_way_station().train("F", 0, passing("A", 100)).train("G", 200, passing("A", 300))
    sketch.disturb(failures=[{"train": "F", "after_m": 4500, "duration_s": 900}])
    loop = Loop(sketch.build(), "fcfs")
    summary = loop.finished()
    assert (summary["knock_on_delay_s"], summary["longest_stand_train"]) == (0, "G")
    assert 600 < summary["longest_stand_s"] < summary["exit_knock_on_delay_s"] < 1000
    assert Exit("G", 10, 30, 45).knock_on_s == 15


def test_knock_on_delay_is_measured_against_the_best_open_path():
    """Alone, U would go round its closed platform. It is T that keeps it waiting."""
    sketch = (
        one_way_station()
        .train("T", 0, stop("S", 200, 260, "2"))
        .train("U", 300, stop("S", 500, 560, "1"))
    )
    sketch.disturb(
        closures=[{"track": "S1", "from": at(-200), "to": at(7200)}],
        dwells=[{"service": "T", "place": "S", "delay": 1200}],
    )
    loop = Loop(sketch.build())
    loop.finished()
    arrival = loop.timing("U", "S", "arrival")
    assert arrival.unhindered_s < NOON_S + 500
    assert arrival.knock_on_s == arrival.delay_s > 900


def test_the_realistic_preset_slows_trains_and_is_the_same_for_each_dispatcher():
    scenario = Sketch().line("a", 8000, place="A").leave().train("T", 0, passing("A", 60)).build()

    def passes_s(dispatcher, preset, seed):
        loop = Loop(scenario, dispatcher, preset, seed)
        loop.finished()
        return loop.time_s("T", "A", "pass")

    nominal_s, slowed_s = (
        passes_s("fcfs", "none", 1),
        [passes_s("fcfs", "realistic", n) for n in (1, 2, 3)],
    )
    assert len(set(slowed_s)) == 3
    assert all(nominal_s < time_s < 1.1 * nominal_s for time_s in slowed_s)
    assert passes_s("rules", "realistic", 1) == slowed_s[0]


@pytest.mark.long
def test_at_gretz_the_train_with_no_time_after_tournan_leaves(gretz):
    trains = [t for t in gretz.trains.values() if 8.5 * 3600 <= t.entry.time_s < 10 * 3600]
    loop = Loop(gretz, trains=trains)
    assert loop.finished()["longest_stand_s"] < 900
    assert max(left.knock_on_s for left in loop.run_log.exits) < 900
