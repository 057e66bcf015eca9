"""Prints each plan as it is adopted. Usage: python watch.py HOST:PORT COUNT"""

import sys
from itertools import islice

import grpc

from clearway.v1 import gateway_pb2, gateway_pb2_grpc

with grpc.insecure_channel(sys.argv[1]) as channel:
    stream = gateway_pb2_grpc.GatewayServiceStub(channel).WatchPlans(
        gateway_pb2.WatchPlansRequest()
    )
    for response in islice(stream, int(sys.argv[2])):
        schedule = response.plan.schedule
        print(f"{len(schedule.trains)} trains at a cost of {schedule.cost}")
