"""Passenger connections between a main line and its branch, chosen from a finished timetable."""

from collections.abc import Sequence
from itertools import permutations
from random import Random

from benchmarks.railways.rolling_stock import FREIGHT
from benchmarks.railways.traffic import Interchange
from clearway.formats.scenario import schema
from clearway.traffic.clock import Clock


def tightest_connections(
    random: Random, interchange: Interchange, documents: schema.Documents
) -> list[schema.ConnectionRow]:
    """The one or two connections at the interchange that work with the least time to spare."""
    clock, transfer_s = Clock(), random.choice((60, 90, 120))
    freights = {row.train for row in documents.trains if row.stock == FREIGHT}
    calls = [call for call in documents.calls if call.train not in freights]
    from_branch, to_branch = _branch_services(interchange, calls)
    on_branch = from_branch | to_branch
    stops = [call for call in calls if call.stop and call.place == interchange.place]
    found = []
    for feeder, receiver in permutations(stops, 2):
        useful = (feeder.service in from_branch and receiver.service not in on_branch) or (
            receiver.service in to_branch and feeder.service not in on_branch
        )
        if useful and feeder.arrival and receiver.departure:
            spare_s = clock.parse(receiver.departure) - clock.parse(feeder.arrival) - transfer_s
            if spare_s >= 0:
                found.append((spare_s, feeder.service, receiver.service))
    return [
        schema.ConnectionRow(
            feeder=feeder,
            receiver=receiver,
            place=interchange.place,
            transfer_s=transfer_s,
            break_cost_s=random.choice((300, 600, 900)),
        )
        for _, feeder, receiver in sorted(found)[: random.randint(1, 2)]
    ]


def _branch_services(
    interchange: Interchange, calls: Sequence[schema.CallRow]
) -> tuple[set[str], set[str]]:
    """The services that come from the branch, and those that go to it."""
    last_place = {call.service: call.place for call in calls}
    on_branch = {call.service for call in calls if call.place == interchange.branch}
    to_branch = {service for service in on_branch if last_place[service] == interchange.branch}
    return on_branch - to_branch, to_branch
