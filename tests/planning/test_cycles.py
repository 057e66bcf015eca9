"""One cycle of planning, on railways small enough to work out by hand."""

import math

import pytest

from clearway.forecasting.run_cache import RunCache
from clearway.planning.controller import Controller
from clearway.planning.engines import CP_SAT_ALONE, GraphEngine
from clearway.planning.plan_end import trapped_by
from clearway.planning.planner import CycleInput, Planner
from clearway.scheduling.graph import CpSatLimits
from clearway.traffic.running.schedule import PlannedStep, Schedule, TrainPlan
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus
from tests.sketch import NOON_S, Sketch, one_way_station, passing, stop, through_station


def cycle_of(scenario, now_s=-60, last=None, free=None, **late_s):
    """All trains are still outside, and those named are late."""
    states = {
        name: TrainState(train, TrainStatus.EXPECTED, train.entry.time_s + late_s.get(name, 0))
        for name, train in scenario.trains.items()
    }
    area = AreaState(NOON_S + now_s, states)
    return CycleInput(area, list(states.values()), last or Schedule(), {}, free)


def planned(scenario, horizon_s=math.inf, engine=None, **terms):
    controller = Controller(RunCache(scenario, horizon_s), True, [engine or GraphEngine()])
    return controller.plan(cycle_of(scenario, **terms)).schedule


def tracks(schedule, name):
    blocks = schedule.trains[name].routing[0]
    return {way.track for block in blocks for way in block.ways}


def long_line(stations, trains=1):
    """Stops 3 km apart on a line that is run one way, timed with 20 s to spare at each."""
    sketch = Sketch().line("in")
    for number in range(stations):
        sketch.line(f"a{number}").line(f"b{number}").station(f"S{number}")
    sketch.line("out").leave()
    for train in range(trains):
        times_s = (300 * train + 290 + 220 * number for number in range(stations))
        calls = (stop(f"S{n}", at_s, at_s + 30, "1") for n, at_s in enumerate(times_s))
        sketch.train(f"T{train}", 300 * train, *calls)
    return sketch.build()


@pytest.mark.parametrize(
    "engine", [GraphEngine(), CP_SAT_ALONE, GraphEngine(cp_sat=CpSatLimits(0, 0, 0))]
)
def test_opposing_trains_cross_at_the_passing_place(engine):
    sketch = through_station().train("E", 0, stop("S", 200, 230, "1"))
    schedule = planned(
        sketch.train("W", 0, stop("S", 200, 230, "1"), westward=True).build(), engine=engine
    )
    assert len({"S1", "S2"} & (tracks(schedule, "E") ^ tracks(schedule, "W"))) == 2
    assert schedule.proved_by == ("cp-sat" if engine.cp_sat.trains else "prover")


def test_a_late_train_is_overtaken_in_the_other_platform():
    sketch = one_way_station().train("slow", 0, stop("S", 200, 900, "1"))
    schedule = planned(sketch.train("fast", 300, passing("S", 450, "1"), passing("D", 560)).build())
    last = {name: plan.steps[-1].start_s for name, plan in schedule.trains.items()}
    assert last["fast"] < NOON_S + 900 < last["slow"]


def test_a_train_in_no_conflict_keeps_its_path_and_is_offered_no_other():
    scenario = long_line(3)
    schedule, planner = planned(scenario), Planner(RunCache(scenario))
    assert (schedule.found_by, schedule.proved_by) == ("insertion", "trains alone")
    sizes = [
        len(
            planner.dispatch_problem(cycle_of(scenario, last=schedule, free=free), 0)
            .members[0]
            .choices.stages
        )
        for free in ((), ["T0"])
    ]
    assert sizes[0] == 1 + len(schedule.trains["T0"].steps) < sizes[1]


def test_the_size_of_a_cycle_does_not_depend_on_how_far_the_line_goes_on():
    def size(stations):
        scenario = long_line(stations)
        problem = Planner(RunCache(scenario, 600)).dispatch_problem(cycle_of(scenario), 0).problem
        return len(problem.trains[0].graph.operations)

    assert size(12) == size(40)


def test_a_plan_ends_just_beyond_the_horizon_and_still_routes_the_whole_service():
    scenario = long_line(20)
    plan = planned(scenario, 600).trains["T0"]
    assert 540 < plan.steps[-1].start_s - NOON_S < 900
    assert plan.routing[0] == RunCache(scenario).booked(scenario.trains["T0"])[0].blocks


@pytest.mark.parametrize("late_s", [0, 100, 300])
def test_lateness_at_the_horizon_costs_what_it_will_come_to_on_the_rest_of_the_run(late_s):
    scenario = long_line(20)
    cut, whole = (planned(scenario, horizon_s, T0=late_s).cost for horizon_s in (400, math.inf))
    assert cut == pytest.approx(whole, rel=0.2)  # Calls of like slack are priced as one.
    assert (whole > 0) == (late_s > 0)


@pytest.mark.parametrize(("track", "is_waited_for"), [("a18", True), ("S181", False)])
def test_closed_track_beyond_the_horizon_costs_only_if_there_is_no_way_round(track, is_waited_for):
    scenario = long_line(20)
    blocks = scenario.signalling.blocks.values()
    closed = {b: {track: NOON_S + 6000} for b in blocks if any(w.track == track for w in b.ways)}
    cycle = cycle_of(scenario)._replace(closed=closed)
    cut, whole = (
        Controller(RunCache(scenario, horizon_s), True).plan(cycle).schedule.cost
        for horizon_s in (400, math.inf)
    )
    assert cut == pytest.approx(whole, abs=100)
    assert (cut > 1000) == is_waited_for


def test_a_run_is_not_cut_on_a_single_line():
    sketch = through_station().train("E", 0, stop("S", 200, 230, "1"))
    scenario = sketch.train("W", 3000, stop("S", 3200, 3230, "2"), westward=True).build()
    *_, last = planned(scenario, 30, now_s=-10).trains["E"].steps
    assert "S1" in {way.track for block in last.blocks for way in block.ways}


def test_the_next_cycle_keeps_the_order_and_runs_each_train_on():
    scenario = long_line(20, trains=3)
    first = planned(scenario, 900)
    second = planned(scenario, 1500, last=first)
    assert second.found_by == "last plan"
    for name, plan in first.trains.items():
        longer = second.trains[name].steps
        assert len(longer) > len(plan.steps)
        assert [s.start_s for s in longer[: len(plan.steps)]] == [s.start_s for s in plan.steps]


def test_a_plan_that_leaves_two_trains_head_on_is_found_out():
    sketch = through_station().train("E", 0, stop("S", 200, 230, "1"))
    scenario = sketch.train("W", 0, stop("S", 200, 230, "1"), westward=True).build()
    run_cache, area = RunCache(scenario), cycle_of(scenario).area

    def trapped(**counts):
        plans = {
            name: TrainPlan({}, tuple(PlannedStep(0, n, (), 0.0, n, False) for n in range(count)))
            for name, count in counts.items()
        }
        return trapped_by(run_cache, area, Schedule(plans))

    assert trapped(E=2, W=0) == set()
    assert trapped(E=2, W=1) == {"E", "W"}  # Both are bound for platform 1.


def test_a_unit_with_hundreds_of_services_is_planned_by_its_next_few():
    sketch = Sketch().line("a").station("A").line("b").line("c").station("B", terminus=True)
    sketch.train("U", 0, stop("A", 100, 130, "1"), stop("B", 400, None, "1"))
    for number in range(1, 401):
        here, there = "BA" if number % 2 else "AB"
        at_s = 500 + 100 * number
        sketch.then(f"U{number}", stop(here, None, at_s, "1"), stop(there, at_s + 90, None, "1"))
    assert 3 <= len(planned(sketch.build(), 600).trains["U"].routing) <= 8
