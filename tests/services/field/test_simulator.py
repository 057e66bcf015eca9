"""The simulator under commands given by hand."""

import pytest

from clearway.forecasting.run_cache import RunCache
from clearway.messaging.microservice import FieldSetup
from clearway.traffic.disturbances.draws import Draws
from clearway.v1 import field_pb2
from clearway_services.field import FieldService
from tests.sketch import NOON_S, at, stop, through_station


class Signaller:
    def __init__(self, sketch):
        self.scenario = scenario = sketch.build()
        trains = list(scenario.trains.values())
        self.field = FieldService(
            FieldSetup(scenario, trains, "test", disturbance=scenario.disturbances["default"])
        )
        self.paths = {
            t.id: [block.id for block in RunCache(scenario).booked(t)[0].blocks] for t in trains
        }
        self.events = []
        self.run(-20)

    def run(self, until_s):
        while self.field.now_s < NOON_S + until_s:
            self.events += self.field.tick()

    def command(self, train, **action):
        (ack,) = self.field.handle(field_pb2.Command(train=train, **action))
        return (
            "ACCEPTED"
            if ack.accepted
            else field_pb2.Refusal.Name(ack.refusal).removeprefix("REFUSAL_")
        )

    def set(self, train, first, last):
        return self.command(
            train, set_route={"first": first, "blocks": self.paths[train][first : last + 1]}
        )

    def last(self, kind):
        return next(event for event in reversed(self.events) if isinstance(event, kind))

    def train(self, name):
        return next(train for train in self.last(field_pb2.Report).trains if train.train == name)


def eastward():
    return through_station().train("T", 0, stop("S", 0, 0, "1"))


def test_a_locked_section_is_refused_until_the_tail_has_cleared_it():
    box = Signaller(eastward().train("U", 0, stop("S", 0, 0, "2")))
    assert box.set("T", 0, 2) == "ACCEPTED"
    assert box.set("U", 0, 0) == "LOCKED"
    box.run(95)
    assert "b" in box.train("T").sections
    assert box.set("U", 0, 0) == "ACCEPTED"
    assert box.set("U", 1, 1) == "LOCKED"


def test_a_driver_stands_short_of_a_signal_at_stop_and_restarts():
    box = Signaller(eastward())
    box.set("T", 0, 0)
    box.run(300)
    assert (box.train("T").position_m, box.train("T").speed_ms) == pytest.approx((1499, 0))
    box.set("T", 1, 1)
    box.run(330)
    assert 1500 < box.train("T").position_m < 1500 + 0.5 * 1.0 * (30 - 7 - 5) ** 2


@pytest.mark.parametrize(("time_s", "answer"), [(20, "ACCEPTED"), (60, "APPROACH_LOCKED")])
def test_a_route_is_taken_back_only_while_the_train_can_stop(time_s, answer):
    box = Signaller(eastward())
    box.set("T", 0, 1)
    box.run(time_s)
    assert box.command("T", cancel_route={"keep": 1}) == answer
    box.run(400)
    assert box.train("T").position_m == pytest.approx(1499 if answer == "ACCEPTED" else 2999)


def test_a_single_line_is_secured_for_one_direction_up_to_the_passing_place():
    box = Signaller(eastward().train("W", 0, stop("S", 0, 0, "2"), westward=True))
    assert box.set("W", 0, 0) == "ACCEPTED"
    assert box.set("T", 0, 2) == "ACCEPTED"
    assert box.set("T", 3, 3) == "DIRECTION_LOCKED"
    assert box.set("W", 1, 2) == "ACCEPTED"
    box.run(400)
    assert box.set("T", 3, 3) == "ACCEPTED"


def test_aspects_count_the_clear_blocks_ahead():
    box = Signaller(eastward())
    box.set("T", 0, 3)
    box.run(0)
    assert dict(box.last(field_pb2.Report).aspects) == {
        "a@a.end": field_pb2.ASPECT_CLEAR,
        "b@b.end": field_pb2.ASPECT_PRELIMINARY_CAUTION,
        "S1@S1.b": field_pb2.ASPECT_CAUTION,
    }


def test_commands_that_make_no_sense_are_refused_and_a_repeat_is_harmless():
    box = Signaller(eastward().disturb(closures=[{"track": "b", "from": at(-100), "to": at(100)}]))
    assert box.set("T", 1, 1) == "INVALID"
    assert box.command("T", set_route={"blocks": ["nowhere"]}) == "INVALID"
    assert box.command("ghost", cancel_route={}) == "INVALID"
    assert box.command("T", expires_s=1, cancel_route={}) == "EXPIRED"
    assert [box.set("T", 0, 0), box.set("T", 0, 0), box.set("T", 1, 1)] == [
        "ACCEPTED",
        "ACCEPTED",
        "CLOSED",
    ]


def test_the_field_sees_for_itself_when_the_interlocking_fails(monkeypatch):
    box = Signaller(eastward().train("U", 10, stop("S", 0, 0, "1")))
    monkeypatch.setattr(box.field.simulator.interlocking, "_check_free", lambda *_: None)
    assert [box.set("T", 0, 0), box.set("U", 0, 0)] == ["ACCEPTED", "ACCEPTED"]
    box.run(30)
    found = [
        v.description for e in box.events if isinstance(e, field_pb2.Journal) for v in e.violations
    ]
    assert "entered section a, where T is" in found


def test_the_thesis_delays_and_predictions_that_converge():
    scenario = eastward().build()
    draws = [
        Draws(scenario.disturbances["thesis"], seed, scenario.trains["T"]) for seed in range(4000)
    ]
    delays_s = [d.entry_s - NOON_S for d in draws if d.entry_s > NOON_S]
    assert len(delays_s) / len(draws) == pytest.approx(0.07, abs=0.015)
    assert sum(delays_s) / len(delays_s) == pytest.approx(40, rel=0.2)
    errors_s = [
        sum(abs(d.predicted_entry_s(d.entry_s - ahead_s) - d.entry_s) for d in draws[:200])
        for ahead_s in (1200, 300, 30)
    ]
    assert errors_s[0] > errors_s[1] > errors_s[2] == 0


def test_to_enter_closed_track_is_a_violation_if_the_route_could_have_been_taken_back():
    sketch = through_station().train("T", 0, stop("S", 200, 400, "1"))
    box = Signaller(sketch.disturb(closures=[{"track": "c", "from": at(300), "to": at(900)}]))
    assert box.set("T", 0, 9) == "ACCEPTED"
    box.run(600)
    journals = (event for event in box.events if isinstance(event, field_pb2.Journal))
    assert [v.description for journal in journals for v in journal.violations] == [
        "entered section c, which is closed"
    ]


def test_a_route_is_refused_over_what_has_failed_and_to_a_train_that_is_not_first_in_line():
    failure = {"signal": "b@b.end", "from": at(-100), "to": at(900)}
    sketch = eastward().train("U", 0, stop("S", 0, 0, "2"))
    box = Signaller(sketch.disturb(entries={"T": 10}, failures=[failure]))
    assert (box.train("T").follows, box.set("T", 0, 0)) == ("U", "OUT_OF_TURN")
    assert (box.set("U", 0, 1), box.set("U", 2, 2)) == ("ACCEPTED", "FAILED")
