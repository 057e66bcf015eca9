from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearway.forecasting.conflicts import ConflictKind, timetable_conflicts
from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.running.schedule import AS_BOOKED, PlannedStep, TrainPlan
from clearway.traffic.running.state import TrainState, TrainStatus
from tests.sketch import NOON_S, Sketch, add_traffic, passing, random_line, stop, through_station


def stairway(sketch, plan=AS_BOOKED):
    scenario = sketch.build()
    train = scenario.trains["T"]
    state = TrainState(train, TrainStatus.EXPECTED, train.entry.time_s)
    blockings = forecast_train(RunCache(scenario), state, plan, 0.0).blockings
    return {b.resource: (b.start_s - NOON_S, b.end_s - NOON_S) for b in blockings}


def conflicts(sketch):
    scenario = sketch.build()
    return timetable_conflicts(RunCache(scenario), list(scenario.trains.values()))


def steady_line():
    sketch = Sketch()
    for name in "abc":
        sketch.line(name, 2000, speed_kmh=72, place=name.upper())
    return sketch.leave().train("T", 0, passing("C"), speed_kmh=72)


def test_a_blocking_time_is_the_sum_of_its_parts():
    approach_s = (20**2 / (2 * 0.7) + 1) / 20
    start_s, end_s = stairway(steady_line())["b"]
    assert start_s == pytest.approx(100 - approach_s - 5 - 7, abs=0.1)
    assert end_s == pytest.approx(200 + 100 / 20 + 7 + 12, abs=0.1)


def test_a_long_wait_at_a_signal_stretches_only_what_the_train_stands_on():
    blockings = stairway(
        steady_line(), TrainPlan(steps=(PlannedStep(0, 2, (), NOON_S + 5000, 0, True),))
    )
    assert all(start_s < end_s for start_s, end_s in blockings.values())
    assert blockings["a"][1] < 200 < 4900 < blockings["c"][0] < 5000 < blockings["b"][1]


def test_a_train_that_stops_at_a_signal_claims_nothing_beyond_it():
    blockings = stairway(
        Sketch().line("a").platform("S").line("b").leave().train("T", 0, stop("S", 0, 1000))
    )
    assert blockings["b"][0] == 1000 - 5 - 7


def test_a_train_holds_all_the_sections_that_it_covers():
    sketch = (
        Sketch().line("a").line("b", 80).line("c", 80).line("d", 80).line("e", place="E").leave()
    )
    plan = TrainPlan(steps=(PlannedStep(0, 4, (), NOON_S + 5000, 0, True),))
    blockings = stairway(sketch.train("T", 0, passing("E"), stock="heavy"), plan)
    assert all(blockings[section][1] > 5000 for section in "abcd")


def terminus():
    return Sketch().line("a", place="A").line("b").station("S", terminus=True)


def test_a_train_that_turns_back_frees_its_way_in_and_is_not_in_conflict_with_itself():
    sketch = (
        terminus()
        .train("T", 0, stop("S", 200, track="1"))
        .then("T2", stop("S", None, 2000), passing("A"))
    )
    sketch.train("U", 400, stop("S", 600, track="2")).then(
        "U2", stop("S", None, 1000), passing("A")
    )
    assert conflicts(sketch) == []


@pytest.mark.parametrize(
    ("sketch", "kind"),
    [
        (steady_line().train("U", 60, passing("C"), speed_kmh=72), ConflictKind.OCCUPATION),
        (
            through_station()
            .train("T", 0, stop("S", 0, 900, "1"))
            .train("U", 400, stop("S", 400, 1500, "1")),
            ConflictKind.PLATFORM,
        ),
        (steady_line().train("U", 0, passing("A"), westward=True), ConflictKind.DEADLOCK),
        (
            terminus().train("T", 0, stop("S", 200)).then("T2", stop("S", None, 220), passing("A")),
            ConflictKind.TURN_ROUND,
        ),
        (
            through_station()
            .train("T", 0, stop("S", 0, 300, "1"))
            .train("U", 0, stop("S", 0, 300, "2"), westward=True)
            .connect("T", "U", "S", 400, 60),
            ConflictKind.CONNECTION,
        ),
    ],
)
def test_each_kind_of_conflict_is_told_apart(sketch, kind):
    assert [conflict.kind for conflict in conflicts(sketch)] == [kind]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.floats(0, 1), st.floats(0, 0.9))
def test_a_slowed_train_has_the_same_steps_as_if_all_were_worked_out_anew(seed, along, slower):
    sketch, traffic = random_line(seed)
    scenario = add_traffic(sketch, "T", 0, *traffic[0]).build()
    (leg,) = RunCache(scenario).booked(scenario.trains["T"])
    for first, (start, end) in enumerate(pairwise(leg.step_starts)):
        # A train may stand a little beyond its stopping point.
        for at_m in (start.at_m + along * (end.at_m - start.at_m), end.at_m + 0.5):
            profile = leg.profile.resumed(at_m, slower * leg.profile.speed_ms(at_m))
            starts_m = [at_m, *(later.at_m for later in leg.step_starts[first + 1 :])]
            anew = [leg._step(n, from_m, profile) for n, from_m in enumerate(starts_m, first)]
            head = leg.resumed_steps(first, at_m, profile)
            steps = [*head, *leg.steps[first + len(head) :]]
            assert times_s(steps) == pytest.approx(times_s(anew))


def times_s(steps):
    return [
        time_s
        for step in steps
        for time_s in (step.run_s, step.lead_s, *(hold.free_after_s for hold in step.holds))
    ]
