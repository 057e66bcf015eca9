"""Prints where the trains are. Usage: python state.py HOST:PORT"""

import sys

import grpc

from clearway.v1 import field_pb2, gateway_pb2, gateway_pb2_grpc

with grpc.insecure_channel(sys.argv[1]) as channel:
    state = gateway_pb2_grpc.GatewayServiceStub(channel).GetState(gateway_pb2.GetStateRequest())
for train in state.report.trains:
    print(train.train, field_pb2.TrainStatus.Name(train.status), f"{train.position_m:.0f} m")
