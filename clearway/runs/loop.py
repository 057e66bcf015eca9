"""Runs the closed loop to its end, and records it."""

import logging
import time
import uuid
from collections.abc import Callable
from dataclasses import replace

from clearway.errors import ServiceFailedError
from clearway.messaging.host import Letter
from clearway.messaging.memory import MemoryBus
from clearway.messaging.service import Setup
from clearway.results.recording import Recording
from clearway.runs.spec import Spec

SILENCE_S = 180.0
"""Of the wall clock. A run on Kafka is given up when nothing has been heard for this long."""

Watcher = Callable[[Recording], None]


def run_in_memory(setup: Setup, watch: Watcher = lambda _: None) -> Recording:
    recording = Recording(setup)

    def observe(letter: Letter) -> None:
        if letter.topic in Recording.READS:
            recording.add(letter)
            watch(recording)

    MemoryBus(setup, observe).run()
    return recording


def run_on_kafka(
    spec: Spec, setup: Setup, address: str, watch: Watcher = lambda _: None
) -> Recording:
    """In an area of its own, so that it disturbs no other run and no live system."""
    # Imported here, since the Kafka clients take a second to load.
    from clearway.messaging.kafka.broker import Broker
    from clearway.runs import processes

    area = f"{setup.area}-run-{uuid.uuid4().hex[:8]}"
    recording, broker = Recording(replace(setup, area=area)), Broker(address, area)
    broker.create_topics()
    launch = processes.Launch(replace(spec, area=area), address, None, log_level=logging.WARNING)
    with (
        broker.watch(Recording.READS) as batches,
        processes.started(launch, setup.services) as services,
    ):
        heard_s = time.monotonic()
        for letters in batches:
            for letter in letters:
                recording.add(letter)
                heard_s = time.monotonic()
            watch(recording)
            if recording.ended and not letters:
                break
            services.day_is_over()
            if time.monotonic() - heard_s > SILENCE_S:
                raise ServiceFailedError(
                    f"nothing has come from the services for {SILENCE_S:.0f} s"
                )
    return recording
