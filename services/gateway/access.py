"""Access control: the gateway's bearer tokens, and the roles that they give."""

import hashlib
import ipaddress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field, SecretStr

from clearway.errors import InputError
from clearway.formats.files.validation import validate
from clearway.formats.files.yaml_file import read_yaml
from clearway.formats.scenario.schema import Name, Strict
from clearway.messaging.gateway import GatewayOptions

LEAST_TOKEN = 16


class Role(StrEnum):
    """What a token allows."""

    VIEWER = "viewer"
    DISPATCHER = "dispatcher"
    FIELD = "field"


class Caller(NamedTuple):
    """An authenticated client."""

    name: str
    roles: frozenset[Role]


class UnknownCallerError(Exception):
    """The request has no valid token."""


class NotAllowedError(Exception):
    """The request is forbidden, as when its caller lacks the role."""


class _Entry(Strict):
    name: Name
    role: Role
    token: SecretStr


class _File(Strict):
    version: Literal["1"]
    tokens: Annotated[list[_Entry], Field(min_length=1, max_length=10_000)]


class Access:
    """Authenticates and authorises callers.

    Without tokens, whoever can reach this machine's loopback may do anything.
    """

    def __init__(self, gateway_options: GatewayOptions) -> None:
        self._callers = _read(gateway_options.tokens) if gateway_options.tokens else None
        for option, address in (("--http", gateway_options.http), ("--grpc", gateway_options.grpc)):
            if address and self._callers is None and not is_loopback(address.host):
                raise InputError(
                    option, f"{address.host} is beyond loopback, so --tokens is needed"
                )

    def admit(self, authorization: str | None, role: Role) -> Caller:
        """The caller whose token is given, if it has the role. Every role may view."""
        if self._callers is None:
            return Caller("local", frozenset(Role))
        scheme, _, token = (authorization or "").partition(" ")
        caller = self._callers.get(_digest(token)) if scheme.lower() == "bearer" else None
        if caller is None:
            raise UnknownCallerError("a valid token is needed")
        if role not in caller.roles:
            raise NotAllowedError(f"this needs the role {role}")
        return caller


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _digest(token: str) -> bytes:
    """The hash by which a token is looked up, so that the time taken tells nothing of it."""
    return hashlib.sha256(token.encode(errors="replace")).digest()


def _read(path: Path) -> dict[bytes, Caller]:
    """Reads a file of tokens into callers by the token's hash."""
    file, callers = read_yaml(path), {}
    for number, entry in enumerate(validate(_File, file.data, file.place).tokens):
        token = entry.token.get_secret_value()
        if (
            len(token) < LEAST_TOKEN
            or not (token.isascii() and token.isprintable())
            or " " in token
            or _digest(token) in callers
        ):
            cause = f"must be unique, and have {LEAST_TOKEN} or more ASCII characters and no space"
            raise InputError(file.place(("tokens", number, "token")), cause)
        callers[_digest(token)] = Caller(entry.name, frozenset((entry.role, Role.VIEWER)))
    return callers
