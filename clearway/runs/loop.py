"""Runs the closed loop to its end, and records it."""

import logging
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from clearway.errors import ServiceFailedError
from clearway.messaging.letter import Letter
from clearway.messaging.memory import MemoryBus, MemoryNetwork
from clearway.messaging.service import Setup
from clearway.results.recording import Recording
from clearway.runs.spec import Spec

SILENCE_S = 180.0
"""Of the wall clock. A run on Kafka is given up when nothing has been heard for this long."""

Watcher = Callable[[list[Recording]], None]


def run_in_memory(
    setups: Sequence[Setup], watch: Watcher, tap: Callable[[Letter], None] | None = None
) -> list[Recording]:
    """`tap` gets every event."""
    recordings = [Recording(setup) for setup in setups]

    def observe(recording: Recording, letter: Letter) -> None:
        if tap:
            tap(letter)
        if letter.topic in Recording.READS:
            recording.add(letter)
            watch(recordings)

    network = MemoryNetwork([MemoryBus(r.setup, partial(observe, r)) for r in recordings])
    while not network.finished:
        network.tick()
    return recordings


def run_on_kafka(
    spec: Spec, setups: Sequence[Setup], address: str, watch: Watcher
) -> list[Recording]:
    """In areas of its own, so that it disturbs no other run and no live system."""
    # Imported here, since the Kafka clients take a second to load.
    from clearway.messaging.kafka import admin, reading
    from clearway.messaging.kafka.broker import Broker
    from clearway.runs import processes

    suffix, broker = f"-run-{uuid.uuid4().hex[:8]}", Broker(address)
    by_area = {setup.area + suffix: Recording(setup) for setup in setups}
    recordings = list(by_area.values())
    admin.create_topics(broker)
    launch = processes.Launch(
        replace(spec, suffix=suffix), address, None, log_level=logging.WARNING
    )
    with (
        reading.watch(broker, Recording.READS) as batches,
        processes.started(launch, setups[0].services) as services,
    ):
        heard_s = time.monotonic()
        for records in batches:
            ours = [record for record in records if record.area in by_area]
            for record in ours:
                by_area[record.area].add(record.letter)
                heard_s = time.monotonic()
            watch(recordings)
            if not ours and all(recording.ended for recording in recordings):
                break
            services.day_is_over()
            if time.monotonic() - heard_s > SILENCE_S:
                raise ServiceFailedError(
                    f"nothing has come from the services for {SILENCE_S:.0f} s"
                )
    return recordings
