"""Trains and equipment that fail, and closures that begin under set routes or end late."""

import pytest

from clearway.messaging import topics
from clearway.v1 import field_pb2
from tests.loop import Loop
from tests.sketch import NOON_S, Sketch, at, one_way_station, passing, stop

CAPABLE = pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])


def two_trains(**disturbance):
    sketch = one_way_station().train("T", 0, stop("S", 200, 260, "1"), passing("D", 420))
    sketch.train("U", 600, stop("S", 800, 860, "1"), passing("D", 1020))
    return sketch.disturb(**disturbance).build()


def cancellations(loop):
    return [c for c in loop.events(topics.COMMANDS) if c.HasField("cancel_route")]


def times_on_s(loop, section, train):
    (found,) = (o for o in loop.run_log.occupations if (o.section, o.train.id) == (section, train))
    return found.start_s - NOON_S, found.end_s - NOON_S


def span(start_s, end_s):
    return {"from": at(start_s), "to": at(end_s)}


@CAPABLE
@pytest.mark.parametrize(
    "trouble",
    [
        {"dwells": [{"service": "T", "place": "S", "delay": 1800}]},
        {"failures": [{"train": "T", **span(255, 2000)}]},
        {"failures": [{"train": "T", "reported": False, **span(255, 2000)}]},
    ],
    ids=["long dwell", "reported", "unreported"],
)
def test_a_train_that_fails_in_a_platform_loses_its_route_and_is_passed(dispatcher, trouble):
    loop = Loop(two_trains(**trouble), dispatcher)
    loop.finished()
    alert = loop.alerts("TRAIN_OVERDUE")[0]
    assert (alert.trains, alert.header.time_s <= NOON_S + 260 + 120) == (["T"], True)
    assert {command.train for command in cancellations(loop)} == {"T"}
    assert loop.timing("U", "S", "arrival").track == "2"
    assert loop.timing("U", "D", "pass").knock_on_s < 120
    told = trouble.get("failures", [{}])[0].get("reported", True)
    assert loop.timing("T", "S", "departure").knock_on_s < (30 if told else 660)
    assert not loop.alerts("UNPLANNED_STAND")


@pytest.mark.parametrize("sumo", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_train_that_fails_on_the_line_is_expected_to_stand_the_longer_the_longer_it_has(sumo):
    failure = {"train": "T", "after_m": 1600, "duration_s": 1500, "reported": False}
    loop = Loop(two_trains(failures=[failure]), sumo=sumo)
    loop.finished()
    start_s, end_s = times_on_s(loop, "b", "T")
    assert end_s - start_s > 1500
    left_s = {
        round(f.header.time_s - NOON_S): f.report.trains[0].ready_s - f.header.time_s
        for f in loop.events(topics.FORECASTS)
        if f.report.trains[0].ready_s
    }
    early, late = (min(left_s, key=lambda time_s: abs(time_s - near_s)) for near_s in (220, 1200))
    assert 0 < left_s[early] < 150 < left_s[late]
    assert loop.alerts("TRAIN_OVERDUE")[0].header.time_s < NOON_S + 130 + 120


@CAPABLE
def test_a_train_that_fails_before_the_area_keeps_those_behind_it_out(dispatcher):
    loop = Loop(two_trains(failures=[{"train": "T", **span(-30, 900)}]), dispatcher)
    loop.finished()
    assert 900 <= times_on_s(loop, "a", "T")[0] < 940 < times_on_s(loop, "a", "U")[0]


@CAPABLE
@pytest.mark.parametrize(
    "failure",
    [
        {"switch": "S.in.end", "stuck": "reverse"},
        {"switch": "S.j", "stuck": "reverse"},
        {"signal": "S1@S1.b"},
        {"section": "S1"},
    ],
    ids=str,
)
def test_trains_go_round_equipment_that_has_failed(dispatcher, failure):
    loop = Loop(two_trains(failures=[{**failure, **span(500, 3000)}]), dispatcher)
    summary = loop.finished()
    assert [loop.timing(name, "S", "arrival").track for name in "TU"] == ["1", "2"]
    assert (summary["total_delay_s"], len(loop.alerts("EQUIPMENT_FAILED"))) == (0, 1)
    told = [f for report in loop.events(topics.REPORTS) for f in report.failures]
    assert told
    assert not any(failure.HasField("end_s") for failure in told)


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules", "fcfs", "timetable"])
def test_a_switch_in_no_position_stops_all_until_it_is_mended(dispatcher):
    failure = {"switch": "S.j", "stuck": "none", **span(250, 1500)}
    loop = Loop(two_trains(failures=[failure]), dispatcher)
    loop.finished()
    assert 1500 < min(loop.time_s(name, "S", "departure") for name in "TU") < 1530


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules", "fcfs", "timetable"])
def test_a_route_over_track_that_closes_is_taken_back(dispatcher):
    scenario = two_trains(
        dwells=[{"service": "T", "place": "S", "delay": 90}],
        closures=[{"track": "c", **span(265, 1500)}],
    )
    loop = Loop(scenario, dispatcher)
    loop.finished()
    assert cancellations(loop)[0].header.time_s < NOON_S + 270
    assert times_on_s(loop, "c", "T")[0] > 1500


@pytest.mark.parametrize("closes_s", range(262, 345, 9))
def test_a_moving_train_stops_short_of_a_closure_or_is_excused(closes_s):
    loop = Loop(two_trains(closures=[{"track": "d", **span(closes_s, 700)}]), "fcfs")
    loop.finished()
    enters_s = times_on_s(loop, "d", "T")[0]
    assert enters_s > 700 or enters_s < closes_s + 100 / 3.6 / 0.7 / 2 + 2


def test_a_closure_that_slips_is_waited_out_and_its_true_end_is_not_told():
    closure = {"track": "c", "announced": [at(600), at(900)], **span(0, 1300)}
    loop = Loop(two_trains(closures=[closure]))
    loop.finished()
    ends_s = {
        (closure.end_s - NOON_S, report.header.time_s - NOON_S >= 900)
        for report in loop.events(topics.REPORTS)
        for closure in report.closures
    }
    assert ends_s == {(600, False), (900, False), (1300, True)}
    assert 1300 < min(loop.time_s(name, "S", "departure") for name in "TU") < 1330


def test_a_train_that_stands_for_no_planned_reason_raises_an_alert():
    loop = Loop(two_trains()).run(100)
    field = loop.bus.hosts["field"].service
    field.handle = lambda event, handle=field.handle: (
        () if isinstance(event, field_pb2.Command) and event.set_route.first > 2 else handle(event)
    )
    loop.run(600)
    assert [alert.trains for alert in loop.alerts("UNPLANNED_STAND")][:1] == [["T"]]


@pytest.mark.parametrize(
    "trouble",
    [
        {"failures": [{"signal": "S1@S1.b", **span(230, 1500)}]},
        {"closures": [{"track": "S1", **span(60, 1500)}]},
        {"closures": [{"track": "S.out", **span(262, 1500)}], "report_delay_s": 30},
        {"closures": [{"track": "d", **span(310, 1500)}]},
    ],
    ids=["once it is in the platform", "in time to go round", "as it leaves", "as it nears"],
)
def test_a_train_alone_has_no_knock_on_delay_to_speak_of_and_is_not_thought_to_have_failed(trouble):
    sketch = one_way_station().train("T", 0, stop("S", 200, 260, "1"), passing("D", 420))
    loop = Loop(sketch.disturb(**trouble).build(), "rules")
    assert loop.finished()["max_knock_on_delay_s"] < 60
    assert loop.alerts("TRAIN_OVERDUE") + loop.alerts("UNPLANNED_STAND") == []


def test_a_train_that_has_failed_short_of_its_starting_signal_keeps_off_track_that_closes():
    sketch = (
        Sketch()
        .line("a")
        .platform("S")
        .line("b", 200, signal=False)
        .line("c")
        .line("d", place="D")
        .leave()
    )
    sketch.train("T", 0, stop("S", 120, 200), passing("D", 400))
    failure = {"train": "T", "after_m": 1860, "duration_s": 300}
    loop = Loop(
        sketch.disturb(failures=[failure], closures=[{"track": "c", **span(300, 1500)}]).build(),
        "rules",
    )
    loop.finished()
    assert times_on_s(loop, "c", "T")[0] > 1500
