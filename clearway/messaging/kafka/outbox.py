"""Writes to Kafka, in order, and rides out an outage."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress

import structlog
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from clearway.messaging import telemetry, topics
from clearway.messaging.envelope import MAX_MESSAGE_BYTES, Envelope
from clearway.messaging.kafka.broker import Broker
from clearway.messaging.kafka.mailbox import Mailbox
from clearway.messaging.kafka.reading import Record

BATCH = 200
CONFIRM_S = 4.0
RETRY_S = 0.5
FLUSH_S = 5.0

log = structlog.get_logger()


class Outbox:
    """Queues a service's events and sends them to Kafka.

    While the broker is away, a state replaces the one that waits. When full it drops the oldest.
    """

    def __init__(self, broker: Broker, service: str) -> None:
        self.failing = False
        self._broker, self._service = broker, service
        self._waiting, self._sending = Mailbox(), list[Record]()
        telemetry.DROPPED.labels(service)
        telemetry.UNSENT.labels(service).set_function(lambda: len(self._waiting))

    def put(self, area: str, envelopes: Iterable[Envelope]) -> None:
        for envelope in envelopes:
            while self._waiting.is_full:
                self._waiting.pop()
                telemetry.DROPPED.labels(self._service).inc()
            replaces = self.failing and (envelope.topic.state or envelope.topic is topics.PROGRESS)
            self._waiting.put(Record(envelope.to or area, envelope, 0.0), replaces)

    def clear(self) -> None:
        self._sending.clear()
        while self._waiting:
            self._waiting.pop()

    async def flush(self, patience_s: float = math.inf) -> None:
        """Waits until everything is sent, or for `patience_s` at most."""
        until_s = time.monotonic() + patience_s
        while (self._waiting or self._sending) and time.monotonic() < until_s:
            await asyncio.sleep(0.02)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Outbox"]:
        """Sends in the background for the length of the block, and flushes at its end."""
        async with asyncio.TaskGroup() as tasks:
            task = tasks.create_task(self._run())
            yield self
            await self.flush(FLUSH_S)
            task.cancel()

    async def _run(self) -> None:
        while True:
            producer = AIOKafkaProducer(
                **self._broker.options, acks="all", max_request_size=MAX_MESSAGE_BYTES + 10_000
            )
            try:
                await asyncio.wait_for(producer.start(), CONFIRM_S)
                # A standby has nothing to send that would show that the broker is back.
                self.failing = self.failing and bool(self._waiting)
                while True:
                    await self._waiting.wait()
                    self._sending = [
                        self._waiting.pop() for _ in range(min(BATCH, len(self._waiting)))
                    ]
                    await asyncio.wait_for(self._send(producer), CONFIRM_S)
                    if self.failing:
                        log.info("the broker takes events again", service=self._service)
                    self._sending, self.failing = [], False
            except (KafkaError, OSError) as error:
                if not self.failing:
                    log.warning(
                        "the broker takes no events", service=self._service, reason=repr(error)
                    )
                self._waiting.put_back(self._sending)
                self._sending, self.failing = [], True
            finally:
                with suppress(KafkaError, OSError):
                    await asyncio.wait_for(producer.stop(), RETRY_S)
            await asyncio.sleep(RETRY_S)

    async def _send(self, producer: AIOKafkaProducer) -> None:
        sent = [
            await producer.send(envelope.topic.name, envelope.payload, area.encode())
            for area, envelope, _ in list(self._sending)
        ]
        await asyncio.gather(*sent)
