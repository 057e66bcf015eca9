"""A small interlocking with a train describer, for example:junction. docs/attaching.md explains it.

clearway serve all example:junction --field external --grpc 127.0.0.1:50051 --http 127.0.0.1:8080
python interlocking.py 127.0.0.1:50051 20

The number is how many times faster than the clock it runs. The address may be kafka://HOST:PORT.
"""

import csv
import math
import queue
import re
import sys
import threading
import time
from pathlib import Path

from clearway.v1 import gateway_pb2, gateway_pb2_grpc
from clearway.v1 import indications_pb2 as pb

# The control table: each route's sections. It leads from the signal before ">" to the berth after.
ROUTES = {
    "(e1)>E1": "e1",
    "E1>E2": "e2 weston1",
    "E2>E3": "e3",
    "E3>E4": "e4",
    "E4>P1": "e5 J1 e6 platform1",
    "E4>P3E": "e5 J1 crossover J3 b4 platform3",
    "P1>E5": "e7 J2 e8",
    "P3E>E5": "b5 J2 e8",
    "E5>E6": "e9 easton1",
    "E6>east_out": "e10",
    "(w1)>W1": "w1",
    "W1>W2": "easton2",
    "W2>W3": "w2",
    "W3>W4": "w3",
    "W4>P2": "w4 J4 w5 platform2",
    "W4>P4": "w4 J4 loop1 platform4",
    "P2>W5": "w6 J5 w7",
    "P4>W5": "loop2 J5 w7",
    "W5>W6": "w8 weston2",
    "W6>west_out": "w9",
    "(moor)>M1": "moor",
    "M1>M2": "b1",
    "M2>M3": "b2",
    "M3>P3E": "b3 J3 b4 platform3",
    "P3W>M4": "b4 J3 b3 b2",
    "M4>buffer": "b1 moor",
}
ROUTES = {name: sections.split() for name, sections in ROUTES.items()}


class Interlocking:
    """Sets routes that are free, releases them behind trains, and notes each change to tell."""

    def __init__(self):
        self.occupied, self.locked, self.routes, self.berths = set(), set(), set(), {}
        self.changes, self.owes_snapshot, self._number = [], True, 0

    def obey(self, request, now_s):
        """Does what it safely can. It never answers: Clearway sees the outcome in the
        indications."""
        self.owes_snapshot |= request.snapshot
        if now_s > request.expires_s:
            return
        for route in (route.name for route in request.set.routes):
            if route in ROUTES and not {*ROUTES[route]} & (self.locked | self.occupied):
                self.locked.update(ROUTES[route])
                self._show_route(route, True)
        # A request to cancel is refused here. To obey one needs approach locking.

    def route_from(self, signal):
        """The route that is set from a signal, which therefore shows proceed."""
        return next((route for route in self.routes if route.startswith(f"{signal}>")), None)

    def passed(self, route, description):
        """A train has passed a route's signal: that goes back to stop, and the description
        steps."""
        signal, berth = route.split(">")
        self._show_route(route, False)
        self.describe(description, signal if signal in self.berths else "", berth)

    def describe(self, description, from_berth, to_berth):
        self.berths.pop(from_berth, None)
        if to_berth:
            self.berths[to_berth] = description
        step = pb.BerthStep(description=description, from_berth=from_berth, to_berth=to_berth)
        self.changes.append(pb.Indication(step=step))

    def detect(self, occupied):
        """Takes in the track circuits. A section is released as it clears."""
        for section in sorted(occupied ^ self.occupied):
            self.changes.append(_section(section, section in occupied))
        self.locked -= self.occupied - occupied
        self.occupied = occupied

    def messages(self, now_s, predictions):
        """What to send now: the changes, even if there are none, and any snapshot that is owed."""
        yield self._message(now_s, self.changes)
        if self.owes_snapshot:
            state = [_section(section, True) for section in self.occupied]
            state += [pb.Indication(route={"name": name, "set": True}) for name in self.routes]
            for berth, description in self.berths.items():
                state.append(pb.Indication(step={"description": description, "to_berth": berth}))
            yield self._message(now_s, state + predictions, snapshot=True)
        self.changes, self.owes_snapshot = [], False

    def _show_route(self, route, is_set):
        (self.routes.add if is_set else self.routes.remove)(route)
        self.changes.append(pb.Indication(route={"name": route, "set": is_set}))

    def _message(self, now_s, indications, snapshot=False):
        self._number += 1
        return pb.Indications(
            header={"time_s": now_s},
            level=pb.LEVEL_INTERLOCKING,
            indications=indications,
            snapshot=snapshot,
            number=self._number,
        )


def _section(name, occupied):
    return pb.Indication(section={"name": name, "occupied": occupied})


def attach_by_grpc(address, requests):
    """Puts Clearway's requests in a queue. Returns the function that sends, and one that ends."""
    import grpc

    outbox, channel = queue.SimpleQueue(), grpc.insecure_channel(address)
    grpc.channel_ready_future(channel).result(timeout=120)

    def listen():
        for response in gateway_pb2_grpc.GatewayServiceStub(channel).BeField(
            iter(outbox.get, None)
        ):
            if response.HasField("request"):
                requests.put(response.request)

    def send(message):
        if not listener.is_alive():
            sys.exit("The gateway has gone.")
        outbox.put(gateway_pb2.BeFieldRequest(indications=message))

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    return send, lambda: (outbox.put(None), listener.join())


def attach_by_kafka(address, requests, area="junction"):
    """As `attach_by_grpc`. Here the field fills in the header's area and id itself."""
    from kafka import KafkaConsumer, KafkaProducer

    servers = address.removeprefix("kafka://").split(",")
    producer = KafkaProducer(bootstrap_servers=servers)
    consumer = KafkaConsumer("clearway.field.requests", bootstrap_servers=servers)

    def listen():
        for record in consumer:
            if record.key == area.encode():
                requests.put(pb.FieldRequest.FromString(record.value))

    def send(message):
        header = message.header
        header.area, header.source, header.id = (
            area,
            "field",
            f"field/{header.epoch}/{message.number}",
        )
        producer.send("clearway.field.indications", message.SerializeToString(), area.encode())

    threading.Thread(target=listen, daemon=True).start()
    return send, producer.close


def run(address, speed):
    """Works the railway until its last train has gone."""
    interlocking, requests, trains = Interlocking(), queue.SimpleQueue(), read_trains()
    attach = attach_by_kafka if address.startswith("kafka://") else attach_by_grpc
    send, close = attach(address, requests)
    # Each start of railway time has a greater epoch, so that Clearway forgets the last.
    epoch, now_s = time.time_ns() // 1_000_000, min(train.entry_s for train in trains) - 300
    while trains := [train for train in trains if not train.gone]:
        while not requests.empty():
            interlocking.obey(requests.get(), now_s)
        for train in trains:
            train.run(interlocking, now_s)
        interlocking.detect({section for train in trains for section in train.covers()})
        predictions = [
            pb.Indication(entry={"description": train.description, "entry_s": train.entry_s})
            for train in trains
            if not train.berth and train.entry_s < now_s + 1800
        ]
        if now_s % 60 == 0:
            interlocking.changes += predictions
        for message in interlocking.messages(now_s, predictions):
            message.header.epoch = epoch
            send(message)
        now_s += 1
        time.sleep(1 / speed)
    close()
    print("All trains have run.")


# The rest stands in for the railway outside. Its trains are alike, and not as Clearway thinks.

LENGTHS = """e1 1800 e2 1200 weston1 240 e3 1700 e4 1500 e5 150 e6 140 platform1 340 e7 90 e8 1600
e9 1700 easton1 240 e10 1200 w1 1800 easton2 240 w2 1700 w3 1450 w4 150 w5 90 platform2 340 w6 140
w7 1650 w8 1700 weston2 240 w9 1500 loop1 190 platform4 160 loop2 220 moor 100 b1 2600 b2 2400
b3 150 crossover 90 b4 50 platform3 340 b5 90"""
LENGTHS_M = {name: int(length) for name, length in re.findall(r"(\w+) (\d+)", LENGTHS)}
PLACES = {"westo": "WEST", "easto": "EAST", "platf": "ALDER", "moor": "MOOR"}
STARTERS = {"platform3": "P3W", "moor": "M1"}
TRAIN_M, TOP_MS, RATE_MS2, DWELL_S, TURN_S, STABLING_S = 45, 20, 0.5, 40, 120, 600


class Train:
    """Follows the signals, and stops where its timetable says."""

    def __init__(self, entry, entry_s, services):
        self.entry_s, self.berth, self.gone = entry_s, "", False
        self._signal, self._services = f"({entry})", services
        self._begin([], entry_s)

    def covers(self):
        tail_m = self._head_m - TRAIN_M
        on = (s for s, start_m, end_m in self._track if start_m < self._head_m and end_m >= tail_m)
        return () if self.gone else on

    def run(self, interlocking, now_s):
        """One second."""
        route = interlocking.route_from(self._signal)
        end_m = self._track[-1][2] if self._track else 0
        if now_s < self._ready_s or (not self.berth and not route):
            return
        if self._is_stabled or (self.berth.endswith("_out") and self._head_m > end_m + TRAIN_M):
            interlocking.describe(self.description, self.berth, "")
            self.gone = True
            return
        section = self._track[-1][0] if self._track else ""
        stops = PLACES.get(section[:5]) in self._stops
        room_m = (
            math.inf
            if not stops and (route or self.berth.endswith("_out"))
            else end_m - 1 - self._head_m
        )
        braking_ms = math.sqrt(2 * RATE_MS2 * max(0, room_m))
        self._speed_ms = max(0, min(TOP_MS, self._speed_ms + RATE_MS2, braking_ms, room_m))
        self._head_m += self._speed_ms
        if route and self._head_m > end_m:
            interlocking.passed(route, self.description)
            self._signal = self.berth = route.split(">")[1]
            for name in ROUTES[route]:
                self._track.append((name, end_m, end_m := end_m + LENGTHS_M.get(name, 0)))
        elif stops and room_m < 0.1:
            self._arrive(interlocking, section, now_s)

    def _arrive(self, interlocking, section, now_s):
        departure_s = self._stops.pop(PLACES[section[:5]])
        if departure_s:
            self._ready_s = max(now_s + DWELL_S, departure_s)
        elif self._services:
            interlocking.describe(self.description, self.berth, "")
            self._begin([(section, 0, LENGTHS_M[section])], now_s + TURN_S)
            self._signal = self.berth = STARTERS[section]
            self._head_m, self._ready_s = (
                TRAIN_M,
                max(self._ready_s, self._stops.pop(PLACES[section[:5]])),
            )
            interlocking.describe(self.description, "", self.berth)
        else:
            self._is_stabled, self._ready_s = True, now_s + STABLING_S

    def _begin(self, track, ready_s):
        self.description, self._stops = self._services.pop(0)
        self._track, self._ready_s, self._is_stabled = track, ready_s, False
        self._head_m = self._speed_ms = 0


def read_trains():
    folder = Path(pb.__file__).parents[1] / "examples" / "junction"
    trains, calls = (
        csv.DictReader((folder / f"{name}.csv").read_text().splitlines())
        for name in ("trains", "timetable")
    )
    services = {}
    for call in calls:
        stops = services.setdefault(call["train"], {}).setdefault(call["service"], {})
        if call["stop"] == "yes":
            stops[call["place"]] = call["departure"] and _seconds(call["departure"])
    return [
        Train(row["entry_track"], _seconds(row["entry_time"]), list(services[row["train"]].items()))
        for row in trains
    ]


def _seconds(clock):
    return sum(
        int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False)
    )


if __name__ == "__main__":
    run(sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 1.0)
