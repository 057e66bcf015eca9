"""The skeleton of an interlocking: it announces one train, and sets the first route for it.

clearway serve all example:junction --field external --grpc 127.0.0.1:50051
python field.py 127.0.0.1:50051 X1 28860
"""

import queue
import sys
import threading
import time

import grpc

from clearway.v1 import field_pb2, gateway_pb2, gateway_pb2_grpc

address, name, entry_s = sys.argv[1], sys.argv[2], float(sys.argv[3])
train = field_pb2.TrainReport(train=name, status=field_pb2.TRAIN_STATUS_WAITING, entry_s=entry_s)
outbox, began_s, epoch = queue.SimpleQueue(), time.monotonic(), int(time.time() * 1000)


def send(**event):
    request = gateway_pb2.BeFieldRequest(**event)
    header = getattr(request, request.WhichOneof("event")).header
    header.time_s, header.epoch = entry_s + time.monotonic() - began_s, epoch
    outbox.put(request)


def keep_reporting():
    while True:
        send(report=field_pb2.Report(trains=[train]))
        time.sleep(1)


threading.Thread(target=keep_reporting, daemon=True).start()
with grpc.insecure_channel(address) as channel:
    for response in gateway_pb2_grpc.GatewayServiceStub(channel).BeField(iter(outbox.get, None)):
        command = response.command
        if command.HasField("set_route") and not train.blocks:
            # A real one checks that the route is free, and reports the sections that it locks.
            train.blocks.extend(command.set_route.blocks)
            send(ack=field_pb2.Ack(command_id=command.header.id, train=name, accepted=True))
            print("set", *train.blocks)
            outbox.put(None)
