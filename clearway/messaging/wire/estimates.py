"""Converts a train's estimate to and from its protobuf message."""

from clearway.errors import InputError
from clearway.learning.ranges import Range
from clearway.traffic.clock import DAY_S
from clearway.traffic.running.estimate import MAX_TIME_FACTOR, NOMINAL, Estimate
from clearway.v1 import field_pb2


def encode_estimate(estimate: Estimate) -> field_pb2.Estimate | None:
    if estimate == NOMINAL:
        return None
    message = field_pb2.Estimate(time_factor=estimate.time_factor)
    for service, call, (dwell_s, low_s, high_s) in estimate.dwells_s:
        message.dwells.add(service=service, call=call, dwell_s=dwell_s, low_s=low_s, high_s=high_s)
    return message


def decode_estimate(place: str, message: field_pb2.Estimate) -> Estimate:
    if not (message.time_factor or message.dwells):
        return NOMINAL
    factor, dwells = message.time_factor or 1.0, message.dwells
    if not (1 <= factor <= MAX_TIME_FACTOR and all(0 <= d.dwell_s <= DAY_S for d in dwells)):
        raise InputError(place, "has an impossible estimate of its running or its dwells")
    return Estimate(
        factor, tuple((d.service, d.call, Range(d.dwell_s, d.low_s, d.high_s)) for d in dwells)
    )
