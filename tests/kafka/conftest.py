"""A real Apache Kafka on loopback. It has a second listener, with TLS and a password."""

import shutil

import pytest
import trustme
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)

from benchmarks.rig import free_ports, rig
from tests.conftest import unavailable


@pytest.fixture(scope="session")
def java():
    if not (shutil.which("java") and shutil.which("mvn")):
        unavailable("Apache Kafka needs Java 17 and Maven, and they are not installed")


@pytest.fixture(scope="session")
def cluster(java, tmp_path_factory):
    folder, authority, (port,) = tmp_path_factory.mktemp("tls"), trustme.CA(), free_ports(1)
    issued = authority.issue_cert("127.0.0.1")
    key = load_pem_private_key(issued.private_key_pem.bytes(), None).private_bytes(
        Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()
    )
    (folder / "broker.pem").write_bytes(key + issued.cert_chain_pems[0].bytes())
    authority.cert_pem.write_to_path(folder / "ca.pem")
    listeners = f"PLAINTEXT://127.0.0.1:{{port}},SASL_SSL://127.0.0.1:{port}"
    properties = {
        "listeners": f"{listeners},CONTROLLER://127.0.0.1:{{controller}}",
        "advertised.listeners": listeners,
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL,"
        "CONTROLLER:PLAINTEXT",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "broker.pem",
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": "org.apache.kafka.common.security.plain."
        "PlainLoginModule required user_clearway=open-sesame;",
    }
    with rig(1, properties) as started:
        started.guarded_url, started.ca = f"kafka://127.0.0.1:{port}", folder / "ca.pem"
        yield started
