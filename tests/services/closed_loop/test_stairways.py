"""The stairway engine in the closed loop, and what it brought to scenarios."""

from dataclasses import replace

import pytest

from clearway.errors import InputError
from clearway.forecasting.conflicts import timetable_conflicts
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.loading import load_scenario
from clearway.messaging import topics
from clearway.planning.planner import CycleInput, Planner
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus
from tests.loop import Loop
from tests.sketch import Sketch, add_traffic, at, random_line, stop, through_station


def terminus():
    """The second train must wait for the only platform."""
    sketch = Sketch().line("a").line("b").line("c").platform("S").line("d").leave()
    return sketch.train("A", 0, stop("S", 200, 700)).train("B", 120, stop("S", 320, 800)).build()


def test_a_train_waits_outside_and_not_at_a_signal():
    assert Loop(terminus(), advice=False).finished()["unplanned_stops"] == 1
    loop = Loop(terminus(), engine="stairway", advice=False)
    summary = loop.finished()
    assert (summary["unplanned_stops"], summary["cycles_optimal"]) == (0, summary["cycles"])
    assert 700 < loop.time_s("B", "S", "arrival") < 850
    assert all(
        p.schedule.non_stop and p.bound == p.schedule.cost for p in loop.events(topics.PROPOSALS)
    )


@pytest.mark.parametrize("preset", ["default", "closure"])
@pytest.mark.long
def test_the_junction_is_dispatched_safely(junction, preset):
    trains = [t for t in junction.trains.values() if 8.2 * 3600 < t.entry.time_s < 8.75 * 3600]
    loop = Loop(junction, engine="stairway", disturbance=preset, trains=trains)
    assert loop.finished()["alerts"] == len(loop.alerts("ROUTE_CLOSED"))


@pytest.mark.parametrize("seed", range(1, 3))
@pytest.mark.long
def test_single_lines_never_deadlock(seed):
    sketch, traffic = random_line(seed)
    for number, (calls, options) in enumerate(traffic[:3]):
        add_traffic(sketch, f"T{number}", 100 * number, calls, options)
    scenario = sketch.disturb(dwell_delay={"share": 0.5, "mean_s": 90}).build()
    assert Loop(scenario, engine="stairway").finished()["trains_completed"] == 3


@pytest.mark.parametrize("engine", ["graph", "stairway"])
@pytest.mark.parametrize(
    ("walk_s", "weight", "waits_s"), [(None, 1, 300), (30, 1, 30), (None, 0, -10)]
)
def test_a_connection_waits_for_the_walk_between_its_platforms(engine, walk_s, weight, waits_s):
    sketch = through_station()
    sketch.head["control"] = {"connection_weight": weight}
    if walk_s:
        sketch.layout["walks"] = [{"place": "S", "between": ("2", "1"), "transfer_s": walk_s}]
    sketch.train("F", 400, stop("S", 600, 1500, "1"))
    sketch.train("R", 0, stop("S", 200, 560, "2"), westward=True).connect("F", "R", "S", 300, 5000)
    loop = Loop(sketch.build(), engine=engine)
    assert loop.finished()["connections_broken"] == (not weight)
    waited_s = loop.time_s("R", "S", "departure") - loop.time_s("F", "S", "arrival")
    assert waits_s - 1 <= waited_s < waits_s + 35


def with_path(*blocks):
    documents = through_station().train("T", 0, stop("S", 200, 300)).documents()
    return assemble(
        replace(documents, paths=[schema.PathRow(service="T", block=b) for b in blocks])
    )


def test_a_booked_path_is_followed():
    scenario = with_path()
    train = scenario.trains["T"]
    best, other = RunCache(scenario).paths.alternatives(train, 0, scenario.entry(train))
    loop = Loop(with_path(*(block.id for block in other.blocks)), "fcfs").run()
    assert (
        loop.timing("T", "S", "arrival").track
        == other.station_tracks[0].code
        != best.station_tracks[0].code
    )


@pytest.mark.parametrize(
    ("block", "message"),
    [("x", "there is no block x"), ("S1@S1.b>c@S.out.end", "path of service T: .*block")],
)
def test_a_path_that_cannot_be_run_is_refused(block, message):
    with pytest.raises(InputError, match=message):
        with_path(block)


@pytest.mark.long
def test_the_central_station_is_of_bernes_size_and_free_of_conflicts():
    scenario = load_scenario("example:central")
    run_cache, trains = RunCache(scenario), list(scenario.trains.values())
    stops = [any(call.stop for call in train.services[0].calls) for train in trains]
    assert (len(scenario.topology.platforms), len(scenario.topology.portals)) == (13, 6)
    assert len(set(run_cache.resources.values())) >= 500
    assert len(stops) + sum(stops) >= 1_500
    assert timetable_conflicts(run_cache, trains) == []

    states = {
        n: TrainState(scenario.trains[n], TrainStatus.EXPECTED, 9e4)
        for n in ("IC1a-0700", "RE1a-0700")
    }
    cycle = CycleInput(AreaState(0, states), list(states.values()), Schedule(), {})
    dispatch_problem = Planner(run_cache).dispatch_problem(cycle, 0, non_stop=True)
    assert dispatch_problem.paths_per_movement > 100


@pytest.mark.long
def test_the_graph_engine_takes_the_cycles_in_which_trains_had_better_wait_at_signals():
    def run(engine):
        sketch = Sketch().line("a").line("b").line("c").line("d").platform("S").line("e").leave()
        for number in range(3):
            entry_s = 200 * number
            sketch.train(f"T{number}", entry_s, stop("S", entry_s + 280, entry_s + 340))
        sketch.disturb(closures=[{"track": "S", "from": at(0), "to": at(2400)}])
        loop = Loop(sketch.build(), engine=engine)
        knock_on_s = loop.finished()["knock_on_delay_s"]
        assert len(loop.alerts("ROUTE_CLOSED")) == 3
        return knock_on_s, {plan.schedule.non_stop for plan in loop.events(topics.PLANS)}

    knock_on_s, non_stop = run("stairway")
    assert non_stop == {False, True}
    assert knock_on_s < run("graph")[0] + 30
