"""A member of a consumer group, as a Faust agent. It has no Tables: state comes from the topics.

Faust has no public way to get past a record that cannot be unpacked, or to stop without a broker.
Both reach for its consumer thread, which is why pyproject.toml bounds its version.
"""

import asyncio
import hashlib
import math
import re
import sys
import tempfile
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Any

import faust
import structlog
from aiokafka.errors import ConsumerStoppedError, TopicAuthorizationFailedError

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.kafka.broker import Broker
from clearway.messaging.kafka.reading import Record
from clearway.messaging.topics import Topic

SESSION_S = 6.0
"""After so long without a heartbeat a member is replaced. Brokers allow no less by default."""

STOP_S = 3.0
RETRY_S = 0.2
DENIED_S = 10.0
"""For so long after a topic was denied, the fetches of the others do not count as progress."""

log = structlog.get_logger()


def group_name(service: str, areas: Collection[str]) -> str:
    """The consumer group of a service, shared by the instances that serve the same areas.

    Faust allows few characters in it.
    """
    whole = "\n".join(sorted(areas))
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", min(areas))
    suffix = "" if plain == whole else f"-{hashlib.sha256(whole.encode()).hexdigest()[:8]}"
    return f"{topics.PREFIX}{service}.{plain}{suffix}"


@asynccontextmanager
async def member(
    broker: Broker,
    group: str,
    reads: Collection[Topic],
    on_assigned: Callable[[set[int], int], None],
    on_record: Callable[[Record, int], Awaitable[None]],
    on_fetched: Callable[[], None],
    catch_up: Callable[[], Awaitable[Mapping[Any, int]]],
) -> AsyncIterator[Callable[[], bool]]:
    """Joins a consumer group, and gives a function that says whether the membership has failed.

    The callbacks get each assignment's partitions and generation, and each record and its offset.
    After a failed fetch, `catch_up` reads by other means, and returns by partition where to go on.
    Faust is started here and not by `faust worker`, which would listen on every interface.
    """
    with tempfile.TemporaryDirectory(prefix="clearway-") as folder:
        app: Any = faust.App(
            group,
            broker=[f"kafka://{server}" for server in broker.servers],
            broker_credentials=_credentials(broker),
            datadir=folder,
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            broker_session_timeout=SESSION_S,
            broker_rebalance_timeout=SESSION_S,
            broker_request_timeout=SESSION_S + 2,
            broker_heartbeat_interval=0.5,
            consumer_metadata_max_age_ms=10_000,
            stream_recovery_delay=0.0,
            stream_wait_empty=False,
            stream_buffer_maxsize=256,
        )

        async def receive(stream: Any) -> None:
            async for event in stream.events():
                message = event.message
                area, topic = (
                    (message.key or b"").decode(errors="replace"),
                    topics.BY_NAME[message.topic],
                )
                await on_record(
                    Record(area, Envelope(topic, message.value or b""), message.timestamp),
                    message.offset,
                )

        async def assigned(_: object, partitions: Collection[Any], **__: object) -> None:
            on_assigned({tp.partition for tp in partitions}, app.consumer_generation_id)

        app.on_partitions_assigned.connect(assigned)
        app.agent(app.topic(*(topic.name for topic in reads)), name="receive")(receive)
        _guard_fetches(app.consumer._thread, on_fetched, catch_up)
        starting = asyncio.create_task(app.start())
        try:
            yield lambda: bool(app.crashed or (starting.done() and starting.exception()))
        finally:
            starting.cancel()
            await _stop(app)


def _guard_fetches(
    thread: Any,
    on_fetched: Callable[[], None],
    catch_up: Callable[[], Awaitable[Mapping[Any, int]]],
) -> None:
    """Makes Faust go on after a failed fetch. It would crash, and meet the same record again."""
    fetch, denied_s = thread.getmany, -math.inf

    async def seek(offsets: Mapping[Any, int]) -> None:
        # After `seek_wait`, Faust would miss the gap in the offsets and never commit again.
        for partition in thread.assignment():
            thread.seek(partition, offsets[partition])

    async def guarded(partitions: Collection[Any] | None, timeout: float) -> Any:
        nonlocal denied_s
        was_denied = time.monotonic() < denied_s + DENIED_S
        try:
            fetched = await fetch(partitions, timeout)
        except ConsumerStoppedError:
            raise
        except TopicAuthorizationFailedError as error:
            if not was_denied:
                log.error("the right to read a topic is missing", reason=str(error))
            denied_s = time.monotonic()
            await asyncio.sleep(RETRY_S)
            return {}
        except Exception:  # Each codec and decoder has errors of its own.
            await thread.call_thread(seek, await catch_up())
            return {}
        if not was_denied:
            on_fetched()
        return fetched

    thread.getmany = guarded


async def _stop(app: Any) -> None:
    """Stops a Faust app, by force if it hangs.

    Without a broker, Faust's consumer thread may never end. It would keep the process alive, and
    its place in the group once the broker is back. So it is ended from within, if need be.
    """
    thread_loop = app.consumer._thread.thread_loop

    def end_thread() -> None:
        with suppress(RuntimeError):  # It has ended.
            thread_loop.call_soon_threadsafe(sys.exit)

    timer = threading.Timer(STOP_S, end_thread)
    timer.start()
    try:
        with suppress(Exception):
            await asyncio.wait_for(app.stop(), STOP_S)
    finally:
        timer.cancel()
        end_thread()


def _credentials(broker: Broker) -> Any:
    options = broker.options
    if "sasl_mechanism" not in options:
        return broker.tls and faust.SSLCredentials(broker.tls)
    return faust.SASLCredentials(
        username=options["sasl_plain_username"],
        password=options["sasl_plain_password"],
        mechanism=options["sasl_mechanism"],
        ssl_context=broker.tls,
    )
