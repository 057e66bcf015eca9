"""What a real railway does to its describer, its track circuits and its routes."""

from copy import copy
from dataclasses import replace
from itertools import accumulate

import pytest

from clearway.messaging import topics
from clearway.traffic.disturbances.disturbance import Disturbance
from clearway.traffic.disturbances.obstructions import Closure, Failure, FailureKind
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import FieldRequest, Indication
from tests.services.gateway.dispatcher import AttendedLoop
from tests.services.tracker.tracked import LEVELS, Tracked, without
from tests.sketch import Sketch, stop

EIGHT_S = 8 * 3600


def day(scenario, level, *names, dispatcher="optimiser", trouble=None, **options):
    scenario = copy(scenario)
    scenario.disturbances = {"trouble": trouble or Disturbance()}
    return Tracked(
        scenario,
        level,
        dispatcher,
        "trouble",
        trains=[scenario.trains[n] for n in names],
        **options,
    )


def is_in(loop, name, berth):
    driver = loop.bus.field.simulator.drivers.get(name)
    course = driver and driver.course
    begun = (
        [
            b
            for b, at_m in zip(course.blocks, course.block_starts_m, strict=True)
            if at_m < driver.position_m
        ]
        if driver
        else []
    )
    return bool(begun) and begun[-1].berth == berth


def berth_of(loop, name):
    train, blocks = loop.reported(name), loop.setup.scenario.signalling.blocks
    ends_m = accumulate(blocks[block].length_m for block in train.blocks)
    return next(
        blocks[b].berth for b, m in zip(train.blocks, ends_m, strict=True) if m >= train.position_m
    )


def trains_reported(loop):
    return {train.train for report in loop.events(topics.REPORTS) for train in report.trains}


def track_at(loop, service, place="ALDER"):
    return loop.timing(service, place, "arrival").track


def renaming(old, new, until):
    def tamper(message):
        for step in (i.step for i in message.indications if i.step.description == old and until()):
            step.description = new

    return tamper


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("minutes", [12.5, 17.5, 19.5, 21])
@pytest.mark.long
def test_it_starts_in_the_middle_of_traffic(junction, level, minutes):
    loop = day(junction, level, "L1", "L11", "B1", "X11")
    loop.run_until(lambda: loop.bus.field.now_s >= EIGHT_S + 60 * minutes)
    loop.envelopes[topics.REPORTS].clear()
    loop._reader.forget()
    loop.kill(1, "forecast", "conflicts", "optimiser", "commands", "regulator").run_for(10)
    truth = {name: d for name, d in loop.drivers.items() if d.status.name == "RUNNING"}
    assert len(truth) >= 3
    assert loop.running() == truth.keys()
    for name, driver in truth.items():
        assert loop.reported(name).service == driver.service
        assert is_in(loop, name, berth_of(loop, name)) or not driver.course.blocks
    assert not loop.report.failures
    loop.run_until(lambda: loop.drivers.keys() == {"B1"} and loop.drivers["B1"].service == 2)
    assert max(timing.knock_on_s for timing in loop.run_log.timings) < 100
    assert not loop.faults


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("berth", ["E1", "E3", "P1", "E5", "east_out", ""])
def test_a_step_that_is_missing_for_good_holds_up_no_train_for_long(junction, level, berth):
    lose = without(lambda i: i.step.description == "X1" and i.step.to_berth == berth)
    loop = day(junction, level, "X1", "L1", tamper=lose)
    assert loop.finished()["knock_on_delay_s"] < (30 if level == "interlocking" else 200)
    assert trains_reported(loop) == {
        "X1",
        "L1",
    }


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.long
def test_steps_that_come_again_or_late_move_nothing_back(junction, stamped):
    again = {}

    def tamper(message):
        now_s = message.header.time_s
        for step in [i.step for i in message.indications if i.step.from_berth and i.step.to_berth]:
            again.setdefault(now_s + 50, []).append(
                Indication(step=step, time_s=now_s if stamped else None)
            )
        message.indications.extend(again.pop(now_s, ()))

    loop = day(junction, "describer", "X1", "B1", tamper=tamper)
    loop.run_until(lambda: "B1" in loop.drivers and loop.drivers["B1"].service == 3).run_for(100)
    assert trains_reported(loop) == {
        "X1",
        "B1",
    }
    assert max(timing.knock_on_s for timing in loop.run_log.timings) < 10
    assert not loop.faults


def test_a_flicker_moves_no_train_and_a_section_that_keeps_flickering_has_failed(junction):
    loop = day(junction, "interlocking", "L1")
    loop.run_until(lambda: is_in(loop, "L1", "E2")).run_for(5)

    def flicker(section, occupied):
        loop.tell(section={"name": section, "occupied": occupied})
        loop.run_for(1).tell(section={"name": section, "occupied": not occupied})
        loop.run_for(4)

    flicker("weston1", True)
    flicker("e2", False)
    assert loop.reported("L1").position_m == pytest.approx(loop.drivers["L1"].position_m, abs=200)
    assert "e2" in loop.reported("L1").sections
    flicker("w7", True)
    assert not loop.report.failures
    flicker("w7", True)
    flicker("w7", True)
    assert [failure.name for failure in loop.report.failures] == ["w7"]
    assert not loop.run_for(70).report.failures
    assert loop.finished()["knock_on_delay_s"] < 5


def test_no_route_is_asked_for_into_an_occupation_with_no_train(junction):
    standing = Failure(FailureKind.SECTION, "platform1", EIGHT_S, EIGHT_S + 3600)
    loop = day(junction, "interlocking", "X1", trouble=Disturbance(failures=(standing,)))
    assert loop.finished()["commands_refused"] == 0
    assert track_at(loop, "X1") == "3"
    assert "section platform1 shows occupied" in loop.alerts("EQUIPMENT_FAILED")[0].text


@pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])
def test_a_route_that_never_shows_as_set_is_planned_round(junction, dispatcher):
    closed = Disturbance(closures=(Closure("platform1", EIGHT_S, EIGHT_S + 3600),))
    loop = day(junction, "describer", "X1", dispatcher=dispatcher, trouble=closed)
    assert loop.finished()["longest_stand_s"] < 60
    assert track_at(loop, "X1") == "3"
    assert loop.alerts("EQUIPMENT_FAILED")[0].text == "route E4>P1 cannot be set"


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("wrong", ["9Z99", "X2"])
def test_a_wrong_description_is_corrected(junction, level, wrong):
    corrected = []
    loop = day(junction, level, "L1", "X2", tamper=renaming("L1", wrong, lambda: not corrected))
    loop.run_until(lambda: is_in(loop, "L1", "E1")).run_for(30)
    assert loop.running() == {"X2" if wrong == "X2" else "9Z99?"}
    corrected.append(True)
    loop.tell(step={"description": "L1", "to_berth": "E1"})
    assert loop.running() == {"L1"}
    assert loop.reported("X2").status == field_pb2.TRAIN_STATUS_EXPECTED
    assert loop.finished()["knock_on_delay_s"] < 60


@pytest.mark.parametrize("level", LEVELS)
def test_a_train_that_leaves_a_turn_round_under_its_old_description_is_followed(junction, level):
    loop = day(junction, level, "B1", tamper=renaming("B2", "B1", lambda: True))
    loop.run_until(lambda: "B1" in loop.drivers and loop.drivers["B1"].service == 2).run_for(500)
    assert (loop.running(), loop.reported("B1").service) == ({"B1"}, 2)
    assert max(timing.knock_on_s for timing in loop.run_log.timings) < 30
    assert not loop.faults


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("dispatcher", ["optimiser", "rules"])
def test_a_train_in_no_timetable_is_planned_round_and_left_to_the_signaller_at_a_junction(
    junction, level, dispatcher
):
    loop = day(junction, level, "X1", "L1", dispatcher=dispatcher, hidden=["X1"])
    loop.run_until(lambda: loop.bus.field.now_s >= EIGHT_S + 50).by_hand(set=["(e1)>E1"])
    loop.run_until(lambda: is_in(loop, "X1", "E4")).run_for(420)
    stranger = loop.reported("X1?")
    assert (stranger.description, stranger.blocks[-1], stranger.speed_ms) == ("X1", "E3>E4", 0)
    assert stranger.unscheduled.blocks[4:] == ["E4>P1", "P1>E5", "E5>E6", "E6>east_out"]
    assert "X1 is in no timetable" in loop.alerts("UNSCHEDULED_TRAIN")[0].text
    loop.by_hand(set=["E4>P3E"])
    assert loop.run_for(5).reported("X1?").unscheduled.blocks[4:6] == ["E4>P3E", "P3E>E5"]
    assert loop.finished()["commands_refused"] == 0
    assert (track_at(loop, "X1"), track_at(loop, "L1")) == ("3", "1")


@pytest.mark.parametrize("level", LEVELS)
def test_the_plan_follows_a_route_that_is_set_by_hand(junction, level):
    loop = day(junction, level, "L1")
    loop.run_until(lambda: "L1" in loop.drivers and len(loop.drivers["L1"].course.blocks) == 4)
    loop.by_hand(set=["E4>P3E"])
    (plan,) = loop.run_for(10).events(topics.PLANS)[-1].schedule.trains
    assert "E4>P3E" in plan.services[0].blocks
    assert loop.finished()["commands_refused"] == 0
    assert track_at(loop, "L1") == "3"


@pytest.mark.parametrize("level", LEVELS)
def test_a_route_that_the_signaller_has_cancelled_is_not_set_again_at_once(junction, level):
    loop = day(junction, level, "L1")
    loop.run_until(lambda: "L1" in loop.drivers and len(loop.drivers["L1"].course.blocks) == 5)
    loop.run_for(3).by_hand(cancel=["E4>P1"])
    loop.finished()
    assert loop.alerts("ROUTE_BY_HAND")[0].text == "the signaller has cancelled route E4>P1 for L1"
    assert track_at(loop, "L1") == "3"


def test_a_position_from_the_train_corrects_the_reckoning_either_way(junction):
    loop = day(junction, "describer", "X1")
    loop.run_until(lambda: is_in(loop, "X1", "E3")).run_for(20)
    for before_m in (1400, 200):
        loop.tell(
            position={"description": "X1", "berth": "E3", "before_m": before_m, "speed_ms": 5}
        )
        train = loop.reported("X1")
        assert (round(train.position_m), train.speed_ms) == (1800 + 1440 + 1700 - before_m, 5)
    assert not loop.faults


def test_reckoning_never_takes_a_train_past_a_boundary(junction):
    slow = replace(Disturbance(), traction_loss=0.5, driver_spread=1.0)
    loop = day(junction, "describer", "F1", "L1", trouble=slow)
    while not loop.bus.field.finished:
        loop.tick()
        for name in loop.running() & loop.drivers.keys():
            starts_m, true_m = (
                loop.drivers[name].course.block_starts_m,
                loop.drivers[name].position_m,
            )
            assert not any(true_m <= at_m < loop.reported(name).position_m for at_m in starts_m[1:])


@pytest.mark.parametrize("level", LEVELS)
def test_descriptions_may_be_interposed_long_before_their_trains_come(junction, level):
    early = {"F1": "E1", "B2": "P3W"}
    drop = without(
        lambda i: not i.step.from_berth and early.get(i.step.description) == i.step.to_berth
    )
    loop = day(junction, level, "F1", "B1", tamper=drop)
    loop.run_until(lambda: is_in(loop, "B1", "M2"))
    for description, berth in early.items():
        loop.tell(step={"description": description, "to_berth": berth})
    assert loop.run_for(20).running() == {"B1"}
    loop.run_until(lambda: loop.drivers["B1"].service == 2)
    assert trains_reported(loop) == {"F1", "B1"}
    assert max(timing.knock_on_s for timing in loop.run_log.timings) < 10
    assert not loop.faults


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("wrong", ["B4", "5Z00"])
@pytest.mark.long
def test_a_wrong_description_at_a_turn_round_is_corrected(junction, level, wrong):
    loop = day(junction, level, "B1")
    loop.run_until(lambda: "B1" in loop.drivers and loop.drivers["B1"].service == 1)
    for description in (wrong, "B2"):
        loop.run_for(15).tell(step={"description": description, "to_berth": "P3W"})
    assert (loop.running(), loop.reported("B1").service) == ({"B1"}, 1)
    loop.run_until(lambda: loop.drivers["B1"].service == 3)
    assert max(timing.knock_on_s for timing in loop.run_log.timings) < 10


@pytest.mark.parametrize("level", LEVELS)
def test_a_description_that_is_interposed_by_mistake_and_cancelled_costs_no_train(junction, level):
    loop = day(junction, level, "X1", "L1").run_for(60)
    loop.tell(step={"description": "L1", "to_berth": "W3"})
    loop.tell(step={"description": "X1", "to_berth": "E2"})
    loop.run_for(5).tell(step={"description": "L1", "from_berth": "W3"})
    loop.tell(step={"description": "X1", "from_berth": "E2"})
    assert not loop.run_for(20).running()
    assert loop.finished()["knock_on_delay_s"] < 10


def test_routes_are_asked_for_earlier_when_indications_are_slow(junction):
    loop = day(junction, "describer", "X1", "L1", "X2", trouble=Disturbance(report_delay_s=25))
    loop.finished()
    assert max(t.knock_on_s for t in loop.run_log.timings if t.train.id != "X1") < 10


@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.long
def test_a_dispatchers_decisions_are_carried_out_on_indications(junction, level):
    trains = [junction.trains[name] for name in ("X1", "L1", "L11")]
    loop = AttendedLoop(junction, disturbance="none", trains=trains, level=level)
    while not is_in(loop, "L1", "E2"):
        loop.tick()
    loop.decide(platform={"service": "L1", "place": "ALDER", "track": "3"})
    loop.decide(hold={"service": "L11", "place": "ALDER", "until_s": EIGHT_S + 25 * 60})
    assert loop.finished()["tracking_missed"] == 0
    assert track_at(loop, "L1") == "3"
    assert loop.timing("L11", "ALDER", "departure").actual_s == pytest.approx(
        EIGHT_S + 25 * 60, abs=10
    )


def test_a_link_that_carries_no_request_is_not_taken_for_failed_routes():
    sketch = Sketch().line("a").station("S").line("b").line("c").station("T").line("d").leave()
    sketch.train("A", -200, stop("S", -50, 0, "1"), stop("T", 200, 400, "1"))
    sketch.train("B", 0, stop("T", 200, 400, "2"), stop("S", 600, 660, "2"), westward=True)
    sketch.train("C", 50, stop("S", 200, 400, "1"), stop("T", 800, 860, "1"))
    loop = Tracked(sketch.build(), "interlocking").run(300)
    field, obey = loop.bus.field, loop.bus.field.handle
    field.handle = lambda event: () if isinstance(event, FieldRequest) else obey(event)
    assert not loop.run(520).report.failures
    assert "the link may be slow or broken" in loop.alerts("ROUTE_REFUSED")[-1].text
    field.handle = obey
    loop.finished()
    assert loop.time_s("A", "T", "departure") < 600
