"""Topics on a broker that creates them at a client's first write."""

import json
import time
from types import SimpleNamespace

import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from benchmarks import faults
from benchmarks.rig import rig
from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.kafka import admin
from tests.cli.command import clearway


@pytest.fixture(scope="module")
def lax(java):
    with rig(1, {"auto.create.topics.enable": "true"}) as started:
        yield started


def test_a_fields_first_write_decides_nothing_and_wrong_settings_are_named(lax, capsys):
    def check():
        code, output, _ = clearway(capsys, "topics", "check", "--bus", lax.url, "--json")
        return code, {tuple(json.loads(line).values()) for line in output.splitlines()}

    reports, plans = topics.REPORTS.name, topics.PLANS.name
    with lax.broker.connected(KafkaProducer) as producer:
        producer.send(reports, b"early", b"area").get(30)
    code, wrong = check()
    assert code == 1
    assert wrong >= {
        (reports, "partitions", "1", "12"),
        (reports, "cleanup.policy", "delete", "compact"),
        (plans, "the topic", "missing", "created"),
    }
    assert admin.create_topics(lax.broker) == 12
    assert check() == (0, set())

    faults.configure(lax.broker, topics.PLANS, "max.message.bytes", "5000")
    with lax.broker.connected(KafkaAdminClient) as client:
        client.create_partitions({plans: 13})
    assert check()[1] == {
        (plans, "partitions", "13", "12"),
        (plans, "max.message.bytes", "5000", "at least 1010000"),
    }
    code, _, said = clearway(capsys, "topics", "describe", "--bus", lax.url)
    assert code == 0
    assert f"{plans}: max.message.bytes is 5000, and should be at least 1010000" in said
    with pytest.raises(InputError, match=f"{plans} has 13"):
        admin.create_topics(lax.broker)


def test_a_topic_that_the_broker_hears_of_late_is_waited_for(cluster, monkeypatch):
    """On a cluster, one broker learns of a new topic after another. Here it comes during a wait."""
    late, waits = topics.Topic("late", topics.PLANS.message), []

    def wait(seconds):
        if not waits:
            waits.append(True)
            with cluster.broker.connected(KafkaAdminClient) as client:
                client.create_topics({late.name: {"num_partitions": 2, "replication_factor": 1}})
        time.sleep(seconds)

    monkeypatch.setattr(admin, "time", SimpleNamespace(sleep=wait))
    with cluster.broker.connected(KafkaConsumer) as consumer:
        ends = admin.ends_of(consumer, [late])
    assert waits
    assert sorted(partition.partition for partition in ends) == [0, 1]
