"""The network address that a server listens on."""

from typing import NamedTuple


class Address(NamedTuple):
    """A host and port. It prints as in a URL, with an IPv6 host in brackets."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
