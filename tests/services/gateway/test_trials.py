"""The gateway asks the optimiser to try a decision, and does without it if it must."""

from contextlib import contextmanager

import grpc
import pytest

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.v1 import gateway_pb2 as pb
from clearway.v1.decisions_pb2 import MODE_MIXED, MODE_SUPERVISION, Decision
from clearway.v1.gateway_pb2_grpc import GatewayServiceStub
from clearway.v1.trials_pb2 import TrialRequest
from clearway_services.gateway.decisions import trials
from tests.services.gateway.dispatcher import AttendedLoop
from tests.services.gateway.served import eventually, served
from tests.services.gateway.test_decisions import at, begun, two_trains
from tests.sketch import NOON_S

B_FIRST = {"first": "B", "second": "A", "place": "S", "leaving": True}


@pytest.mark.parametrize("mode", [MODE_MIXED, MODE_SUPERVISION])
def test_what_ifs_leave_the_run_as_it_would_have_been(mode):
    def run(asks):
        loop = begun(two_trains()).delay("A", 200)
        loop.decide(mode=mode)
        for time_s in range(-250, 100, 50):
            loop.run(time_s)
            if asks:
                loop.what_if(close={"track": "S1", "until_s": NOON_S + 1200})
                loop.what_if(limit={"track": "c", "speed_ms": 5})
                loop.what_if(hold=at("B", until_s=NOON_S + 900))
        loop.run()
        return [loop.envelopes[t] for t in (topics.FORECASTS, topics.PLANS, topics.REPORTS)]

    assert run(asks=True) == run(asks=False)


def test_a_request_that_overtakes_the_last_decision_waits_for_it():
    ahead, behind = begun(two_trains()), begun(two_trains())
    ahead.decide(hold=at("A", until_s=NOON_S + 700))
    request = ahead.checker.what_if(ahead.states, Decision(hold=at("A", until_s=NOON_S + 800)))
    behind.publish(request)
    assert not behind.envelopes[topics.TRIAL_RESULTS]
    behind.bus.publish(ahead.envelopes[topics.DECISIONS])
    (result,) = behind.events(topics.TRIAL_RESULTS)
    (effect,) = (e for e in result.what_if.effects if e.service == "A")
    assert (effect.before_s, effect.after_s) == pytest.approx((370, 470), abs=5)


def test_a_request_that_another_decision_has_overtaken_is_refused():
    loop = begun(two_trains())
    request = loop.checker.what_if(loop.states, Decision(order=B_FIRST))
    loop.decide(mode=MODE_MIXED)
    with pytest.raises(InputError, match="another decision: was made meanwhile"):
        loop.ask(request)


def test_a_request_without_a_decision_is_a_dead_letter():
    loop = AttendedLoop(two_trains().build()).run(-290)
    loop.publish(TrialRequest())
    (letter,) = loop.events(topics.DEAD_LETTERS)
    assert letter.reason.startswith("the trial: needs a decision")


@contextmanager
def desk(**options):
    with (
        served(two_trains().build(), **options) as area,
        grpc.insecure_channel(str(area.gateway.grpc_address)) as channel,
    ):
        stub = GatewayServiceStub(channel)
        eventually(lambda: stub.GetState(pb.GetStateRequest()).report.trains)
        yield area, stub


def decide(stub, **action):
    return stub.Decide(pb.DecideRequest(decision=action)).decision


def refusal(call, **action):
    with pytest.raises(grpc.RpcError) as raised:
        call(pb.DecideRequest(decision=action))
    assert raised.value.code() == grpc.StatusCode.FAILED_PRECONDITION
    return raised.value.details()


def test_the_optimisers_refusal_reaches_the_caller():
    with desk() as (_, stub):
        cause = refusal(stub.Decide, order=B_FIRST | {"leaving": False})
        assert cause.startswith("it cannot be carried out: no plan was found in which B comes")


def test_under_rules_there_is_no_what_if_but_decisions_are_made():
    with desk(dispatcher="rules") as (_, stub):
        cause = refusal(stub.WhatIf, order=B_FIRST)
        assert cause == "what-if: needs the optimiser, and none runs here"
        assert decide(stub, order=B_FIRST).text == "B leaves S before A"
        cause = refusal(stub.Decide, order=B_FIRST | {"first": "A", "second": "B"})
        assert cause.endswith("cannot all hold: B leaves S before A; A leaves S before B")


def test_when_the_optimiser_is_down_a_decision_says_that_it_was_not_tried(monkeypatch):
    with desk() as (area, stub):
        eventually(lambda: stub.GetState(pb.GetStateRequest()).plan.schedule.trains)
        moved = decide(stub, platform=at("A", track="2"))
        assert (moved.text, bool(moved.changes)) == ("A to platform 2 at S", True)
        bus = area.live.bus
        bus.hosts = {name: host for name, host in bus.hosts.items() if name != "optimiser"}
        monkeypatch.setattr(trials, "ANSWER_S", 2.5)
        cause = refusal(stub.WhatIf, order=B_FIRST)
        assert cause == "the optimiser: does not answer, so the effect cannot be told"
        assert decide(stub, order=B_FIRST).text == (
            "B leaves S before A. Not checked against the plan: the optimiser does not answer"
        )
        assert decide(stub, undo=moved.id).text == (
            "Undo: A to platform 2 at S. Not restored: the optimiser does not answer"
        )
