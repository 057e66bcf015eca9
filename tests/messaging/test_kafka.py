"""Against a real Apache Kafka, which the tests start on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import psutil
import pytest
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import ConfigResource

from clearway.errors import InputError
from clearway.formats.folder import write_folder
from clearway.messaging import topics
from clearway.messaging.kafka import broker
from tests.conftest import ROOT, unavailable
from tests.sketch import stop, through_station

pytestmark = pytest.mark.xdist_group("kafka")
CLEARWAY = [sys.executable, "-m", "clearway"]
PATIENCE_S = 240


def free_ports(count):
    with ExitStack() as stack:
        return [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for _ in range(count)
        ]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    if not (shutil.which("java") and shutil.which("mvn")):
        unavailable("Apache Kafka needs Java 17 and Maven, and they are not installed")
    port, controller_port = free_ports(2)
    command = [
        ROOT / "deploy/kafka/start",
        str(port),
        str(controller_port),
        tmp_path_factory.mktemp("kafka"),
    ]
    with subprocess.Popen(command) as process:
        try:
            deadline_s = time.monotonic() + PATIENCE_S
            while not any(
                c.laddr.port == port for c in psutil.Process(process.pid).net_connections()
            ):
                assert process.poll() is None
                assert time.monotonic() < deadline_s
                time.sleep(0.2)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def test_the_example_runs_in_six_processes_that_listen_nowhere(address, tmp_path):
    window = ["--from", "08:00", "--to", "08:45"]
    command = [
        *CLEARWAY,
        "run",
        "example:junction",
        *window,
        "--bus",
        f"kafka://{address}",
        "--out",
        tmp_path,
    ]
    services = set()
    with psutil.Popen(command) as run:
        while run.poll() is None:
            try:
                for process in run.children():
                    connections = process.net_connections()
                    assert all(c.status != psutil.CONN_LISTEN for c in connections)
                    services |= {process.pid for _ in connections}
            except psutil.NoSuchProcess:
                pass
            time.sleep(0.5)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (run.returncode, len(services)) == (0, 6)
    assert (summary["trains_completed"], summary["safety_violations"]) == (9, 0)
    assert summary["cycles"] > 0
    assert summary["advice_changes"] > 0


def test_state_topics_are_compacted_and_give_back_each_areas_latest(address):
    ours = broker.Broker(address, "ours")
    ours.create_topics()
    with closing(KafkaProducer(bootstrap_servers=address)) as producer:
        for value in (b"old", b"new"):
            partition = producer.send(topics.PLANS.name, value, b"ours").get(30).partition
        for _ in range(25):
            producer.send(topics.PLANS.name, b"theirs", b"another area", partition=partition)
        producer.flush()
    assert ours.resume("group", [], [topics.PLANS, topics.REPORTS]).states == [
        (topics.PLANS, b"new")
    ]
    with closing(KafkaAdminClient(bootstrap_servers=address)) as admin:
        assert set(admin.list_topics()) >= set(topics.BY_NAME)
        assert "compact" in str(
            admin.describe_configs([ConfigResource("TOPIC", topics.PLANS.name)])
        )


def test_a_killed_service_comes_back_with_the_plan_and_rubbish_is_set_aside(address, tmp_path):
    sketch = (
        through_station()
        .train("T", 0, stop("S", 200, 400, "1"))
        .train("U", 30, stop("S", 300, 500, "2"))
    )
    write_folder(sketch.documents(), tmp_path / "s")
    area = broker.Broker(address, "test")
    area.create_topics()

    def start(name):
        command = [
            *CLEARWAY,
            "serve",
            name,
            tmp_path / "s",
            "--bus",
            f"kafka://{address}",
            "--speed",
            "30",
        ]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE))
        stack.callback(process.kill)
        return process

    def started(process):
        return next(
            entry for entry in map(json.loads, process.stderr) if entry["event"] == "started"
        )

    def wait_for(topic, condition=lambda _: True):
        while not any(
            letter.topic is topic and condition(topic.message.FromString(letter.payload))
            for letter in seen
        ):
            assert time.monotonic() < deadline_s
            seen.extend(next(batches))

    with ExitStack() as stack:
        batches = stack.enter_context(
            area.watch([topics.ACKS, topics.JOURNAL, topics.DEAD_LETTERS])
        )
        seen, deadline_s = [], time.monotonic() + PATIENCE_S
        processes = [start(name) for name in ("forecast", "optimiser", "commands")]
        for process in processes:
            started(process)
        field = start("field")
        wait_for(topics.ACKS)
        processes[-1].kill()
        with closing(KafkaProducer(bootstrap_servers=address)) as producer:
            producer.send(topics.COMMANDS.name, b"\xff rubbish", b"test").get(30)
        assert started(start("commands"))["states_restored"] == 3
        wait_for(topics.DEAD_LETTERS, lambda dead: dead.payload == b"\xff rubbish")
        wait_for(
            topics.JOURNAL,
            lambda journal: journal.HasField("ending") and not journal.ending.stuck_trains,
        )
        assert field.wait(60) == 0
        processes[0].terminate()
        assert processes[0].wait(60) == 0


def test_a_broker_that_does_not_answer_is_one_message(monkeypatch):
    monkeypatch.setattr(broker, "TIMEOUT_MS", 300)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Kafka broker answers"):
            broker.Broker(f"127.0.0.1:{silent.getsockname()[1]}", "area").create_topics()
