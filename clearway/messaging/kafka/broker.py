"""How to reach Kafka."""

import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from kafka.errors import KafkaError
from kafka.partitioner import murmur2

from clearway.errors import InputError
from clearway.settings import kafka_settings

TIMEOUT_MS = 10_000


class Broker:
    """`address` is HOST:PORT, or several with commas between."""

    def __init__(self, address: str) -> None:
        self.servers, self.settings = address.split(","), kafka_settings()
        settings = self.settings
        self.tls: ssl.SSLContext | None = None
        if "SSL" in settings.kafka_protocol:
            try:
                self.tls = ssl.create_default_context(cafile=settings.kafka_ca)
                if settings.kafka_cert:
                    self.tls.load_cert_chain(settings.kafka_cert, settings.kafka_key, "")
            except OSError:
                raise InputError(
                    "kafka_ca, kafka_cert, kafka_key", "are not readable PEM files"
                ) from None
        self.options: dict[str, Any] = {
            "bootstrap_servers": self.servers,
            "security_protocol": settings.kafka_protocol,
            "ssl_context": self.tls,
        }
        """As both kafka-python and aiokafka take them."""
        if "SASL" in settings.kafka_protocol:
            if not (settings.kafka_username and settings.kafka_password):
                raise InputError("kafka_protocol", "SASL needs kafka_username and kafka_password")
            self.options |= {
                "sasl_mechanism": settings.kafka_mechanism,
                "sasl_plain_username": settings.kafka_username,
                "sasl_plain_password": settings.kafka_password.get_secret_value(),
            }

    @contextmanager
    def connected(self, client_type: type, **options: object) -> Iterator[Any]:
        """A client of kafka-python. Raises InputError for whatever goes wrong with it."""
        try:
            with closing(
                client_type(**self.options, bootstrap_timeout_ms=TIMEOUT_MS, **options)
            ) as client:
                yield client
        except KafkaError as error:
            place = f"kafka://{','.join(self.servers)}"
            raise InputError(place, f"no Kafka broker answers as it should ({error})") from None


def partition_of(area: str, partitions: int) -> int:
    return int(murmur2(area.encode()) & 0x7FFFFFFF) % partitions
