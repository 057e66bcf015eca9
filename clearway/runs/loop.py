"""Runs the closed loop to its end, and gathers a run log for each area."""

import logging
import time
import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from clearway.errors import ServiceFailedError
from clearway.formats.settings import kafka_settings
from clearway.messaging.envelope import Envelope
from clearway.messaging.memory.bus import MemoryBus, MemoryNetwork
from clearway.messaging.microservice import FieldSetup
from clearway.results.run_log import RunLog
from clearway.runs.spec import RunSpec

SILENCE_S = 180.0
"""Of the wall clock. A run on Kafka is given up when nothing has been heard for this long."""

Watcher = Callable[[list[RunLog]], None]


def run_in_memory(
    setups: Sequence[FieldSetup], watch: Watcher, tap: Callable[[Envelope], None] | None = None
) -> list[RunLog]:
    """Runs the areas in lock step on the embedded bus. `tap` gets every event."""
    run_logs = [RunLog(setup.whole()) for setup in setups]

    def observe(run_log: RunLog, envelope: Envelope) -> None:
        if tap:
            tap(envelope)
        if envelope.topic in RunLog.READS:
            run_log.add(envelope)
            watch(run_logs)

    network = MemoryNetwork(
        [MemoryBus(s, partial(observe, r)) for s, r in zip(setups, run_logs, strict=True)]
    )
    while not network.finished:
        network.tick()
    return run_logs


def run_on_kafka(
    spec: RunSpec, setups: Sequence[FieldSetup], address: str, watch: Watcher
) -> list[RunLog]:
    """Runs the areas on Kafka, with a process for each service.

    The areas get names of their own, so that it disturbs no other run and no live system.
    """
    # Imported here, since the Kafka clients take a second to load.
    from clearway.messaging.kafka import admin, reading
    from clearway.messaging.kafka.broker import Broker
    from clearway.runs import processes

    suffix, broker = f"-run-{uuid.uuid4().hex[:8]}", Broker(address, kafka_settings())
    by_area = {setup.area + suffix: RunLog(setup.whole()) for setup in setups}
    run_logs = list(by_area.values())
    admin.create_topics(broker)
    launch = processes.LaunchOptions(
        replace(spec, suffix=suffix), address, None, log_level=logging.WARNING
    )
    with (
        reading.watch(broker, RunLog.READS) as batches,
        processes.started(launch, setups[0].services) as services,
    ):
        heard_s = time.monotonic()
        for records in batches:
            ours = [record for record in records if record.area in by_area]
            for record in ours:
                by_area[record.area].add(record.envelope)
                heard_s = time.monotonic()
            watch(run_logs)
            if not ours and all(run_log.ended for run_log in run_logs):
                break
            services.day_is_over()
            if time.monotonic() - heard_s > SILENCE_S:
                raise ServiceFailedError(
                    f"nothing has come from the services for {SILENCE_S:.0f} s"
                )
    return run_logs
