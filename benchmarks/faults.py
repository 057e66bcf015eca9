"""Faults of other people's Kafka and of a field's link, for the tests and the chaos run."""

import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ConfigResource,
    ResourcePattern,
    ResourceType,
)

from benchmarks.measure import ROOT
from benchmarks.rig import wait_for
from clearway.messaging.kafka.broker import Broker
from clearway.messaging.topics import Topic
from clearway.v1 import gateway_pb2, gateway_pb2_grpc

CODECS = ("gzip", "snappy", "lz4", "zstd")

WITH_RIGHTS = {
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "allow.everyone.if.no.acl.found": "true",
}
"""The properties of a broker on which `deny` works."""


def configure(broker: Broker, topic: Topic, key: str, value: str) -> str:
    """Sets a topic's configuration, waits until it shows, and returns what it was."""
    with broker.connected(KafkaAdminClient) as admin:

        def present() -> str:
            resources = [ConfigResource("TOPIC", topic.name)]
            described = admin.describe_configs(resources, config_filter="all")
            return described["topic"][topic.name][key]["value"]

        before = present()
        admin.alter_configs([ConfigResource("TOPIC", topic.name, {key: value})])
        wait_for(lambda: present() == value, key)
    return before


@contextmanager
def configured(broker: Broker, topic: Topic, key: str, value: str) -> Iterator[None]:
    """Changes a topic's configuration for the length of the block."""
    before = configure(broker, topic, key, value)
    try:
        yield
    finally:
        configure(broker, topic, key, before)


def deny(broker: Broker, topic: Topic, operation: str) -> None:
    """Takes from everyone the right to READ or to WRITE a topic."""
    pattern = ResourcePattern(ResourceType.TOPIC, topic.name)
    with broker.connected(KafkaAdminClient) as admin:
        for what, permission in (
            (ACLOperation.ALL, ACLPermissionType.ALLOW),
            (ACLOperation[operation], ACLPermissionType.DENY),
        ):
            assert not admin.create_acls([ACL("User:*", "*", what, permission, pattern)])["failed"]


class _NotUtf8(str):
    def encode(self, *_: object, **__: object) -> bytes:
        return b"\xff"


def send_unreadable(producer: KafkaProducer, topic: Topic, area: str) -> None:
    """Sends a record with a header whose name is not UTF-8.

    The broker takes it, and neither of the Python clients can unpack it.
    """
    producer.send(topic.name, b"any", area.encode(), headers=[(_NotUtf8("x"), b"")]).get(30)


def replace_hung_field(address: str) -> float:
    """Attaches the example interlocking to a gateway, and freezes it with its connection open.

    Returns the seconds until the gateway takes another field.
    """
    command = [sys.executable, ROOT / "examples" / "interlocking.py", address, "10"]
    with grpc.insecure_channel(address) as channel, subprocess.Popen(command) as field:
        stub = gateway_pb2_grpc.GatewayServiceStub(channel)

        def takes_a_field() -> bool:
            try:
                list(stub.BeField(iter(())))
            except grpc.RpcError as error:
                if "has a field already" not in error.details():
                    raise
                return False
            return True

        try:
            request = gateway_pb2.GetStateRequest()
            wait_for(lambda: stub.GetState(request).report.header.id, "the field's reports")
            assert not takes_a_field()
            field.send_signal(signal.SIGSTOP)
            frozen_s = time.monotonic()
            wait_for(takes_a_field, "the hung field's place", 50)
            return time.monotonic() - frozen_s
        finally:
            field.kill()
