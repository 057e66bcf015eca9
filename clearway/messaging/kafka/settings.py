"""What Kafka's clients need to be told beside the brokers' addresses."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class KafkaSettings:
    """The clients' security, and the partitions of a new topic.

    `ca`, `cert` and `key` name PEM files.
    """

    protocol: str = "PLAINTEXT"
    mechanism: str = "PLAIN"
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca: str | None = None
    cert: str | None = None
    key: str | None = None
    partitions: int = 12
