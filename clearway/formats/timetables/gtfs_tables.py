"""The tables of a GTFS feed, a row at a time, from a zip file or a folder."""

import csv
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from clearway.errors import InputError
from clearway.formats.files.archive import opened_zip

MAX_BYTES = 4 * 2**30
MAX_LINE = 100_000


class Row(dict[str, str]):
    """A row of a GTFS table. A missing column reads as empty, and `place` is its file and line."""

    place = ""

    def __missing__(self, key: str) -> str:
        return ""

    def number(self, key: str, otherwise: float | None = None) -> float:
        """A cell as a number. An empty one is `otherwise`, if that is given."""
        try:
            value = float(self[key]) if self[key] or otherwise is None else otherwise
        except ValueError:
            value = float("nan")
        if not abs(value) < 1e9:
            raise InputError(self.place, f"{key} is {self[key][:40]!r}, not a number")
        return value

    def seconds(self, key: str) -> int | None:
        """A cell of HH:MM:SS in seconds, or None if it is empty."""
        parts = self[key].split(":")
        if (
            len(parts) == 3
            and all(p.isascii() and p.isdigit() and len(p) < 4 for p in parts)
            and max(map(int, parts[1:])) < 60
        ):
            return 3600 * int(parts[0]) + 60 * int(parts[1]) + int(parts[2])
        if self[key]:
            raise InputError(self.place, f"{key} is {self[key][:40]!r}, not HH:MM:SS")
        return None


class Feed:
    """An open GTFS feed."""

    def __init__(self, path: Path, members: dict[str, Callable[[], IO[bytes]]]) -> None:
        self.path, self._members = path, members

    def rows(self, name: str, *required: str) -> Iterator[Row]:
        """The rows of a table. It may be missing only if no columns are `required`."""
        place = f"{self.path}, {name}.txt"
        if f"{name}.txt" not in self._members:
            if required:
                raise InputError(place, "is missing")
            return
        with io.TextIOWrapper(self._members[f"{name}.txt"](), "utf-8-sig", newline="") as file:
            reader = csv.reader(_lines(file, place))
            try:
                header = [cell.strip() for cell in next(reader, [])]
                if missing := [column for column in required if column not in header]:
                    raise InputError(place, f"has no column {missing[0]}")
                for cells in filter(None, reader):
                    row = Row(zip(header, map(str.strip, cells), strict=False))
                    row.place = f"{place}, line {reader.line_num}"
                    yield row
            except (csv.Error, UnicodeDecodeError) as error:
                raise InputError(
                    f"{place}, line {reader.line_num + 1}", f"is not CSV in UTF-8: {error}"
                ) from None


@contextmanager
def opened_feed(path: Path) -> Iterator[Feed]:
    if path.is_dir():
        files = [file for file in path.glob("*.txt") if file.is_file()]
        if sum(file.stat().st_size for file in files) > MAX_BYTES:
            raise InputError(str(path), f"is larger than the limit of {MAX_BYTES // 2**30} GiB")
        yield Feed(path, {file.name: partial(_binary, file) for file in files})
        return
    with opened_zip(path, MAX_BYTES) as archive:
        yield Feed(
            path,
            {PurePosixPath(name).name: partial(archive.open, name) for name in archive.namelist()},
        )


def _binary(path: Path) -> IO[bytes]:
    return path.open("rb")


def _lines(file: IO[str], place: str) -> Iterator[str]:
    while line := file.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise InputError(place, f"has a line of more than {MAX_LINE} characters")
        yield line
