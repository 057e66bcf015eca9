"""A service's loops end when they are cancelled, even as what they wait for comes about."""

import asyncio
from types import SimpleNamespace

from aiokafka.errors import KafkaConnectionError

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.kafka import outbox
from clearway.messaging.kafka.mailbox import Mailbox
from clearway.messaging.kafka.reading import Record


async def cancelled_as_a_record_comes():
    mailbox = Mailbox()
    waiting = asyncio.create_task(mailbox.wait(60))
    await asyncio.sleep(0.01)
    mailbox.put(Record("area", Envelope(topics.ACKS, b""), 0.0), replaces=False)
    await asyncio.sleep(0)
    was_waiting = waiting.cancel()
    await asyncio.wait([waiting])
    return waiting.cancelled() == was_waiting


def test_a_wait_for_a_record_does_not_lose_its_cancellation():
    assert asyncio.run(cancelled_as_a_record_comes())


def test_the_outbox_ends_though_it_is_stopped_just_as_an_attempt_to_connect_fails(monkeypatch):
    async def attempts_made():
        connecting, attempts = asyncio.Event(), []

        class Unreachable:
            def __init__(self, **_):
                attempts.append(self)
                assert len(attempts) == 1, "it goes on after it was stopped"

            async def start(self):
                connecting.set()
                raise KafkaConnectionError

            async def stop(self):
                pass

        monkeypatch.setattr(outbox, "AIOKafkaProducer", Unreachable)
        async with outbox.Outbox(SimpleNamespace(options={}), "conflicts").running():
            await connecting.wait()
        return len(attempts)

    assert asyncio.run(attempts_made()) == 1
