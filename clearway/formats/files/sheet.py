"""The cells of a CSV file or of an xlsx workbook, as text."""

import csv
import datetime
import io
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from clearway.errors import InputError
from clearway.formats.files.archive import opened_zip
from clearway.formats.files.csv_table import MAX_ROWS
from clearway.formats.files.text import MAX_FILE_BYTES

SEPARATORS = ",;\t|"
MAX_COLUMNS = 200

Rows = list[tuple[int, list[str]]]
"""The cells of each row, after its line or row number."""


def csv_rows(path: Path, text: str, separator: str, limit: int = MAX_ROWS) -> Rows:
    """The rows of CSV text that are not blank. A lower `limit` reads the start, leniently."""
    reader = csv.reader(
        io.StringIO(text, newline=None),
        delimiter=separator,
        skipinitialspace=True,
        strict=limit == MAX_ROWS,
    )
    try:
        return _within_limits(
            path, ((reader.line_num, cells) for cells in islice(reader, limit + 1))
        )
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}", f"is not valid CSV: {error}") from None


def workbook_sheets(path: Path) -> dict[str, Rows]:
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
                sheets[sheet.title] = _within_limits(path, enumerate(rows, 1))
        except InputError:
            raise
        except Exception as error:  # openpyxl raises whatever its parts do.
            raise InputError(str(path), f"is not a workbook that can be read: {error}") from None
    return sheets


def _within_limits(path: Path, rows: Iterator[tuple[int, list[str]]]) -> Rows:
    """The rows that are not blank, with tidied spaces. Refuses too many rows or columns."""
    kept = []
    for number, cells in rows:
        if number > MAX_ROWS or len(cells) > MAX_COLUMNS:
            raise InputError(str(path), f"has more than {MAX_ROWS} rows or {MAX_COLUMNS} columns")
        if any(cell.strip() for cell in cells):
            kept.append((number, [" ".join(cell.split()) for cell in cells]))
    return kept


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
