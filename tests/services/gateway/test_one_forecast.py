"""The console, gRPC and GTFS-Realtime all show the forecast that is published."""

import json
from urllib.request import urlopen

import grpc
import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from clearway.v1 import gateway_pb2 as pb
from clearway.v1.decisions_pb2 import MODE_MANUAL, MODE_MIXED
from clearway.v1.gateway_pb2_grpc import GatewayServiceStub
from clearway_services.gateway.amended_scenario import AmendedScenario
from clearway_services.gateway.gtfs_realtime.outgoing import trip_updates
from clearway_services.gateway.views.history import History
from clearway_services.gateway.views.plan_view import plan_view
from tests.services.gateway.served import eventually, served
from tests.services.gateway.test_decisions import at, begun, two_trains
from tests.sketch import NOON_S, Sketch, stop


def view_of(loop, states=None):
    states = states or loop.states
    amended = AmendedScenario(loop.setup.scenario).under(states.decisions, states.report)
    return plan_view(amended, states, History().copy())


def two_stops():
    sketch = Sketch().line("a").line("b").station("S").line("c").station("T").line("d").leave()
    return sketch.train("A", 0, stop("S", 300, 360, "1"), stop("T", 700, 760, "1"))


def console_times(view):
    return {
        (run["code"], call["place"], kind): time_s
        for run in view["runs"]
        for call in run["calls"]
        for kind, time_s, due_s in zip(
            ("arrival", "departure"), call["times"], call["due"], strict=True
        )
        if call["stop"] and time_s and due_s
    }


def grpc_times(scenario, forecast):
    return {
        (service.id, call.place, kind): round(getattr(timed, f"{kind}_s"))
        for train in forecast.trains
        for timed in train.calls
        for service in [scenario.trains[train.train].services[timed.service]]
        for call in [service.calls[timed.call]]
        for kind in ("arrival", "departure")
        if call.stop and timed.HasField(f"{kind}_s") and getattr(call, f"{kind}_s")
    }


def feed_times(scenario, feed):
    return {
        (entity.id, update.stop_id, kind): getattr(call, f"{kind}_s") + getattr(update, kind).delay
        for entity in gtfs.FeedMessage.FromString(feed).entity
        for train, index in [scenario.services[entity.id]]
        for update in entity.trip_update.stop_time_update
        for call in train.services[index].calls
        for kind in ("arrival", "departure")
        if call.place == update.stop_id and update.HasField(kind)
    }


def test_the_console_grpc_and_the_feed_give_every_train_the_same_times(junction):
    with served(junction) as area, grpc.insecure_channel(str(area.gateway.grpc_address)) as channel:
        stub = GatewayServiceStub(channel)
        eventually(lambda: len(stub.GetState(pb.GetStateRequest()).plan.schedule.trains) > 1)
        stub.Simulate(pb.SimulateRequest(train="X1", simulate={"delay_s": 240}))
        stub.Simulate(pb.SimulateRequest(simulate={"pace": 0}))
        forecast = stub.GetState(pb.GetStateRequest()).forecast
        expected = grpc_times(junction, forecast)
        assert any(call.eased_s > 5 for train in forecast.trains for call in train.calls)
        assert len({service for service, _, _ in expected}) > 1
        with urlopen(f"{area.gateway.url}gtfs-rt/trip-updates") as feed:
            assert feed_times(junction, feed.read()) == expected

        def shown():
            with urlopen(f"{area.gateway.url}api/stream") as stream:
                return next(view["plan"] for view in map(json.loads, stream) if "plan" in view)

        eventually(lambda: console_times(shown()) == expected)


def test_they_agree_all_through_a_run_and_so_does_the_list_of_trains():
    loop = begun(two_trains()).delay("A", 150)
    scenario = loop.setup.scenario
    for time_s in range(-200, 450, 50):
        states = loop.run(time_s).states
        view, expected = view_of(loop), grpc_times(scenario, states.forecast)
        assert console_times(view) == expected
        assert feed_times(scenario, trip_updates(scenario, scenario, states.forecast)) == expected
        for train in view["trains"]:
            if own := [s for (code, _, _), s in expected.items() if code == train["code"]]:
                assert train["next"] == ["S", min(own)]


def test_a_line_runs_from_the_train_through_its_stops_and_within_its_blocking_times():
    loop = begun(two_stops()).delay("A", 300).run(330)
    (run,), (state,) = view_of(loop)["runs"], loop.states.forecast.report.trains
    assert run["forecast"][0] == (loop.states.forecast.header.time_s, round(state.position_m))
    told = loop.states.forecast.trains[0].calls
    for timed, call, (_, at_m, _) in zip(told, run["calls"], run["places"], strict=True):
        times_s = round(timed.arrival_s - timed.eased_s), round(timed.departure_s)
        assert {(time_s, at_m) for time_s in times_s} <= set(run["forecast"])
        assert any(
            start_s <= call["times"][0] and call["times"][1] <= end_s and from_m < at_m <= to_m
            for start_s, end_s, from_m, to_m in run["blockings"]
        )


def test_calls_beyond_the_end_of_a_forecast_have_booked_times_only():
    loop = begun(two_stops()).delay("A", 300).run(-100)
    states, scenario = loop.states, loop.setup.scenario
    (told,) = states.forecast.trains
    del told.calls[1:]
    told.ClearField("leaves_s")
    view = view_of(loop, states)
    beyond = view["runs"][0]["calls"][1]
    assert (beyond["due"], beyond["times"]) == ([NOON_S + 700, NOON_S + 760], [None, None])
    assert [stay["platform"] for stay in view["stays"]] == [["S", "1"]]
    assert view["trains"][0]["worst_s"] == round(told.calls[0].arrival_s - NOON_S - 300)
    feed = feed_times(scenario, trip_updates(scenario, scenario, states.forecast))
    assert feed.keys() == {("A", "S", "arrival"), ("A", "S", "departure")}


def test_an_old_forecast_is_drawn_through_its_calls():
    loop = begun(two_stops())
    states = loop.states
    states.forecast.trains[0].ClearField("services")
    (run,) = view_of(loop, states)["runs"]
    assert [s for s, _ in run["forecast"]] == [s for call in run["calls"] for s in call["times"]]


def test_a_train_that_is_due_but_beyond_the_horizon_is_as_late_as_its_entry():
    loop = begun(two_stops()).delay("A", 7200).run(100)
    assert not loop.states.forecast.trains
    assert view_of(loop)["trains"][0]["late_s"] == 7200


def test_in_manual_mode_the_route_that_is_wanted_is_the_first_not_released():
    loop = begun(two_stops())
    loop.decide(mode=MODE_MANUAL)
    by_s = round(loop.states.forecast.trains[0].needed_s[0])
    assert view_of(loop)["trains"][0]["wants"] == at("A", by_s=by_s)
    loop.decide(set_route=at("A"))
    wants = view_of(loop.run(100))["trains"][0]["wants"]
    assert wants == at("A", "T", by_s=pytest.approx(NOON_S + 360, abs=30))


def test_a_proposal_comes_with_the_run_that_accepting_it_gives():
    loop = begun(two_stops())
    loop.decide(mode=MODE_MIXED)
    loop.decide(close={"track": "S1", "until_s": NOON_S + 3000})
    key = loop.until_offered()[0].key
    (option,) = view_of(loop)["options"]
    loop.decide(accept={"key": key})
    assert option["after"] == {"A": view_of(loop)["runs"][0]["forecast"]}
