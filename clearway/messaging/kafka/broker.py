"""What Faust does not do: creating topics, reading the latest state, and watching from outside."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition
from kafka.errors import KafkaError, TopicAlreadyExistsError
from kafka.partitioner import murmur2

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.host import Letter
from clearway.messaging.topics import Topic

PARTITIONS = 3
TIMEOUT_MS = 10_000
MAX_LOOK_BACK = 100_000
"""How many records of other areas are passed over in search of one area's latest state."""

_STATE = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "segment.ms": "3600000"}
_EVENTS = {"cleanup.policy": "delete", "retention.ms": str(7 * 86_400_000)}


class Resumption(NamedTuple):
    """The latest event of each state topic, and by topic and partition where the news begins."""

    states: list[Letter]
    offsets: dict[tuple[str, int], int]


class Broker:
    """Raises InputError if nothing answers at `address`, which is HOST:PORT."""

    def __init__(self, address: str, area: str) -> None:
        self.address, self.key = address, area.encode()

    def create_topics(self) -> None:
        """Leaves alone those that exist."""
        with self._connected(KafkaAdminClient) as admin:
            existing = set(admin.list_topics())
            for topic in topics.ALL:
                if topic.name not in existing:
                    options = {
                        "num_partitions": PARTITIONS,
                        "configs": _STATE if topic.state else _EVENTS,
                    }
                    with suppress(TopicAlreadyExistsError):
                        admin.create_topics({topic.name: options})
            admin.wait_for_topics([topic.name for topic in topics.ALL], TIMEOUT_MS)

    def resume(self, group: str, reads: Iterable[Topic], states: Iterable[Topic]) -> Resumption:
        """Moves the group past all that it missed: the latest states stand for that."""
        with self._connected(KafkaConsumer, enable_auto_commit=False) as consumer:
            ends = consumer.end_offsets(_partitions(consumer, {*reads, *states}))
            latest = [self._latest(consumer, topic, ends) for topic in states]
        # Refused while a killed instance still counts as a member; the agent then skips instead.
        with self._connected(KafkaAdminClient) as admin, suppress(KafkaError):
            admin.alter_group_offsets(
                group, {tp: OffsetAndMetadata(end, "", -1) for tp, end in ends.items()}
            )
        return Resumption(
            [letter for letter in latest if letter], {tuple(tp): end for tp, end in ends.items()}
        )

    @contextmanager
    def watch(
        self, watched: Collection[Topic], from_latest: bool = False
    ) -> Iterator[Iterator[list[Letter]]]:
        """Gives the area's events from now on, in batches; `from_latest`, after its latest states.
        A batch is empty after a quiet spell."""
        with self._connected(KafkaConsumer, enable_auto_commit=False) as consumer:
            partitions = _partitions(consumer, watched)
            ends = consumer.end_offsets(partitions)
            latest = [self._latest(consumer, t, ends) for t in watched if t.state and from_latest]
            consumer.assign(partitions)
            for partition, end in ends.items():
                consumer.seek(partition, end)
            wait_ms = 50 if from_latest else 200
            yield chain(
                [list(filter(None, latest))], iter(lambda: self._poll(consumer, wait_ms), None)
            )

    @contextmanager
    def writer(self) -> Iterator[Callable[[Letter], object]]:
        with self._connected(KafkaProducer, acks="all") as producer:
            yield lambda letter: producer.send(letter.topic.name, letter.payload, self.key)

    def _poll(self, consumer: KafkaConsumer, wait_ms: int) -> list[Letter]:
        records = (
            record for batch in consumer.poll(timeout_ms=wait_ms).values() for record in batch
        )
        return [
            Letter(topics.BY_NAME[r.topic], r.value or b"") for r in records if r.key == self.key
        ]

    def _latest(
        self, consumer: KafkaConsumer, topic: Topic, ends: dict[TopicPartition, int]
    ) -> Letter | None:
        count = len(consumer.partitions_for_topic(topic.name))
        partition = TopicPartition(topic.name, (murmur2(self.key) & 0x7FFFFFFF) % count)
        consumer.assign([partition])
        end = ends[partition]
        first = max(consumer.beginning_offsets([partition])[partition], end - MAX_LOOK_BACK)
        stride = 1
        while end > first:
            start, found = max(first, end - stride), None
            consumer.seek(partition, start)
            while consumer.position(partition) < end:
                for record in consumer.poll(timeout_ms=200).get(partition, ()):
                    if record.key == self.key and record.offset < end:
                        found = Letter(topic, record.value or b"")
            if found:
                return found
            end, stride = start, stride * 10
        return None

    @contextmanager
    def _connected(
        self, client_type: type, **options: object
    ) -> Iterator["KafkaAdminClient | KafkaConsumer | KafkaProducer"]:
        try:
            client = client_type(
                bootstrap_servers=self.address, bootstrap_timeout_ms=TIMEOUT_MS, **options
            )
            try:
                yield client
            finally:
                client.close()
        except KafkaError as error:
            raise InputError(
                f"kafka://{self.address}", f"no Kafka broker answers as it should ({error})"
            ) from None


def _partitions(consumer: KafkaConsumer, wanted: Iterable[Topic]) -> list[TopicPartition]:
    return [
        TopicPartition(t.name, number)
        for t in wanted
        for number in consumer.partitions_for_topic(t.name)
    ]
