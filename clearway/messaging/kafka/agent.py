"""One service as a Faust agent. It has no Tables: its state comes back from compacted topics."""

import asyncio
import hashlib
import re
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import faust
import structlog
from google.protobuf.message import DecodeError

from clearway.messaging import topics
from clearway.messaging.host import Host, Letter
from clearway.messaging.kafka.broker import Broker, Resumption
from clearway.messaging.kafka.inbox import Inbox
from clearway.messaging.pace import ALIVE_S, MAY_LAG_S, Pace
from clearway.messaging.service import Field, Setup
from clearway.v1 import ops_pb2

MAX_MESSAGE_BYTES = 1_000_000
STOP_POLL_S = 0.2

log = structlog.get_logger()


def serve(
    name: str, setup: Setup, address: str, speed: float | None, stopped: Callable[[], bool]
) -> None:
    """Until `stopped`, or for the field until its day is over. `speed` is the field's pace."""
    broker = Broker(address, setup.area)
    broker.create_topics()
    asyncio.run(_Agent(name, setup, broker, speed).run(stopped))


class _Agent:
    def __init__(self, name: str, setup: Setup, broker: Broker, speed: float | None) -> None:
        self._host = Host(name, setup, time.time_ns() // 1_000_000 if name == "field" else 0)
        self._setup, self._broker, self._speed = setup, broker, speed
        paced = isinstance(self._host.service, Field) and speed is None
        self._reads = (*self._host.service.reads, *([topics.PROGRESS] if paced else []))
        # Faust allows few characters in a group's name; the digest keeps such areas apart.
        plain = re.sub(r"[^A-Za-z0-9._-]", "_", setup.area)
        suffix = "" if plain == setup.area else f"-{hashlib.sha256(broker.key).hexdigest()[:8]}"
        self._group = f"{topics.PREFIX}{name}.{plain}{suffix}"
        self._inbox = Inbox()

    async def run(self, stopped: Callable[[], bool]) -> None:
        service = self._host.service
        # Decisions come first, since the other states are of the scenario as they amend it.
        read = sorted(service.reads, key=lambda topic: topic is not topics.DECISIONS)
        states = [*service.restores, *(topic for topic in read if topic.state)]
        resumption = self._broker.resume(self._group, self._reads, states)
        for letter in resumption.states:
            if letter.topic in service.restores:
                self._host.restore(letter)
            else:
                await self._inbox.put(letter)
        async with self._started(resumption) as app:
            log.info(
                "started",
                service=self._host.name,
                area=self._setup.area,
                states_restored=len(resumption.states),
            )
            work = asyncio.create_task(
                self._drive(app, service) if isinstance(service, Field) else self._follow(app)
            )
            alive_s = 0.0
            while not (work.done() or stopped()):
                if time.monotonic() >= alive_s + ALIVE_S:
                    alive_s = time.monotonic()
                    await self._send(app, self._host.progress())
                if app.crashed:
                    raise RuntimeError(
                        f"the Kafka client of {self._host.name} has failed"
                    ) from app.crash_reason
                await asyncio.wait([work], timeout=STOP_POLL_S)
            work.cancel()
            with suppress(asyncio.CancelledError):
                await work

    @asynccontextmanager
    async def _started(self, resumption: Resumption) -> AsyncIterator[Any]:
        """Started here and not by `faust worker`, which would listen on every interface."""
        with tempfile.TemporaryDirectory(prefix="clearway-") as folder:
            app: Any = faust.App(
                self._group,
                broker=f"kafka://{self._broker.address}",
                datadir=folder,
                key_serializer="raw",
                value_serializer="raw",
                web_enabled=False,
                topic_allow_declare=False,
                topic_disable_leader=True,
                broker_session_timeout=10.0,
                broker_heartbeat_interval=1.0,
                stream_recovery_delay=0.0,
                stream_wait_empty=False,
                producer_max_request_size=MAX_MESSAGE_BYTES + 10_000,
            )

            async def receive(stream: Any) -> None:
                async for event in stream.events():
                    message = event.message
                    is_news = message.offset >= resumption.offsets.get(
                        (message.topic, message.partition), 0
                    )
                    if is_news and message.key == self._broker.key:
                        await self._inbox.put(
                            Letter(topics.BY_NAME[message.topic], message.value or b"")
                        )

            app.agent(app.topic(*(topic.name for topic in self._reads)), name=self._host.name)(
                receive
            )
            await app.start()
            try:
                yield app
                await app.producer.flush()
            finally:
                await app.stop()

    async def _follow(self, app: Any) -> None:
        host = self._host
        while letter := await self._inbox.take():
            reached = host.epoch, host.time_s
            # In a thread, so that newer states can replace those that wait meanwhile.
            letters = await asyncio.to_thread(host.deliver, letter)
            if host.name in MAY_LAG_S and (host.epoch, host.time_s) > reached:
                letters += host.progress()
            await self._send(app, letters)

    async def _drive(self, app: Any, field: Field) -> None:
        pace = Pace(field.now_s, self._setup.services, self._setup.disturbance.report_delay_s)
        field.pace = self._speed
        while not field.finished:
            letter = await self._inbox.take(pace.wait_s(field.now_s, field.pace))
            if letter is None:
                await self._send(app, self._host.tick())
                await asyncio.sleep(0)
            elif letter.topic is topics.PROGRESS:
                with suppress(DecodeError):
                    header = ops_pb2.Progress.FromString(letter.payload).header
                    if header.epoch == self._host.epoch:
                        pace.note(header.source, header.time_s)
            else:
                await self._send(app, self._host.deliver(letter))

    async def _send(self, app: Any, letters: list[Letter]) -> None:
        for letter in letters:
            if len(letter.payload) > MAX_MESSAGE_BYTES:
                reason = f"is larger than the limit of {MAX_MESSAGE_BYTES} bytes"
                (letter,) = self._host.set_aside(letter, reason)
            await app.producer.send(
                letter.topic.name, self._broker.key, letter.payload, None, None, None
            )
