"""The gRPC API, used through the example clients and directly."""

import json
import queue
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from clearway import api
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.host import Host
from clearway.v1 import gateway_pb2 as pb
from clearway.v1.gateway_pb2_grpc import GatewayServiceStub
from tests.conftest import ROOT
from tests.released.surface import FIRST
from tests.services.gateway.served import eventually, served
from tests.sketch import NOON_S, stop, through_station

pytestmark = pytest.mark.xdist_group("api")


@pytest.fixture(scope="module")
def address(junction):
    with served(junction) as area, grpc.insecure_channel(str(area.gateway.grpc_address)) as channel:
        eventually(
            lambda: GatewayServiceStub(channel).GetState(pb.GetStateRequest()).plan.schedule.trains
        )
        yield str(area.gateway.grpc_address)


@pytest.fixture(params=[ROOT / "examples", FIRST / "clients"], ids=["present", "released"])
def clients(request):
    """The example clients, as they are and as they were released."""
    return request.param


@pytest.fixture
def example(clients, monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(clients / name))
        return capsys.readouterr().out

    return run


def test_the_examples_read_watch_and_decide(address, example):
    assert "X1 TRAIN_STATUS_EXPECTED 0 m" in example("state.py", address)
    assert "trains at a cost of" in example("watch.py", address, 1)
    told = example("decide.py", address, "L1", "ALDER", "3")
    assert "L1 to platform 3 at Alder Junction: " in told
    assert "Undo: L1 to platform 3 at Alder Junction" in told
    with pytest.raises(SystemExit, match="L99: is not a service"):
        example("decide.py", address, "L99", "ALDER", "3")


def test_a_problem_is_solved_and_rubbish_is_refused(address, example, tmp_path):
    train = [
        {"successors": [1], "start_ub": 0},
        {"min_duration": 5, "resources": [{"resource": "r"}], "successors": [2]},
        {"successors": []},
    ]
    objective = [{"type": "op_delay", "train": n, "operation": 2, "coeff": 1} for n in (0, 1)]
    problem, solution = tmp_path / "p.json", tmp_path / "s.json"
    problem.write_text(json.dumps({"trains": [train, train], "objective": objective}))
    assert example("solve.py", address, problem, solution) == "optimal 15.0\n"
    assert api.verify(problem, solution).cost == 15
    problem.write_text("{")
    with pytest.raises(grpc.RpcError, match="problem"):
        example("solve.py", address, problem, solution)


def test_health_reflection_and_each_stream(address):
    with grpc.insecure_channel(address) as channel:
        health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health_pb2.HealthCheckResponse.SERVING
        assert (
            "clearway.v1.GatewayService"
            in ProtoReflectionDescriptorDatabase(channel).get_services()
        )
        for name in ("Forecasts", "Conflicts", "Proposals", "Plans"):
            stream = getattr(GatewayServiceStub(channel), f"Watch{name}")(
                getattr(pb, f"Watch{name}Request")()
            )
            assert next(stream).ListFields()[0][1].header.area == "test"
        with pytest.raises(grpc.RpcError, match="has a field already"):
            next(GatewayServiceStub(channel).BeField(iter(())))


def test_the_example_field_gets_its_route(clients, junction):
    with served(junction, simulated=False) as area:
        command = [
            sys.executable,
            clients / "field.py",
            str(area.gateway.grpc_address),
            "X1",
            "28860",
        ]
        assert subprocess.check_output(command, text=True, timeout=60).startswith("set (e1)>E1")


def test_an_outside_field_runs_its_day_through_the_stream():
    scenario = (
        through_station()
        .train("A", 0, stop("S", 260, 300, "1"))
        .train("B", 0, stop("S", 260, 300, "2"), westward=True)
        .build()
    )
    kinds = {topics.REPORTS: "report", topics.ACKS: "ack", topics.JOURNAL: "journal"}
    with (
        served(scenario, simulated=False) as area,
        grpc.insecure_channel(str(area.gateway.grpc_address)) as channel,
    ):
        gateway, field, outbox = (
            GatewayServiceStub(channel),
            Host("field", area.setup),
            queue.SimpleQueue(),
        )
        responses, inbox = gateway.BeField(iter(outbox.get, None)), queue.SimpleQueue()
        advice = gateway.WatchAdvice(pb.WatchAdviceRequest())

        def send(envelopes):
            for topic, payload, *_ in envelopes:
                outbox.put(pb.BeFieldRequest(**{kinds[topic]: topic.message.FromString(payload)}))

        with ThreadPoolExecutor(1) as thread:
            thread.submit(lambda: [inbox.put(response) for response in responses])
            try:
                while not field.service.finished:
                    send(field.tick())
                    commands = area.live.bus.hosts["commands"]
                    eventually(
                        lambda c=commands: (
                            c.time_s > field.service.now_s - 10
                            or c.time_s < 0 < NOON_S - 295 - field.service.now_s
                        )
                    )
                    for _ in range(inbox.qsize()):
                        event = inbox.get().ListFields()[0][1]
                        send(
                            field.deliver(
                                Envelope(topics.BY_MESSAGE[type(event)], event.SerializeToString())
                            )
                        )
            finally:
                outbox.put(None)
        assert field.service.simulator.all_finished
        assert next(advice).advice.header.source == "regulator"


def test_a_released_client_accepts_the_first_option_that_it_is_sent():
    scenario = through_station().train("A", 0, stop("S", 200, 260, "1")).build()
    with served(scenario) as area, grpc.insecure_channel(str(area.gateway.grpc_address)) as channel:
        stub = GatewayServiceStub(channel)
        eventually(lambda: stub.GetState(pb.GetStateRequest()).plan.schedule.trains)
        stub.Decide(pb.DecideRequest(decision={"mode": "MODE_MIXED"}))
        stub.Decide(pb.DecideRequest(decision={"close": {"track": "S1", "until_s": NOON_S + 3000}}))
        watched = stub.WatchProposals(pb.WatchProposalsRequest(), timeout=60)
        option = next(told.proposal.options[0] for told in watched if told.proposal.options)
        assert option.text.startswith("A to platform 2: ")
        assert (option.trains, option.saving_s > 2000) == (["A"], True)
        stub.Decide(pb.DecideRequest(decision={"accept": {"key": option.key}}))
        path = option.schedule.trains[0].services[0].blocks
        eventually(
            lambda: (
                stub.GetState(pb.GetStateRequest()).plan.schedule.trains[0].services[0].blocks
                == path
            )
        )
