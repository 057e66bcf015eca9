"""Settings from the environment, and from a file that stands in for it. docs/kafka.md lists
them."""

import os
from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr

from clearway.formats.schema import Strict
from clearway.formats.validation import validate
from clearway.formats.yaml_file import read_yaml

PREFIX = "CLEARWAY_"


class KafkaSettings(Strict):
    kafka_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_ca: str | None = None
    kafka_cert: str | None = None
    kafka_key: str | None = None
    kafka_partitions: int = Field(default=12, ge=1, le=1_000)


class _File(KafkaSettings):
    """The rest stand for options, which check their own values."""

    version: Literal["1"]
    bus: str | None = None
    area: str | None = None
    http: str | None = None
    grpc: str | None = None
    metrics: str | None = None
    tokens: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None


def load_file(path: Path) -> None:
    """Into the environment, where that lacks them, so that child processes have them too."""
    file = read_yaml(path)
    validate(_File, file.data, file.place)
    for key in file.data.keys() - {"version"}:
        os.environ.setdefault(PREFIX + key.upper(), file.data[key])


def kafka_settings() -> KafkaSettings:
    given = {
        key: value
        for key in KafkaSettings.model_fields
        if (value := os.environ.get(PREFIX + key.upper()))
    }
    return validate(KafkaSettings, given, lambda location: f"{PREFIX}{location[0]}".upper())
