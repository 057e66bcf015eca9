"""Tables as pandas and polars take them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Table = dict[str, list[Any]]
"""Columns by name, each of one type or None: `pandas.DataFrame(table)`."""


def table_of(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    found = list(zip(*rows, strict=True)) or [()] * len(columns)
    return {name: _of_one_type(cells) for name, cells in zip(columns, found, strict=True)}


def table_of_records(records: Sequence[Mapping[str, Any]]) -> Table:
    """A row for each record, less any keys whose values are lists."""
    keys = {k: None for record in records for k, v in record.items() if not isinstance(v, list)}
    return table_of(list(keys), ([record.get(key) for key in keys] for record in records))


def _of_one_type(cells: Sequence[Any]) -> list[Any]:
    """Polars refuses a column in which a float follows a whole number."""
    kind = next((k for k in (str, float) if any(isinstance(cell, k) for cell in cells)), None)
    return [cell if kind is None or cell is None else kind(cell) for cell in cells]
