"""What-if and decisions, with the gateway and the optimiser in processes of their own."""

from contextlib import ExitStack

import grpc

from benchmarks.rig import free_ports, wait_for
from clearway.v1 import gateway_pb2 as pb
from clearway.v1.gateway_pb2_grpc import GatewayServiceStub

LOOP = ("forecast", "conflicts", "optimiser", "commands", "gateway", "field")


def test_the_optimiser_answers_what_if_and_decisions_are_made_without_it(cluster):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    with ExitStack() as stack:
        services = {}
        for name in LOOP:
            options = ["--area", "tried", *["--grpc", address] * (name == "gateway")]
            services[name] = cluster.serve(name, "example:junction", *options)
            stack.callback(services[name].process.kill)
            wait_for(services[name].is_ready, name, 90)
        stub = GatewayServiceStub(stack.enter_context(grpc.insecure_channel(address)))
        wait_for(lambda: stub.GetState(pb.GetStateRequest()).plan.schedule.trains, "a plan")
        moved = {"platform": {"service": "L1", "place": "ALDER", "track": "3"}}
        told = stub.WhatIf(pb.WhatIfRequest(decision=moved))
        assert told.text.startswith("L1 to platform 3 at Alder Junction: ")
        made = stub.Decide(pb.DecideRequest(decision=moved)).decision
        assert made.changes[0].rerouting.service == "L1"
        services["optimiser"].process.kill()
        undone = stub.Decide(pb.DecideRequest(decision={"undo": made.id})).decision
        assert undone.text.endswith("Not restored: the optimiser does not answer")
