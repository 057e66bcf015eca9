"""The cells of a CSV file or of an xlsx workbook, as text."""

import csv
import datetime
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from clearway.errors import InputError
from clearway.formats.files.archive import opened_zip
from clearway.formats.files.csv_table import MAX_ROWS
from clearway.formats.files.text import MAX_FILE_BYTES

SEPARATORS = ",;\t|"
MAX_COLUMNS, MAX_ROWS_ABOVE_HEADER = 200, 20
NOTHING = ("", "-", "–", "—", "--")  # noqa: RUF001
TIME = re.compile(
    r"(\d{1,2})[:.h]([0-5]\d)(?:[:.]([0-5]\d))?(?: ?([ap])\.?m\.?)?", re.ASCII | re.IGNORECASE
)
_LINE = re.compile(r"(?!\Z)([^\r\n]*)(?:\r\n?|\n|\Z)")

Rows = list[tuple[int, list[str]]]
"""The cells of each row, after its line or row number."""


def csv_rows(
    path: Path, text: str, separator: str, limit: int = MAX_ROWS, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """The rows of CSV text that are not blank. More lines than `limit` are refused."""
    lines = (line[1] + "\n" for line in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    try:
        yield from _within_limits(path, ((reader.line_num, cells) for cells in reader), limit)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}", f"is not valid CSV: {error}") from None


def find_separator(path: Path, text: str, has_header: Callable[[Rows], bool]) -> str:
    """The CSV separator with which a header row is found."""
    for separator in SEPARATORS:
        with suppress(InputError):
            rows = csv_rows(path, text[:100_000], separator, strict=False)
            if has_header(list(islice(rows, MAX_ROWS_ABOVE_HEADER + 1))):
                return separator
    return ","


def time_s(text: str) -> float:
    """Reads a time of day as people write it. Raises ValueError if it is none."""
    match = TIME.fullmatch(text)
    if not match or int(match[1]) > (12 if match[4] else 47):
        raise ValueError(f"{text[:40]!r} is not a time; write 7:05, 07.05 or 07:05:00")
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + int(match[3] or 0)


def only_sheet(path: Path, tables: str, has_header: Callable[[Rows], bool]) -> Rows:
    """The rows of the one sheet of an xlsx file that has the header; none if none has."""
    sheets = {name: rows for name, rows in _workbook_sheets(path).items() if has_header(rows)}
    if len(sheets) > 1:
        cause = f"has {tables} on several sheets ({', '.join(sheets)}); save one"
        raise InputError(str(path), cause)
    return next(iter(sheets.values()), [])


def _workbook_sheets(path: Path) -> dict[str, Rows]:
    """The rows of each sheet of an xlsx file, by the sheet's name."""
    # Imported here, since it takes a fifth of a second to load.
    import openpyxl

    with (
        opened_zip(path, MAX_FILE_BYTES),
        warnings.catch_warnings(action="ignore"),
        path.open("rb") as file,
    ):
        try:
            sheets = {}
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                rows = ([_shown(cell) for cell in row] for row in sheet.iter_rows())
                sheets[sheet.title] = list(_within_limits(path, enumerate(rows, 1), MAX_ROWS))
        except InputError:
            raise
        except Exception as error:  # openpyxl raises whatever its parts do.
            raise InputError(str(path), f"is not a workbook that can be read: {error}") from None
    return sheets


def _within_limits(
    path: Path, rows: Iterator[tuple[int, list[str]]], limit: int
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, with tidied spaces. Refuses too many rows or columns."""
    for number, cells in rows:
        if number > limit or len(cells) > MAX_COLUMNS:
            raise InputError(str(path), f"has more than {limit} rows or {MAX_COLUMNS} columns")
        if any(tidied := [" ".join(cell.split()) for cell in cells]):
            yield number, tidied


def _shown(cell: Any) -> str:
    """A workbook's cell as text, much as a spreadsheet shows it."""
    value = cell.value
    if isinstance(value, datetime.datetime) and value.year < 1901:
        value = value - datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, datetime.time | datetime.datetime):
        return str(value.replace(microsecond=0))
    if isinstance(value, float | int) and cell.number_format.endswith("0.00"):
        return f"{value:.2f}"
    if isinstance(value, float) and 0 < value < 1:
        return f"{value} of a day"
    if isinstance(value, float) and value == round(value, 1) != round(value):
        return f"{value:.2f}"
    return "" if value is None else str(value)
