"""Fencing, repeats, silence and bad events, on the embedded bus where each run is the same."""

from dataclasses import replace
from itertools import islice

import pytest

from benchmarks.bad_messages import bad_envelopes
from clearway.formats.settings import kafka_settings
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.host import MAX_DEAD_LETTER_BYTES, Host
from clearway.messaging.kafka.broker import Broker
from clearway.messaging.kafka.mailbox import MAX_WAITING
from clearway.messaging.kafka.outbox import Outbox
from clearway.messaging.microservice import LoopOptions, find_service
from clearway.messaging.telemetry import UNSENT
from clearway.v1 import field_pb2
from tests.loop import Loop
from tests.services.closed_loop.test_faults import busy
from tests.services.gateway.dispatcher import AttendedLoop
from tests.sketch import stop, through_station


def test_each_bad_event_is_set_aside_and_the_day_goes_on():
    loop, latest, sent = busy().run(0), {}, set()
    envelopes = bad_envelopes(latest, "test", seed=2)
    for until_s in range(10, 300, 10):
        loop.run(until_s)
        latest[topics.REPORTS] = topics.REPORTS.message.FromString(
            loop.envelopes[topics.REPORTS][-1].payload
        )
        for envelope in islice(envelopes, 20):
            sent.add(envelope.payload[:MAX_DEAD_LETTER_BYTES])
            for host in loop.bus.hosts.values():
                if envelope.topic in host.service.reads:
                    loop.bus.publish(host.deliver(envelope))
    assert loop.finished()["total_delay_s"] == pytest.approx(
        busy().finished()["total_delay_s"], rel=0.05
    )
    assert {dead.payload for dead in loop.events(topics.DEAD_LETTERS)} == sent


def test_a_field_that_starts_again_is_followed_from_its_second_report():
    loop = busy().run(100)
    forecast, field = loop.bus.hosts["forecast"], Host("field", loop.setup, epoch=7)
    reports = (
        envelope for _ in range(20) for envelope in field.tick() if envelope.topic is topics.REPORTS
    )
    assert not forecast.deliver(next(reports))
    assert [envelope.topic for envelope in forecast.deliver(next(reports))] == [topics.FORECASTS]
    assert not forecast.deliver(loop.envelopes[topics.REPORTS][-1])


def test_a_command_that_is_repeated_superseded_or_fenced_has_no_effect():
    loop = busy().run(150)
    field, now_s = loop.bus.hosts["field"], loop.bus.field.now_s
    driver = field.service.simulator.drivers["T"]

    def hold(number, until_s, term, plan, expires_s=0):
        header = {
            "area": "test",
            "source": "commands",
            "id": f"{number}",
            "term": term,
            "sequence": number,
            "time_s": now_s,
        }
        command = field_pb2.Command(
            header=header,
            train="T",
            plan=plan,
            expires_s=expires_s,
            hold_train={"until_s": until_s},
        )
        return [
            field_pb2.Ack.FromString(ack.payload)
            for ack in field.deliver(Envelope(topics.COMMANDS, command.SerializeToString()))
        ]

    assert hold(1001, 50_000, term=5, plan=9)[0].accepted
    assert hold(1002, 51_000, term=5, plan=10)[0].accepted
    assert hold(1001, 50_000, term=5, plan=9)[0].repeated
    assert hold(1003, 52_000, term=5, plan=9)[0].refusal == field_pb2.REFUSAL_SUPERSEDED
    assert (
        hold(1004, 53_000, term=5, plan=10, expires_s=now_s - 1)[0].refusal
        == field_pb2.REFUSAL_EXPIRED
    )
    assert not hold(1005, 54_000, term=4, plan=11)
    assert driver.held_until_s == 51_000
    assert hold(1006, 55_000, term=6, plan=1)[0].accepted


@pytest.mark.parametrize("returns", [False, True])
def test_without_the_optimiser_trains_run_on_the_last_plan_and_then_on_the_fallback(returns):
    sketch = through_station().train("T", 0, stop("S", 200, 400, "1"))
    for number, entry_s in enumerate((1500, 1520, 1700, 3600)):
        sketch.train(
            f"U{number}",
            entry_s,
            stop("S", entry_s + 200, entry_s + 260, "12"[number % 2]),
            westward=number % 2,
        )
    loop = Loop(sketch.build()).run(-100)
    del loop.bus.hosts["optimiser"]
    loop.run(1000)
    assert "trains run on the last plan" in loop.alerts("OPTIMISER_SILENT")[0].text
    assert not loop.events(topics.PLANS)[-1].fallback
    assert loop.run(1600).events(topics.PLANS)[-1].fallback
    if returns:
        loop.bus.hosts["optimiser"] = Host("optimiser", loop.setup)
    loop.finished()
    assert loop.events(topics.PLANS)[-1].fallback != returns


def test_a_silent_field_raises_one_alert_and_gets_no_command_until_it_reports():
    loop = busy().run(-25)
    commands = loop.bus.hosts["commands"]
    for _ in range(20):
        loop.bus.publish(commands.pulse())
    assert len(loop.alerts("FIELD_SILENT")) == 1
    # What the field then does not report would otherwise be due.
    commands.service._route_setter.lag_s = 40
    sent = len(loop.envelopes[topics.COMMANDS])
    loop.publish(loop.events(topics.PROPOSALS)[-1])
    assert len(loop.envelopes[topics.COMMANDS]) == sent
    assert len(loop.run(-19).envelopes[topics.COMMANDS]) > sent


def test_a_live_service_that_fails_on_an_event_sets_it_aside(monkeypatch):
    loop = busy().run(0)
    host = Host("conflicts", replace(loop.setup, loop=LoopOptions(lock_step=False)))
    monkeypatch.setattr(host.service, "handle", lambda _: 1 / 0)
    (dead,) = host.deliver(loop.envelopes[topics.FORECASTS][-1])
    assert b"ZeroDivisionError" in dead.payload


def test_what_waits_for_an_absent_broker_is_bounded():
    outbox = Outbox(Broker("127.0.0.1:1", kafka_settings()), "test")
    outbox.failing = True

    def unsent():
        return next(s.value for s in UNSENT.collect()[0].samples if s.labels["service"] == "test")

    outbox.put("area", [Envelope(topics.REPORTS, b"state")] * 50)
    assert unsent() == 1
    outbox.put("area", [Envelope(topics.ACKS, b"event")] * 2 * MAX_WAITING)
    assert unsent() == MAX_WAITING


def test_only_the_field_is_told_what_will_go_wrong(junction, monkeypatch):
    told = {}
    for name in Loop(junction).setup.services:
        kind = find_service(name)

        def start(self, setup, name=name, original=kind.__init__):
            told[name] = hasattr(setup, "disturbance") or hasattr(setup, "seed")
            original(self, setup)

        monkeypatch.setattr(kind, "__init__", start)
    Loop(junction)
    assert [name for name, secrets in told.items() if secrets] == ["field"]
    assert len(told) == 6


def test_a_forecast_that_has_crossed_a_change_of_the_timetable_is_no_dead_letter():
    loop = AttendedLoop(through_station().train("A", 0, stop("S", 200, 260, "1")).build()).run(-290)
    behind = Host("conflicts", loop.setup)
    loop.decide(add_train={"copy": {"train": "E", "service": "A", "later_s": 200}})
    forecast = loop.run(-250).envelopes[topics.FORECASTS][-1]
    assert behind.deliver(forecast) == []
    behind.deliver(loop.envelopes[topics.DECISIONS][-1])
    assert [envelope.topic for envelope in behind.deliver(forecast)] == [topics.CONFLICTS]
