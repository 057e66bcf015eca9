"""Creates and inspects the Kafka topics and consumer groups."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import structlog
from kafka import KafkaAdminClient, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.admin import ConfigResource
from kafka.errors import (
    InvalidPartitionsError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
)

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.kafka import topic_settings
from clearway.messaging.kafka.broker import TIMEOUT_MS, Broker
from clearway.messaging.kafka.topic_settings import MAX_REPLICAS, TopicSettings, WrongSetting
from clearway.messaging.topics import Topic

ATTEMPTS, RETRY_S = 20, 0.3

log = structlog.get_logger()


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

    The new ones are made like those that were made on purpose, which are left alone. One that a
    client's write has created is brought into line.
    """
    with broker.connected(KafkaAdminClient) as admin:
        existing = _existing(admin)
        partitions = topic_settings.common_partitions(existing, broker.settings.partitions)
        counts = {name: settings.partitions for name, settings in existing.items()}
        for name in topic_settings.made_by_accident(existing):
            with suppress(TopicAuthorizationFailedError):
                _adopt(admin, topics.BY_NAME[name], existing[name], partitions)
                counts[name] = max(counts[name], partitions)
        if odd := [f"{name} has {n}" for name, n in sorted(counts.items()) if n != partitions]:
            cause = f"must all have the same number of partitions, {partitions}; {', '.join(odd)}"
            raise InputError("the topics", cause)
        if missing := [topic for topic in topics.ALL if topic.name not in existing]:
            replicas = min(MAX_REPLICAS, len(admin.describe_cluster()["brokers"]))
            for topic in missing:
                options = {
                    "num_partitions": partitions,
                    "replication_factor": replicas,
                    "configs": topic_settings.configs_for(topic, replicas),
                }
                with suppress(TopicAlreadyExistsError):
                    admin.create_topics({topic.name: options})
            admin.wait_for_topics(list(topics.BY_NAME), TIMEOUT_MS)
    return partitions


def check_topics(broker: Broker) -> list[WrongSetting]:
    """The wrong settings of the topics, of those that this client has the right to see."""
    with broker.connected(KafkaAdminClient) as admin:
        brokers = len(admin.describe_cluster()["brokers"])
        return list(
            topic_settings.wrong_settings(_existing(admin), brokers, broker.settings.partitions)
        )


def _existing(admin: KafkaAdminClient) -> dict[str, TopicSettings]:
    """The settings of each of Clearway's topics that exists."""
    names = sorted(topics.BY_NAME.keys() & set(admin.list_topics()))
    if not names:
        return {}
    resources = [ConfigResource("TOPIC", name) for name in names]
    described = admin.describe_configs(resources, config_filter="all")["topic"]
    found = {}
    for topic in admin.describe_topics(names):
        if partitions := topic["partitions"]:
            name, replicas = topic["name"], min(len(p["replica_nodes"]) for p in partitions)
            # Without the right to see the configuration, there is none, and it is taken on trust.
            configs = described.get(name, {})
            found[name] = TopicSettings(
                len(partitions),
                replicas,
                topic_settings.configs_for(topics.BY_NAME[name], replicas)
                | {key: config["value"] for key, config in configs.items()},
                not configs
                or any(c["config_source"] == "DYNAMIC_TOPIC_CONFIG" for c in configs.values()),
            )
    return found


def _adopt(admin: KafkaAdminClient, topic: Topic, has: TopicSettings, partitions: int) -> None:
    """Gives a topic that has only the broker's defaults its partitions and its configuration."""
    if has.partitions < partitions:
        with suppress(InvalidPartitionsError):  # Another service was first.
            admin.create_partitions({topic.name: partitions})
        log.warning("a topic had too few partitions, and has been given more", topic=topic.name)
    configs = topic_settings.configs_for(topic, has.replicas)
    admin.alter_configs([ConfigResource("TOPIC", topic.name, configs)], raise_on_unknown=False)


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
