"""CSV tables, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path

from pydantic import BaseModel

from clearway.errors import InputError
from clearway.formats.files.text import candidate_texts
from clearway.formats.files.validation import Location, Model, dotted, validate

MAX_ROWS = 500_000
MAX_LINES_ABOVE_HEADER = 10
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def read_table(
    path: Path, model: type[Model], warnings: list[str], known: Collection[str] = ()
) -> list[tuple[int, Model]]:
    """Reads a CSV file as validated rows with line numbers. An empty cell counts as left out.

    A code page is told by the `known` names. Adds to `warnings` what it guesses or passes over.
    """
    lines = io.StringIO(_text(path, warnings, known), newline=None).readlines()
    skipped, delimiter = _find_header(path, lines, model)
    reader = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[tuple[int, Model]] = []
    try:
        header = [_column(cell) for cell in next(reader)]
        remarks = _check_header(f"{path}, line {skipped + 1}", header, model)
        warnings += [
            f"{path}: the column {name[:60]!r} is not known, and is ignored" for name in remarks
        ]
        for cells in reader:
            line = skipped + reader.line_num
            if len(rows) == MAX_ROWS:
                raise InputError(str(path), f"has more than the limit of {MAX_ROWS} rows")
            given = _values(f"{path}, line {line}", header, cells)
            if values := {name: text for name, text in given if name not in remarks}:

                def place(location: Location, line: int = line) -> str:
                    column = f", column {dotted(location)}" if location else ""
                    return f"{path}, line {line}{column}"

                rows.append((line, validate(model, values, place)))
    except csv.Error as error:
        place_text = f"{path}, line {skipped + reader.line_num}"
        raise InputError(place_text, f"is not valid CSV: {error}") from None
    return rows


def dump_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The rows as CSV text.

    Text that a spreadsheet would run as a formula gets an apostrophe, which reading removes.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    for row in rows:
        writer.writerow(f"'{c}" if isinstance(c, str) and _FORMULA.match(c) else c for c in row)
    return out.getvalue()


def as_text(cell: str) -> str:
    """A cell without the apostrophe that keeps it from being run as a formula."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _text(path: Path, warnings: list[str], known: Collection[str]) -> str:
    """The file's text, in the code page in which most of the known names occur if it has one."""
    texts = candidate_texts(path)
    telling = [name for name in known if not name.isascii()] if len(texts) > 1 else []
    found = {page: sum(name in text for name in telling) for page, text in texts.items()}
    best = max(found, key=found.__getitem__)
    if any(found[page] == found[best] and texts[page] != texts[best] for page in texts):
        warnings.append(f"{path}: is not UTF-8, and is read as {best}; check its accents")
    return texts[best]


def _column(cell: str) -> str:
    """The field name that a header cell stands for."""
    return re.sub(r"[\s-]+", "_", cell.strip().lower())


def _find_header(path: Path, lines: list[str], model: type[BaseModel]) -> tuple[int, str]:
    """The line and the separator that give the most known column names."""
    candidates = [
        (
            sum(
                _column(cell.strip(' "\n')) in model.model_fields for cell in line.split(delimiter)
            ),
            -number,
            delimiter,
        )
        for number, line in enumerate(lines[: MAX_LINES_ABOVE_HEADER + 1])
        for delimiter in ",;\t|"
    ]
    known, negative_number, delimiter = max(candidates, default=(0, 0, ","))
    if known < 2:
        raise InputError(f"{path}, line 1", f"needs a header row: {','.join(model.model_fields)}")
    return -negative_number, delimiter


def _check_header(place: str, header: list[str], model: type[BaseModel]) -> list[str]:
    """Refuses a header that lacks a column or has one misspelt. Returns those of remarks."""
    absent, remarks = [name for name in model.model_fields if name not in header], []
    for name in filter(None, header):
        if name not in model.model_fields:
            shortened = [full for full in absent if len(name) > 2 and full.startswith(name)]
            if close := get_close_matches(name, absent, 1, 0.75) or shortened:
                raise InputError(place, f"there is no column {name!r}; did you mean {close[0]}?")
            remarks.append(name)
        elif header.count(name) > 1:
            raise InputError(place, f"the column {name} is given twice")
    for name, field in model.model_fields.items():
        if field.is_required() and name not in header:
            raise InputError(place, f"the column {name} is missing")
    return remarks


def _values(place: str, header: list[str], cells: list[str]) -> Iterator[tuple[str, str]]:
    """The column and the text of each cell that is not empty."""
    for index, cell in enumerate(cells):
        if text := cell.strip():
            if index >= len(header) or not header[index]:
                raise InputError(place, f"cell {index + 1}, {text!r}, is under no column")
            yield header[index], as_text(text)
