"""Joins a gateway to Kafka. It is in no consumer group, since each gateway needs every event."""

import asyncio
from collections.abc import Callable

import structlog

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.gateway import GatewayPort
from clearway.messaging.kafka import reading
from clearway.messaging.kafka.broker import Broker, BrokerError
from clearway.messaging.kafka.dead_letters import header_of
from clearway.messaging.kafka.outbox import Outbox
from clearway.messaging.kafka.reading import Record
from clearway.messaging.telemetry import HEALTH

POLL_S = 0.2
RETRY_S = 1.0

log = structlog.get_logger()


class GatewayLink:
    """Carries an area's events between Kafka and a gateway."""

    def __init__(self, gateway: GatewayPort, broker: Broker, area: str) -> None:
        self._gateway, self._broker, self._area = gateway, broker, area
        self._outbox = Outbox(broker, "gateway")
        self._report = Envelope(topics.REPORTS, b"")
        self._is_reading = self._is_over = False

    async def run(self, stopped: Callable[[], bool]) -> None:
        HEALTH.beat("reading")
        async with self._outbox.running():
            reader = asyncio.create_task(self._keep_reading(stopped))
            try:
                while not reader.done():
                    written = await asyncio.to_thread(self._gateway.written, POLL_S)
                    self._outbox.put(self._area, written)
                    HEALTH.note(ready=self._is_reading)
                    # Without a broker there is nothing to read, and a restart would not help.
                    if self._outbox.failing:
                        HEALTH.beat("reading")
            finally:
                self._is_over = True
        reader.result()

    async def _keep_reading(self, stopped: Callable[[], bool]) -> None:
        """Reads until `stopped`, and after a failure begins again with the latest states."""
        while not stopped():
            try:
                await asyncio.to_thread(self._read, asyncio.get_running_loop(), stopped)
            except BrokerError as error:
                log.warning("cannot read; trying again", service="gateway", reason=str(error))
                self._is_reading = False
                await asyncio.sleep(RETRY_S)

    def _read(self, loop: asyncio.AbstractEventLoop, stopped: Callable[[], bool]) -> None:
        with reading.watch(self._broker, self._gateway.reads, self._area, latest=True) as batches:
            for number, records in enumerate(batches):
                loop.call_soon_threadsafe(self._take, records, number > 0)
                if stopped() or self._is_over:
                    return

    def _take(self, records: list[Record], is_news: bool) -> None:
        for _, envelope, _, fault in records:
            if fault:
                self._outbox.set_aside(self._area, envelope, fault, header_of(self._report))
                continue
            if envelope.topic is topics.REPORTS:
                self._report = envelope
            self._gateway.receive(envelope)
        if is_news:
            self._is_reading = True
            HEALTH.beat("reading")
