"""The guide's example interlocking, attached over gRPC; and how good forecasts are shown to be."""

import ast
import queue
import subprocess
import sys

import grpc
import pytest

from clearway.messaging import topics
from clearway.v1 import gateway_pb2, gateway_pb2_grpc
from tests.conftest import ROOT
from tests.released.surface import SECOND
from tests.services.gateway.served import eventually, served

EXAMPLE = ROOT / "examples" / "interlocking.py"


def assert_junction_was_worked(scenario, events):
    """Each service was seen to make its calls, and nothing was unknown, unscheduled or set
    aside."""
    made = {
        (t.train, t.service, t.call) for journal in events[topics.JOURNAL] for t in journal.timings
    }
    assert made == {
        (name, index, number)
        for name, train in scenario.trains.items()
        for index, service in enumerate(train.services)
        for number in range(len(service.calls))
    }
    assert not events[topics.DEAD_LETTERS]
    assert not [alert.text for alert in events[topics.ALERTS] if alert.header.source == "tracker"]


def test_the_example_uses_nothing_of_clearway_but_its_messages():
    modules = {
        n.module for n in ast.walk(ast.parse(EXAMPLE.read_text())) if isinstance(n, ast.ImportFrom)
    }
    assert {name for name in modules if name.startswith("clearway")} == {"clearway.v1"}


@pytest.mark.long
@pytest.mark.parametrize(
    "example", [EXAMPLE, SECOND / "programs" / EXAMPLE.name], ids=["present", "released"]
)
def test_the_example_works_the_junction_to_its_end(junction, example):
    events = {topic: [] for topic in (topics.JOURNAL, topics.ALERTS, topics.DEAD_LETTERS)}
    with served(junction, simulated=False) as area:
        area.live.tap = lambda e: events.get(e.topic, []).append(
            e.topic.message.FromString(e.payload)
        )
        command = [sys.executable, example, str(area.gateway.grpc_address), "200"]
        assert (
            subprocess.run(command, capture_output=True, text=True, timeout=250).stdout
            == "All trains have run.\n"
        )
    assert_junction_was_worked(junction, events)


def test_in_shadow_the_field_gets_nothing_but_requests_for_snapshots(junction):
    outbox = queue.SimpleQueue()
    with (
        served(junction, simulated=False, shadow=True) as area,
        grpc.insecure_channel(str(area.gateway.grpc_address)) as channel,
    ):
        stub = gateway_pb2_grpc.GatewayServiceStub(channel)
        responses = stub.BeField(iter(outbox.get, None))
        waiting = [{"entry": {"description": "X1", "entry_s": 28_860}}]
        for second in range(28_860, 28_900):
            told = {
                "header": {"time_s": second},
                "level": "LEVEL_DESCRIBER",
                "indications": waiting,
            }
            outbox.put(gateway_pb2.BeFieldRequest(indications=told))
        eventually(lambda: stub.GetState(gateway_pb2.GetStateRequest()).plan.shadow)
        stub.Decide(gateway_pb2.DecideRequest(decision={"cancel": "L1"}))
        with pytest.raises(grpc.RpcError, match="runs in shadow"):
            stub.Decide(gateway_pb2.DecideRequest(decision={"mode": "MODE_SUPERVISION"}))
        outbox.put(None)
        assert {response.request.snapshot for response in responses} == {True}
