"""Reads topics outside any consumer group: each area's latest states, and events as they come."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import KafkaTimeoutError

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope, open_envelope
from clearway.messaging.kafka.admin import ends_of
from clearway.messaging.kafka.broker import TIMEOUT_MS, Broker, partition_of
from clearway.messaging.topics import Topic

POLL_MS = 200
LOOK_BACK = 30
MAX_LOOK_BACK = 100_000
"""How many records of other areas are passed over in search of one area's latest state."""

_QUICK = {"fetch_max_wait_ms": 50}
"""A fetch that waits at the end of one partition holds up the next, of another."""


class Record(NamedTuple):
    """An envelope with its Kafka key, which is the area, and its timestamp."""

    area: str
    envelope: Envelope
    unix_s: float


class Resumption(NamedTuple):
    """An area's latest states, and by topic the offset at which the news begins."""

    states: list[Envelope]
    offsets: dict[str, int]


def resume(
    broker: Broker, areas: Iterable[str], wanted: Collection[Topic]
) -> dict[str, Resumption]:
    """Finds for each area the latest states, and the offsets from which to read on."""
    with broker.connected(KafkaConsumer, **_QUICK) as consumer:
        return _resume(consumer, areas, wanted, ends_of(consumer, wanted))


@contextmanager
def watch(
    broker: Broker,
    watched: Collection[Topic],
    area: str | None = None,
    latest: bool = False,
    since_s: float | None = None,
    follow: bool = True,
) -> Iterator[Iterator[list[Record]]]:
    """Reads topics in batches, from now on or else from `since_s` by the wall clock.

    A batch is empty after a quiet spell. With `latest`, the first has the area's states as they
    were then.
    """
    with broker.connected(KafkaConsumer, **_QUICK) as consumer:
        starts = ends = ends_of(consumer, watched)
        partitions = list(ends)
        if since_s is not None:
            found = consumer.offsets_for_times(
                dict.fromkeys(partitions, max(0, round(since_s * 1000)))
            )
            starts = {tp: found[tp].offset if found[tp] else ends[tp] for tp in partitions}
        first = (
            [
                Record(area, envelope, 0.0)
                for envelope in _resume(consumer, [area], watched, starts)[area].states
            ]
            if area and latest
            else []
        )
        if area:
            partitions = [
                tp
                for tp in partitions
                if tp.partition == partition_of(area, len(ends) // len(watched))
            ]
        consumer.assign(partitions)
        for partition in partitions:
            consumer.seek(partition, starts[partition])

        def batches() -> Iterator[list[Record]]:
            while follow or any(consumer.position(tp) < ends[tp] for tp in partitions):
                polled = chain.from_iterable(consumer.poll(timeout_ms=POLL_MS).values())
                records = (_record(r) for r in sorted(polled, key=lambda r: r.timestamp))
                yield [record for record in records if area in (None, record.area)]

        yield chain([first], batches())


def _record(raw: Any) -> Record:
    area = (raw.key or b"").decode(errors="replace")
    return Record(area, Envelope(topics.BY_NAME[raw.topic], raw.value or b""), raw.timestamp / 1000)


def _resume(
    consumer: KafkaConsumer,
    areas: Iterable[str],
    wanted: Collection[Topic],
    ends: dict[TopicPartition, int],
) -> dict[str, Resumption]:
    found, sharing = dict[str, Resumption](), defaultdict(set)
    for area in areas:
        number = partition_of(area, len(ends) // len(wanted))
        found[area] = Resumption([], {t.name: ends[TopicPartition(t.name, number)] for t in wanted})
        sharing[number].add(area)
    # Decisions come first, since the other states are of the scenario as they amend it.
    for topic in sorted(wanted, key=lambda topic: topic is not topics.DECISIONS):
        for number, sought in sharing.items() if topic.state else ():
            partition = TopicPartition(topic.name, number)
            for area, envelope in _latest(consumer, partition, ends[partition], set(sought)):
                found[area].states.append(envelope._replace(restored=True))
    return found


def _latest(
    consumer: KafkaConsumer, partition: TopicPartition, end: int, sought: set[str]
) -> Iterator[tuple[str, Envelope]]:
    """Searches a partition backwards for the latest state of each area sought.

    It passes over rubbish, and over what a replaced instance wrote after its successor.
    """
    consumer.assign([partition])
    first = end and max(consumer.beginning_offsets([partition])[partition], end - MAX_LOOK_BACK)
    stride = LOOK_BACK
    while sought and end > first:
        start, best = max(first, end - stride), dict[str, tuple[tuple[int, ...], Envelope]]()
        for offset, (area, envelope, _) in _between(consumer, partition, start, end):
            with suppress(InputError):
                if area in sought:
                    header = open_envelope(envelope, area).header
                    decided = envelope.topic is topics.DECISIONS
                    rank = (
                        (header.epoch, header.sequence, -offset)
                        if decided
                        else (header.term, offset)
                    )
                    best[area] = max(
                        best.get(area, ((), envelope)), (rank, envelope), key=lambda pair: pair[0]
                    )
        yield from ((area, envelope) for area, (_, envelope) in best.items())
        sought, end, stride = sought - best.keys(), start, stride * 10


def _between(
    consumer: KafkaConsumer, partition: TopicPartition, start: int, end: int
) -> Iterator[tuple[int, Record]]:
    """The records from offset `start` until just before `end`, with their offsets."""
    consumer.seek(partition, start)
    heard_s = time.monotonic()
    while consumer.position(partition) < end:
        for raw in consumer.poll(timeout_ms=POLL_MS).get(partition, ()):
            heard_s = time.monotonic()
            if raw.offset < end:
                yield raw.offset, _record(raw)
        if time.monotonic() - heard_s > TIMEOUT_MS / 1000:
            raise KafkaTimeoutError(f"{partition.topic} gives nothing")
