"""The queue in which events wait for a busy service or for the broker."""

import asyncio
from collections import OrderedDict
from contextlib import suppress
from itertools import count

from clearway.messaging import topics
from clearway.messaging.kafka.reading import Record

MAX_WAITING = 10_000
MAX_WAITING_BYTES = 64 * 2**20


class Mailbox:
    """A queue of records in which a newer state can replace one that still waits."""

    def __init__(self) -> None:
        self._records: OrderedDict[object, Record] = OrderedDict()
        self._numbers, self._bytes = count(), 0
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._records)

    @property
    def is_full(self) -> bool:
        return len(self) >= MAX_WAITING or self._bytes >= MAX_WAITING_BYTES

    def put(self, record: Record, replaces: bool) -> bool:
        """Appends a record, and returns whether it replaced another.

        With `replaces` it takes the place of any record of its area and topic that was put
        likewise.
        """
        replaces &= record.envelope.topic is not topics.DECISIONS
        key = (record.area, record.envelope.topic) if replaces else next(self._numbers)
        old = self._records.pop(key, None)
        self._records[key] = record
        self._bytes += len(record.envelope.payload) - (len(old.envelope.payload) if old else 0)
        self._filled.set()
        return old is not None

    def put_back(self, records: list[Record]) -> None:
        """Returns records to the front of the queue, in their order."""
        for record in reversed(records):
            self.put(record, replaces=False)
            self._records.move_to_end(next(reversed(self._records)), last=False)

    def pop(self) -> Record:
        _, record = self._records.popitem(last=False)
        self._bytes -= len(record.envelope.payload)
        return record

    async def wait(self, timeout_s: float | None = None) -> None:
        """Waits until there is a record, or until the timeout."""
        if not self._records and timeout_s != 0:
            self._filled.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    await self._filled.wait()
