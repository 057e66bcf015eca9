"""portals.csv: the line by which trains run between a place and each neighbouring station."""

from pathlib import Path

from clearway.formats.files.csv_table import read_table
from clearway.formats.scenario.folder import table_text
from clearway.formats.scenario.schema import Name, Strict, Text

PORTALS = "portals.csv"
SEPARATOR = " | "


class PortalRow(Strict):
    """A row of portals.csv. `portal` names lines or portals, with bars between them.

    The import fills in the rest for the user, and reads only whether the row is still `doubtful`.
    """

    place: Name
    neighbour: Name
    portal: Text
    doubtful: bool = False
    trains: int | None = None
    basis: Text | None = None
    others: Text | None = None

    @property
    def names(self) -> list[str]:
        return [name.strip() for name in self.portal.split("|") if name.strip()]


def read_portal_table(path: Path, warnings: list[str], known: set[str]) -> dict[str, PortalRow]:
    """The rows, by their file and line."""
    return {
        f"{path}, line {line}": row for line, row in read_table(path, PortalRow, warnings, known)
    }


def portal_table_text(rows: list[PortalRow]) -> str:
    return table_text(PortalRow, rows)
