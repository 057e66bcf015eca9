"""Weighs a change of platform, makes it, and undoes it.

Usage: python decide.py HOST:PORT SERVICE PLACE TRACK [TOKEN]
"""

import sys

import grpc

from clearway.v1 import gateway_pb2, gateway_pb2_grpc
from clearway.v1.decisions_pb2 import Decision, FixPlatform

address, service, place, track, *token = sys.argv[1:]
metadata = [("authorization", f"Bearer {given}") for given in token]
decision = Decision(platform=FixPlatform(service=service, place=place, track=track))
with grpc.insecure_channel(address) as channel:
    gateway = gateway_pb2_grpc.GatewayServiceStub(channel)
    try:
        print(gateway.WhatIf(gateway_pb2.WhatIfRequest(decision=decision), metadata=metadata).text)
        made = gateway.Decide(gateway_pb2.DecideRequest(decision=decision), metadata=metadata)
        undo = gateway_pb2.DecideRequest(decision=Decision(undo=made.decision.id))
        print(gateway.Decide(undo, metadata=metadata).decision.text)
    except grpc.RpcError as error:
        sys.exit(error.details())
