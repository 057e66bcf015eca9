"""Creates and inspects the Kafka topics and consumer groups."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from kafka import KafkaAdminClient, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import KafkaError, TopicAlreadyExistsError

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.kafka.broker import TIMEOUT_MS, Broker
from clearway.messaging.topics import Topic

MAX_REPLICAS = 3
ATTEMPTS, RETRY_S = 20, 0.3

_STATE = {"cleanup.policy": "compact", "segment.bytes": str(64 * 2**20), "segment.ms": "3600000"}
_EVENTS = {"cleanup.policy": "delete", "retention.ms": str(7 * 86_400_000)}


class TopicDescription(NamedTuple):
    """A row of `clearway topics describe`."""

    topic: str
    partitions: int
    replicas: int
    in_sync: int
    cleanup: str
    records: int


class Lag(NamedTuple):
    """How many records of a topic a consumer group has yet to read."""

    group: str
    members: int
    topic: str
    lag: int


def create_topics(broker: Broker) -> int:
    """Creates the missing topics, and returns the number of partitions that each topic has.

    Those that exist are left alone, and the new ones are made like them.
    """
    with broker.connected(KafkaAdminClient) as admin:
        existing = [name for name in admin.list_topics() if name in topics.BY_NAME]
        counts = (
            {len(t["partitions"]) for t in admin.describe_topics(existing)} - {0}
            if existing
            else set()
        )
        if len(counts) > 1:
            raise InputError("the topics", "must all have the same number of partitions")
        partitions: int = counts.pop() if counts else broker.settings.partitions
        if missing := [topic for topic in topics.ALL if topic.name not in existing]:
            replicas = min(MAX_REPLICAS, len(admin.describe_cluster()["brokers"]))
            for topic in missing:
                configs = (_STATE if topic.state else _EVENTS) | {
                    "min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1)
                }
                options = {
                    "num_partitions": partitions,
                    "replication_factor": replicas,
                    "configs": configs,
                }
                with suppress(TopicAlreadyExistsError):
                    admin.create_topics({topic.name: options})
            admin.wait_for_topics(list(topics.BY_NAME), TIMEOUT_MS)
    return partitions


def skip_backlog(broker: Broker, group: str, reads: Iterable[Topic]) -> None:
    """Moves an empty consumer group past all that it missed: the latest states stand for that."""
    with broker.connected(KafkaConsumer) as consumer:
        ends = ends_of(consumer, reads)
    with broker.connected(KafkaAdminClient) as admin, suppress(KafkaError):
        admin.alter_group_offsets(
            group, {tp: OffsetAndMetadata(end, "", -1) for tp, end in ends.items()}
        )


def describe_topics(broker: Broker) -> Iterator[TopicDescription]:
    with broker.connected(KafkaAdminClient) as admin, broker.connected(KafkaConsumer) as consumer:
        names = sorted(topics.BY_NAME.keys() & set(admin.list_topics()))
        for topic in sorted(admin.describe_topics(names), key=lambda t: t["name"]) if names else ():
            name, partitions = topic["name"], topic["partitions"]
            ends = ends_of(consumer, [topics.BY_NAME[name]])
            configs = admin.describe_configs([ConfigResource("TOPIC", name)], config_filter="all")
            yield TopicDescription(
                name,
                len(partitions),
                min(len(partition["replica_nodes"]) for partition in partitions),
                min(len(partition["isr_nodes"]) for partition in partitions),
                configs["topic"][name]["cleanup.policy"]["value"],
                sum(ends.values()) - sum(consumer.beginning_offsets(list(ends)).values()),
            )


def lags(broker: Broker) -> Iterator[Lag]:
    """The lag of each of Clearway's consumer groups on each topic.

    Offsets are committed every few seconds, so a service that keeps up shows a few records.
    """
    with broker.connected(KafkaAdminClient) as admin, broker.connected(KafkaConsumer) as consumer:
        ends = ends_of(consumer, topics.ALL)
        for group in sorted(
            g["group_id"] for g in admin.list_groups() if g["group_id"].startswith(topics.PREFIX)
        ):
            members, behind = len(admin.describe_groups([group])[group]["members"]), Counter[str]()
            committed = admin.list_group_offsets(group)[group]
            for partition in committed.keys() & ends.keys():
                behind[partition.topic] += max(0, ends[partition] - committed[partition].offset)
            yield from (Lag(group, members, topic, behind[topic]) for topic in sorted(behind))


def ends_of(consumer: KafkaConsumer, wanted: Iterable[Topic]) -> dict[TopicPartition, int]:
    """The end offset of every partition of the topics."""
    partitions = [TopicPartition(t.name, n) for t in wanted for n in _partitions_of(consumer, t)]
    for _ in range(ATTEMPTS):
        # The client fails so while it knows no leader for a partition.
        with suppress(KeyError):
            return dict(consumer.end_offsets(partitions))
        time.sleep(RETRY_S)
    raise KafkaError("a partition has no leader")


def _partitions_of(consumer: KafkaConsumer, topic: Topic) -> set[int]:
    """A topic's partition numbers. It retries, as one broker hears of a new topic after another."""
    for _ in range(ATTEMPTS):
        if numbers := consumer.partitions_for_topic(topic.name):
            return set(numbers)
        time.sleep(RETRY_S)
    raise InputError(topic.name, "does not exist yet; see clearway topics create")
