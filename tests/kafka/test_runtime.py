"""The Kafka runtime on a real broker: processes, restored states, outages and shared areas."""

import json
import socket
import sys
import time
from contextlib import suppress

import psutil
import pytest
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

from benchmarks.listener import listening
from benchmarks.rig import wait_for
from clearway.errors import InputError
from clearway.formats.scenario.folder import write_folder
from clearway.formats.settings import kafka_settings
from clearway.messaging import topics
from clearway.messaging.kafka import admin, broker, reading
from clearway.v1 import control_pb2
from clearway.v1.decisions_pb2 import DecisionLog
from tests.cli.command import clearway
from tests.sketch import stop, through_station


def lines(capsys, cluster, *arguments):
    code, output, _ = clearway(capsys, *arguments, "--bus", cluster.url, "--json")
    assert code == 0
    return [json.loads(line) for line in output.splitlines()]


def test_a_network_runs_in_six_processes_that_listen_nowhere(cluster, tmp_path):
    command = [
        sys.executable,
        "-m",
        "clearway",
        "run",
        "example:network",
        "--to",
        "08:05",
        "--bus",
        cluster.url,
        "--out",
        tmp_path,
    ]
    services = set()
    with psutil.Popen(command) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for process in run.children():
                    connections = process.net_connections()
                    assert all(c.status != psutil.CONN_LISTEN for c in connections)
                    services |= {process.pid for _ in connections}
            time.sleep(0.5)
    assert (run.returncode, len(services)) == (0, 6)
    summary = json.loads((tmp_path / "middle" / "summary.json").read_text())
    assert (summary["trains_completed"], summary["safety_violations"]) == (2, 0)
    assert summary["advice_changes"] > 0


def test_the_latest_state_is_found_past_other_areas_rubbish_and_a_replaced_writer(cluster, capsys):
    described = {row["topic"]: row for row in lines(capsys, cluster, "topics", "create")}
    assert {name: row["cleanup"] == "compact" for name, row in described.items()} == {
        t.name: t.state for t in topics.ALL
    }
    plans = [
        control_pb2.Plan(header={"area": "ours", "term": term}, number=n).SerializeToString()
        for n, term in enumerate((1, 2, 2, 1))
    ]
    logs = [
        DecisionLog(header={"area": "ours", "sequence": 1, "id": name}).SerializeToString()
        for name in "ab"
    ]
    with cluster.broker.connected(KafkaProducer) as producer:
        for topic, values in ((topics.DECISIONS, logs), (topics.PLANS, [*plans, b"\xff"])):
            for value in values:
                partition = producer.send(topic.name, value, b"ours").get(30).partition
        for _ in range(100):
            producer.send(topics.PLANS.name, b"theirs", b"another area", partition=partition)
        producer.flush()
    found = reading.resume(
        cluster.broker, ["ours"], [topics.PLANS, topics.REPORTS, topics.DECISIONS]
    )
    assert [envelope.payload for envelope in found["ours"].states] == [logs[0], plans[2]]


def test_an_outage_is_ridden_out_and_the_operators_commands_tell_what_happened(
    cluster, capsys, tmp_path
):
    sketch = (
        through_station()
        .train("T", 0, stop("S", 200, 400, "1"))
        .train("U", 30, stop("S", 300, 500, "2"))
    )
    write_folder(sketch.documents(), tmp_path / "s")
    with listening(
        cluster.broker, [topics.ACKS, topics.JOURNAL, topics.DEAD_LETTERS], "test"
    ) as heard:
        services = {
            name: cluster.serve(name, tmp_path / "s")
            for name in ("forecast", "conflicts", "optimiser", "commands")
        }
        wait_for(lambda: all(instance.is_ready() for instance in services.values()), "the services")
        field = cluster.serve("field", tmp_path / "s", "--speed", 25)
        wait_for(lambda: heard.events[topics.ACKS], "a command")
        with cluster.broker.connected(KafkaProducer) as producer:
            producer.send(topics.ACKS.name, b"\xff rubbish", b"test").get(30)
        (dead,) = wait_for(
            lambda: lines(capsys, cluster, "topics", "dead-letters", "--area", "test"),
            "a dead letter",
        )
        assert (dead["service"], dead["reason"]) == ("commands", "payload: is no Ack message")
        assert clearway(capsys, "topics", "resend", dead["id"], "--bus", cluster.url)[0] == 0
        wait_for(
            lambda: services["commands"].metric("clearway_events_total", outcome="dead") == 2,
            "it again",
        )
        cluster.brokers[0].kill()
        wait_for(lambda: not services["commands"].is_ready(), "the outage to be noticed")
        services["conflicts"].process.terminate()
        assert services.pop("conflicts").process.wait(30) == 0
        cluster.start_brokers(0)
        assert field.process.wait(200) == 0
        wait_for(
            lambda: sum(t.finished for j in heard.events[topics.JOURNAL] for t in j.totals) >= 2,
            "both trains",
            30,
        )
    assert services["optimiser"].metric("clearway_solve_seconds_count", area="test") > 0
    assert {"group": "clearway.commands.test", "members": 1}.items() <= next(
        row
        for row in lines(capsys, cluster, "topics", "lag")
        if row["group"] == "clearway.commands.test"
    ).items()

    commands = lines(
        capsys, cluster, "tail", "commands", "--area", "test", "--train", "U", "--last", 10
    )
    assert {command["train"] for command in commands} == {"U"}
    trace = next(line for line in services["commands"].logged() if line["event"] == "plan")["trace"]
    assert any(line.get("trace") == trace for line in services["optimiser"].logged())
    assert (
        len(
            lines(
                capsys, cluster, "tail", "reports", "--area", "test", "--trace", trace, "--last", 10
            )
        )
        == 1
    )

    recorded = clearway(
        capsys, "record", tmp_path / "s", "-o", tmp_path / "r", "--last", 10, "--bus", cluster.url
    )
    assert recorded[0] == 0
    assert int(clearway(capsys, "replay", tmp_path / "r", "--diff")[1].split()[0]) >= 8
    for instance in services.values():
        instance.process.terminate()
    assert [instance.process.wait(30) for instance in services.values()] == [0, 0, 0]


def test_instances_share_areas_over_tls_with_a_password_from_a_file(cluster, tmp_path, monkeypatch):
    areas = {f"a{n}": "example:network-west" for n in range(8)}
    (tmp_path / "network.yaml").write_text(
        json.dumps({"format": "clearway-network", "version": 1, "areas": areas})
    )
    settings = {
        "version": 1,
        "kafka_protocol": "SASL_SSL",
        "kafka_ca": str(cluster.ca),
        "kafka_username": "clearway",
        "kafka_password": "open-sesame",
    }
    (tmp_path / "settings.yaml").write_text(json.dumps(settings))
    pair = [
        cluster.serve(
            "conflicts",
            tmp_path,
            "--bus",
            cluster.guarded_url,
            CLEARWAY_SETTINGS=str(tmp_path / "settings.yaml"),
        )
        for _ in range(2)
    ]

    def shared():
        counts = [instance.is_ready() and instance.metric("clearway_areas") for instance in pair]
        return all(counts) and sum(counts) == 8

    wait_for(shared, "the areas to be shared", 60)
    pair[0].process.terminate()
    wait_for(lambda: pair[1].metric("clearway_areas") == 8, "the takeover", 60)
    pair[1].process.terminate()

    for key, value in (settings | {"kafka_password": "wrong"}).items():
        monkeypatch.setenv(f"CLEARWAY_{key.upper()}", str(value))
    monkeypatch.setattr(broker, "TIMEOUT_MS", 1_000)
    with pytest.raises(InputError, match="no Kafka broker answers"):
        admin.create_topics(
            broker.Broker(cluster.guarded_url.removeprefix("kafka://"), kafka_settings())
        )


def test_a_broker_that_does_not_answer_is_one_message(monkeypatch):
    monkeypatch.setattr(broker, "TIMEOUT_MS", 300)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Kafka broker answers"):
            admin.create_topics(
                broker.Broker(f"127.0.0.1:{silent.getsockname()[1]}", kafka_settings())
            )


@pytest.mark.parametrize("client_type", [KafkaConsumer, KafkaProducer, KafkaAdminClient])
def test_every_client_pauses_at_most_a_second_between_tries(cluster, client_type):
    with cluster.broker.connected(client_type) as client:
        assert client.config["reconnect_backoff_max_ms"] == 1_000
