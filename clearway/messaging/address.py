"""Network addresses: that of a server, and those that users type."""

from typing import NamedTuple
from urllib.parse import urlsplit

from clearway.errors import InputError

MEMORY_BUS = "memory"


class Address(NamedTuple):
    """A host and port. It prints as in a URL, with an IPv6 host in brackets."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def kafka_address(bus: str, option: str = "--bus") -> str | None:
    """The brokers that --bus names, as HOST:PORT with commas between; None for the embedded bus."""
    if bus == MEMORY_BUS:
        return None
    servers = bus.removeprefix("kafka://").rstrip("/")
    if bus.startswith("kafka://") and all(
        (found := _split(server)) and all(found) for server in servers.split(",")
    ):
        return servers
    raise InputError(
        option,
        f"{bus} is {f'neither {MEMORY_BUS} nor' if option == '--bus' else 'not'} kafka://HOST:PORT",
    )


def listening_address(option: str, text: str | None) -> Address | None:
    """Parses an option's HOST:PORT. An empty host means loopback."""
    if text is None:
        return None
    if found := _split(text):
        return Address(found[0] or "127.0.0.1", found[1])
    raise InputError(option, f"{text} is not HOST:PORT")


def _split(text: str) -> tuple[str, int] | None:
    try:
        url = urlsplit(f"//{text}")
        whole = url.netloc == text and "@" not in text
        return (url.hostname or "", url.port) if whole and url.port is not None else None
    except ValueError:
        return None
