"""The tables of a GTFS feed, a row at a time, from a zip file or a folder."""

import csv
import io
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from clearway.errors import InputError
from clearway.formats.files.archive import opened_zip
from clearway.formats.scenario.geography import Location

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

    def location(self, prefix: str) -> Location | None:
        """The cells of a latitude and a longitude, or None if they are empty or both zero."""
        at = (self.number(f"{prefix}_lat", 0), self.number(f"{prefix}_lon", 0))
        if abs(at[0]) > 90 or abs(at[1]) > 180:
            raise InputError(self.place, f"{at[0]:g}, {at[1]:g} is no latitude and longitude")
        return at if any(at) else None


class Feed:
    """An open GTFS feed."""

    def __init__(self, path: Path, members: dict[str, Callable[[], IO[bytes]]]) -> None:
        self.path, self._members = path, members

    def has(self, name: str) -> bool:
        return f"{name}.txt" in self._members

    def rows(self, name: str, *required: str, only: Container[str] | None = None) -> Iterator[Row]:
        """The rows of a table. It may be missing only if no columns are `required`.

        With `only`, they are those that have one of these values in the first of those columns.
        """
        place = f"{self.path}, {name}.txt"
        if not self.has(name):
            if required:
                raise InputError(place, "is missing")
            return
        with io.TextIOWrapper(self._members[f"{name}.txt"](), "utf-8-sig", newline="") as file:
            reader = csv.reader(_lines(file, place))
            try:
                header = [cell.strip() for cell in next(reader, [])]
                if missing := [column for column in required if column not in header]:
                    raise InputError(place, f"has no column {missing[0]}")
                key = {name: n for n, name in enumerate(header)}[required[0]] if required else 0
                for cells in filter(None, reader):
                    if only is not None and "".join(cells[key : key + 1]).strip() not in only:
                        continue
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
