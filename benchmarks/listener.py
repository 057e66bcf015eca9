"""Follows an area's topics from outside, as any other consumer could."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from clearway.errors import InputError
from clearway.messaging.envelope import open_envelope
from clearway.messaging.kafka import admin, reading
from clearway.messaging.kafka.broker import Broker
from clearway.messaging.topics import Topic


class Heard:
    """By topic, the events and when each was written."""

    def __init__(self) -> None:
        self.events: dict[Topic, list[Any]] = defaultdict(list)
        self.written_s: dict[str, float] = {}


@contextmanager
def listening(
    broker: Broker, watched: Collection[Topic], area: str | None = None
) -> Iterator[Heard]:
    heard, over = Heard(), threading.Event()

    def follow() -> None:
        while not over.is_set():
            for record in next(batches):
                with suppress(InputError):
                    event = open_envelope(record.envelope, record.area)
                    heard.written_s.setdefault(event.header.id, record.unix_s)
                    heard.events[record.envelope.topic].append(event)

    admin.create_topics(broker)
    with reading.watch(broker, watched, area) as batches:
        thread = threading.Thread(target=follow)
        thread.start()
        try:
            yield heard
        finally:
            over.set()
            thread.join()
