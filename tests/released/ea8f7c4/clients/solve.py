"""Solves a DISPLIB or SBB file. Usage: python solve.py HOST:PORT PROBLEM SOLUTION"""

import sys
from pathlib import Path

import grpc

from clearway.v1 import gateway_pb2, gateway_pb2_grpc

request = gateway_pb2.SolveRequest(problem=Path(sys.argv[2]).read_bytes(), time_limit_s=10)
with grpc.insecure_channel(sys.argv[1], [("grpc.max_receive_message_length", -1)]) as channel:
    solved = gateway_pb2_grpc.GatewayServiceStub(channel).Solve(request)
Path(sys.argv[3]).write_bytes(solved.solution)
print(solved.status, solved.cost)
