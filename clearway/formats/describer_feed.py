"""Network Rail's train describer (TD) feed, as the Open Rail Data wiki documents it.

It is JSON: objects such as {"CA_MSG": {…}}, alone or in arrays, with anything or nothing between.
"""

import gzip
import io
import json
import re
import sys
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from clearway.errors import InputError

MAX_MESSAGE_BYTES = 4_000
MAX_PREAMBLE_BYTES = 2**20
"""A source that has no message in so many bytes is taken to be something else."""
CHUNK_BYTES = 2**16
MAX_NAME = 20

_MESSAGE = re.compile(
    rb'\{\s{0,99}"([A-Z]{2})_MSG"\s{0,99}:\s{0,99}(\{(?:[^{}"]|"(?:[^"\\]|\\.){0,99}+"){0,999}+\})\s{0,99}\}'
)
_BETWEEN = b"[], \t\r\n\xef\xbb\xbf"
_BERTHS = {"CA": ("from", "to"), "CB": ("from",), "CC": ("to",)}
"""The berths of a step, a cancel and an interpose. All other types only tell the time."""


class TdMessage(NamedTuple):
    """One message. Only a step, a cancel or an interpose has a description."""

    area: str
    unix_s: float
    description: str = ""
    from_berth: str = ""
    to_berth: str = ""


def file_chunks(source: str) -> Iterator[bytes]:
    """The bytes of a file, or for "-" of standard input, as they come. It may be gzipped."""
    try:
        with open(
            sys.stdin.fileno() if source == "-" else Path(source), "rb", closefd=source != "-"
        ) as raw:
            file: io.BufferedIOBase = (
                gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            )
            while chunk := file.read1(CHUNK_BYTES):
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "its compressed data break off, or are damaged"
        raise InputError(source, f"cannot be read: {cause}") from None


def read_messages(
    source: str, chunks: Iterable[bytes], counts: Counter[str]
) -> Iterator[TdMessage]:
    """The messages in a stream of bytes. What is damaged is passed over, and counted as such."""
    rest, read, found = b"", 0, False
    for chunk in chunks:
        rest, read, end = rest + chunk, read + len(chunk), 0
        for match in _MESSAGE.finditer(rest):
            counts["damaged"] += bool(rest[end : match.start()].strip(_BETWEEN))
            end, found = match.end(), True
            if message := _message(match[1].decode(), match[2]):
                yield message
            else:
                counts["damaged"] += 1
        rest = rest[end:][-MAX_MESSAGE_BYTES:]
        if not found and read > MAX_PREAMBLE_BYTES:
            break
    if not found:
        raise InputError(source, 'has no describer message, such as {"CA_MSG": {…}}')
    counts["damaged"] += bool(rest.strip(_BETWEEN))


def _message(kind: str, body: bytes) -> TdMessage | None:
    try:
        fields = json.loads(body)
        unix_s = int(fields["time"]) / 1000
        keys = ("area_id", *(("descr", *_BERTHS[kind]) if kind in _BERTHS else ()))
        names = {key: fields[key].strip() for key in keys}
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        return None
    if names.get("descr") == "":  # Real describers do cancel berths that are empty.
        names = {"area_id": names["area_id"]}
    if not 0 < unix_s < 2**35 or not all(
        0 < len(name) <= MAX_NAME and name.isprintable() for name in names.values()
    ):
        return None
    return TdMessage(names["area_id"], unix_s, *(names.get(k, "") for k in ("descr", "from", "to")))
