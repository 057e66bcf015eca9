"""A history as a table: a row for each timing, in any form that a timetable's spreadsheet has."""

import datetime
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import structlog

from clearway.errors import InputError
from clearway.formats.files import sheet
from clearway.formats.files.csv_table import as_text, dump_table
from clearway.formats.files.text import candidate_texts, plain_spaces, unpacked
from clearway.formats.layouts.places import normalised_name
from clearway.formats.timetables import spreadsheet
from clearway.kernel import Array
from clearway.learning.history import KINDS, History, TimingPoint
from clearway.traffic.clock import DAY_S, Clock

COLUMNS = {
    "date": ("date", "day", "service date", "datum", "betriebstag", "jour"),
    "train": (*spreadsheet.COLUMNS["service"], *spreadsheet.COLUMNS["train"]),
    "place": spreadsheet.COLUMNS["place"],
    "kind": ("kind", "event", "type", "art"),
    "scheduled": ("scheduled", "planned", "booked", "soll", "prévu"),
    "actual": ("actual", "real", "ist", "réel"),
}
ADDED = ("forecast", "low", "high")
MAX_ROWS, MAX_BYTES = 5_000_000, 256 * 2**20
MOST_OUT_OF_ORDER = 0.2
"""The share of rows that may be booked before the one above. Real histories have a few."""

_KNOWN = {normalised_name(name): key for key, names in COLUMNS.items() for name in names}
_KINDS = {
    normalised_name(name): kind
    for kind in KINDS
    for name in (kind, kind[0], *spreadsheet.COLUMNS.get(kind, ("passing", "durchfahrt")))
}
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(?:[ T]00:00(?::00)?)?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?: 0?0:00(?::00)?)?", re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_NAMED = re.compile(rf"(?ai)(\d\d?)[ -]({'|'.join(_MONTHS)})[a-z]*[ -](\d{{4}}|\d\d)")
_SERIAL, _SERIAL_ZERO = re.compile(r"[3-6]\d{4}", re.ASCII), datetime.date(1899, 12, 30)
"""A date as a spreadsheet counts it."""
_DATE_BEFORE = re.compile(r"^(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}),?[ T]", re.ASCII)

Row = tuple[int, list[str]]


class _LastRow(NamedTuple):
    """The date and train of the row above, its run, where that began, and its booked time."""

    key: tuple[str, str]
    run: int
    first_point: int
    due_s: float

    def goes_on_past_midnight(self, date: str, train: str, point: int, due_s: float) -> bool:
        """Whether a row is of this run still, though it has the next day's date."""
        is_night = 0.75 * DAY_S <= self.due_s < DAY_S and due_s < DAY_S / 4
        return (
            is_night and train == self.key[1] and date != self.key[0] and point != self.first_point
        )


class HistoryFile:
    """A file that has been read as a `history`, and can be written again with forecasts."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._path, self._lines, self._rows = path, *_source(path, encoding)
        if (above := _header(islice(self._rows(), sheet.MAX_ROWS_ABOVE_HEADER + 1))) is None:
            cause = f"is not a history, which needs the columns {','.join(COLUMNS)}"
            raise InputError(f"{self._lines} 1", cause)
        self._above, (number, self._header) = above, next(islice(self._rows(), above, None))
        keys = [_key(cell) for cell in self._header]
        for key in COLUMNS:
            if keys.count(key) != 1:
                cause = f"has {keys.count(key) or 'no'} column{'s' * (key in keys)} for: {key}"
                raise InputError(f"{self._lines} {number}", cause)
        self._columns = [keys.index(key) for key in COLUMNS]
        self.history = self._read()

    def with_forecasts(self, rows: Array, times_s: Array) -> str:
        """The file's rows as CSV, with the time, low and high of these rows of the history."""
        shown_s = np.full((len(self.history), len(ADDED)), np.nan)
        shown_s[self._order[rows]] = times_s - self._midnights_s[rows, None]
        kept = [n for n, cell in enumerate(self._header) if normalised_name(cell) not in ADDED]

        @cache
        def shown(time_s: float) -> str:
            return Clock().show(time_s if self._counts_on else time_s % DAY_S)

        filled = (
            (
                *("" if cells[n] == "-" else as_text(cells[n]) for n in kept),
                *(("",) * len(ADDED) if math.isnan(found_s[0]) else map(shown, found_s.tolist())),
            )
            for (_, cells), found_s in zip(self._body(), shown_s, strict=True)
        )
        names = (_key(self._header[n]) or self._header[n] for n in kept)
        return dump_table([*names, *ADDED], filled)

    def _body(self) -> Iterator[Row]:
        """The rows below the header, as wide as it is, less any repeats of it."""
        width = len(self._header)
        for number, cells in islice(self._rows(), self._above + 1, None):
            if any(cells[width:]):
                cause = "has more cells than the header; is a separator astray?"
                raise InputError(f"{self._lines} {number}", cause)
            if cells != self._header:
                yield number, cells + [""] * (width - len(cells))

    def _read(self) -> History:
        runs: dict[tuple[str, str], int] = {}
        points: dict[TimingPoint, int] = {}
        dates: dict[str, str] = {}
        values, numbers, date, train = array("d"), array("l"), "", ""
        last: _LastRow | None = None
        time_s, name = cache(_time_s), cache(lambda cell: as_text(plain_spaces(cell).strip()))

        @cache
        def point_of(place: str, kind: str) -> int:
            if not name(place):
                raise ValueError("names no place")
            if (known := _KINDS.get(normalised_name(kind))) is None:
                raise ValueError(f"the kind is {kind[:40]!r}, and not one of {', '.join(KINDS)}")
            return points.setdefault(TimingPoint(name(place), known), len(points))

        for number, cells in self._body():
            its_date, its_train, place, kind, scheduled, actual = (cells[n] for n in self._columns)
            # Planners name a train on its first row only.
            date, train = name(its_date) or date, name(its_train) or train
            try:
                if not (date and train):
                    raise ValueError(f"names no {'train' if date else 'date'}")
                if math.isnan(time_s(scheduled)):
                    raise ValueError("has no scheduled time")
                point, due_s = point_of(place, kind), time_s(scheduled)
                if not (last and last.goes_on_past_midnight(date, train, point, due_s)):
                    key = date, train
                    first = last.first_point if last and last.key == key else point
                    last = _LastRow(key, runs.setdefault(key, len(runs)), first, due_s)
                values.extend((last.run, point, due_s, time_s(actual)))
                numbers.append(number)
            except ValueError as error:
                raise InputError(f"{self._lines} {number}", str(error)) from None
            if date not in dates:
                dates[date] = f"{self._lines} {number}"
        days = _days(dates)
        history = self._in_runs(list(points), values, [days[date] * DAY_S for date, _ in runs])
        follows = np.diff(history.run) == 0
        back = np.flatnonzero(follows & (np.diff(history.scheduled_s) < 0))
        if len(back) > max(1, MOST_OUT_OF_ORDER * follows.sum()):
            cause = "is booked before the row above it, as many are; put each run in running order"
            raise InputError(f"{self._lines} {numbers[self._order[back[0] + 1]]}", cause)
        return history

    def _in_runs(
        self, points: list[TimingPoint], values: "array[float]", days_s: list[int]
    ) -> History:
        """Brings each run's rows together, and has its times count on through midnight."""
        table = np.frombuffer(values).reshape(-1, 4)
        self._order = np.argsort(table[:, 0], kind="stable")
        run, point, written_s, actual_s = table[self._order].T
        run, self._counts_on = run.astype(int), bool((table[:, 2:] >= DAY_S).any())
        first = np.searchsorted(run, run)
        nights = np.cumsum((np.diff(written_s, prepend=0) / -DAY_S).round())
        self._midnights_s = np.array(days_s, float)[run] + (nights - nights[first]) * DAY_S
        scheduled_s = self._midnights_s + written_s
        delay_s = (actual_s - written_s + DAY_S / 2) % DAY_S - DAY_S / 2
        return History(points, run, point.astype(int), scheduled_s, scheduled_s + delay_s)


def _source(path: Path, encoding: str | None) -> tuple[str, Callable[[], Iterator[Row]]]:
    """What precedes a row's number in errors, and a function that gives the rows."""
    with unpacked(path) as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
    if is_workbook:
        rows = sheet.only_sheet(path, "histories", lambda rows: _header(rows) is not None)
        return f"{path}, row", partial(iter, rows)
    texts = candidate_texts(path, encoding, MAX_BYTES)
    page, text = next(iter(texts.items()))
    if len(set(texts.values())) > 1:
        structlog.get_logger().warning(
            f"{path}: is not UTF-8, and is read as {page}; see --encoding"
        )
    separator = sheet.find_separator(path, text, lambda rows: _header(rows) is not None)
    return f"{path}, line", partial(sheet.csv_rows, path, text, separator, MAX_ROWS)


def _key(cell: str) -> str:
    return _KNOWN.get(normalised_name(cell).removesuffix("time"), "")


def _header(rows: Iterable[Row]) -> int | None:
    """How many rows are above the header, which has most of the columns; None if there is none."""
    for index, (_, cells) in enumerate(islice(rows, sheet.MAX_ROWS_ABOVE_HEADER + 1)):
        if 2 * len(set(map(_key, cells)) - {""}) > len(COLUMNS):
            return index
    return None


def _time_s(cell: str) -> float:
    text = plain_spaces(cell).strip()
    return math.nan if text in sheet.NOTHING else sheet.time_s(_DATE_BEFORE.sub("", text))


def _days(dates: dict[str, str]) -> dict[str, int]:
    """The number of each date's day. `dates` has the place in the file of each.

    With the year last, the day comes first unless some date shows otherwise.
    """
    short = [match for match in map(_YEAR_LAST.fullmatch, dates) if match]
    month_first = any(int(m[3]) > 12 for m in short) and all(int(m[1]) <= 12 for m in short)
    days = {}
    for text, place in dates.items():
        year = month = day = 0
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = map(int, match.group(1, 3, 4))
        elif match := _YEAR_LAST.fullmatch(text):
            year, month, day = map(int, match.group(4, *((1, 3) if month_first else (3, 1))))
            year += 2000 * (year < 100)
        elif match := _MONTH_NAMED.fullmatch(text):
            year, month, day = int(match[3]), _MONTHS.index(match[2].lower()) + 1, int(match[1])
            year += 2000 * (year < 100)
        elif _SERIAL.fullmatch(text):
            year, month, day = (_SERIAL_ZERO + datetime.timedelta(int(text))).timetuple()[:3]
        try:
            days[text] = datetime.date(year, month, day).toordinal()
        except ValueError:
            raise InputError(place, f"{text[:40]!r} is not a date; write 2026-12-18") from None
    return days
