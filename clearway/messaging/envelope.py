"""The envelope that carries a serialised event, and the checks that every event must pass."""

import time
from typing import NamedTuple

from google.protobuf.message import DecodeError

from clearway.errors import InputError
from clearway.messaging.topics import MAX_TIME_S, Event, Topic

MAX_MESSAGE_BYTES = 1_000_000
MAX_NAME = 300
CLOCKS_DIFFER_S = 86_400


class Envelope(NamedTuple):
    """A serialised event on its way over the bus."""

    topic: Topic
    payload: bytes
    to: str = ""
    """The area, if that is not the writer's own."""
    restored: bool = False
    """It was its topic's latest state when the reader started, so its time may be any."""


def open_envelope(envelope: Envelope, area: str) -> Event:
    """Decodes an event and checks its header. Raises InputError if it is no event of this area."""
    if len(envelope.payload) > MAX_MESSAGE_BYTES:
        raise InputError("payload", f"is larger than the limit of {MAX_MESSAGE_BYTES} bytes")
    try:
        event = envelope.topic.message.FromString(envelope.payload)
    except DecodeError:
        raise InputError("payload", f"is no {envelope.topic.message.__name__} message") from None
    header = event.header
    if header.area != area:
        raise InputError("header.area", f"is {header.area[:MAX_NAME]!r}, not {area!r}")
    if not abs(header.time_s) < MAX_TIME_S:
        raise InputError("header.time_s", f"{header.time_s} is not a railway time")
    if header.term and header.term > 1000 * (time.time() + CLOCKS_DIFFER_S):
        raise InputError("header.term", f"{header.term} lies in the future")
    if max(len(header.id), len(header.source), len(header.trace_id)) > MAX_NAME:
        raise InputError("header", f"has a name of more than {MAX_NAME} characters")
    return event
