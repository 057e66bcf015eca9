"""The recording of an area's events. protos/clearway/v1/recording.proto describes the format."""

import gzip
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import structlog
from google.protobuf import proto
from google.protobuf.message import DecodeError

from clearway.errors import InputError
from clearway.formats import folder
from clearway.formats.load import load_scenario, read_documents
from clearway.formats.network import source_of
from clearway.formats.text import MAX_FILE_BYTES, write_files
from clearway.messaging import topics
from clearway.messaging.letter import MAX_MESSAGE_BYTES, Letter
from clearway.messaging.service import Dispatcher, Engine, Neighbours, Setup
from clearway.v1.recording_pb2 import RecordedEvent, RecordingHead

MARK, VERSION = b"clearway-recording ", 1
FLUSH_S = 2.0

_FILES = {
    folder.SCENARIO,
    folder.INFRASTRUCTURE,
    folder.TRAINS,
    folder.TIMETABLE,
    folder.CONNECTIONS,
    folder.PATHS,
}
_DAMAGE = (OSError, EOFError, zlib.error, DecodeError)

Part = TypeVar("Part", RecordingHead, RecordedEvent)


@contextmanager
def recorder(path: Path, source: str, setup: Setup) -> Iterator[Callable[[Letter], None]]:
    """The file is written as events come, so that a crash loses only the last few."""
    head = RecordingHead(
        area=setup.area,
        scenario=folder.folder_files(
            replace(read_documents(source_of(source, setup.area)), intention=None)
        ),
        trains=[train.id for train in setup.trains],
        dispatcher=setup.dispatcher,
        engine=setup.engine,
        advice=setup.advice,
        attended=setup.attended,
        leaving=setup.neighbours.leaving,
        coming=setup.neighbours.coming,
    )
    flushed_s = time.monotonic()

    def write(letter: Letter) -> None:
        nonlocal flushed_s
        if letter.topic is not topics.PROGRESS and len(letter.payload) <= MAX_MESSAGE_BYTES:
            event = RecordedEvent(
                topic=letter.topic.name, payload=letter.payload, restored=letter.restored
            )
            proto.serialize_length_prefixed(event, file)  # type: ignore[arg-type]
        if time.monotonic() > flushed_s + FLUSH_S:
            flushed_s = time.monotonic()
            file.flush()

    try:
        with gzip.GzipFile(path, "xb", compresslevel=3) as file:
            file.write(b"%s%d\n" % (MARK, VERSION))
            proto.serialize_length_prefixed(head, file)  # type: ignore[arg-type]
            yield write
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None


@contextmanager
def opened_recording(path: Path) -> Iterator[tuple[Setup, Iterator[Letter]]]:
    try:
        file = gzip.GzipFile(path)
    except OSError as error:
        raise InputError(str(path), f"cannot be read: {error.strerror}") from None
    with file:
        try:
            line = file.readline(40)
            if line.startswith(MARK) and line != b"%s%d\n" % (MARK, VERSION):
                raise InputError(
                    str(path), f"is of a later version than {VERSION}; upgrade Clearway"
                )
            head = _read(file, RecordingHead, MAX_FILE_BYTES) if line.startswith(MARK) else None
        except _DAMAGE:
            head = None
        if head is None:
            raise InputError(str(path), "is not a recording")
        yield _setup(path, head), _letters(path, file)


def _setup(path: Path, head: RecordingHead) -> Setup:
    with tempfile.TemporaryDirectory(prefix="clearway-") as name:
        write_files(
            Path(name), {file: text for file, text in head.scenario.items() if file in _FILES}
        )
        try:
            scenario = load_scenario(name)
        except InputError as error:
            raise InputError(error.place.replace(name, str(path)), error.cause) from None
    known = head.dispatcher in list(Dispatcher) and head.engine in list(Engine)
    if not (known and head.trains and scenario.trains.keys() >= set(head.trains)):
        raise InputError(str(path), "names a train, a dispatcher or an engine that there is not")
    return Setup(
        scenario,
        [scenario.trains[train] for train in head.trains],
        head.area,
        Dispatcher(head.dispatcher),
        scenario.disturbances["none"],
        seed=0,
        engine=Engine(head.engine),
        advice=head.advice,
        attended=head.attended,
        simulated=False,
        neighbours=Neighbours(dict(head.leaving), dict(head.coming)),
    )


def _letters(path: Path, file: gzip.GzipFile) -> Iterator[Letter]:
    count = 0
    try:
        while event := _read(file, RecordedEvent, MAX_MESSAGE_BYTES + 1_000):
            count += 1
            if event.topic in topics.BY_NAME:
                yield Letter(topics.BY_NAME[event.topic], event.payload, restored=event.restored)
    except _DAMAGE:
        structlog.get_logger().warning(f"{path} breaks off after {count} events; those are used")


def _read(file: gzip.GzipFile, kind: type[Part], most: int) -> Part | None:
    """Protobuf's own reader would take any length that the file claims."""
    size = 0
    for shift in range(0, 35, 7):
        if not (byte := file.read(1)):
            return None
        size |= (byte[0] & 0x7F) << shift
        if byte[0] < 0x80:
            break
    if size > most or len(data := file.read(size)) < size:
        raise EOFError
    return kind.FromString(data)
