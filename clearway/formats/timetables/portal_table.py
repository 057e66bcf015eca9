"""portals.csv: the line by which trains run between a place and each neighbouring station."""

from pathlib import Path

from clearway.formats.files.csv_table import read_table
from clearway.formats.scenario.folder import table_text
from clearway.formats.scenario.schema import Name, Strict, Text

PORTALS = "portals.csv"
SEPARATOR = " | "
YOURS, GUESS, CLOSE_CALL = "yours", "guess", "close call"


class PortalRow(Strict):
    """A row of portals.csv. `portal` names lines or portals, with bars between them.

    The import fills in all of it, and `proposed` has its own choice.
    """

    place: Name
    neighbour: Name
    portal: Text = ""
    doubtful: bool = False
    trains: int | None = None
    basis: Text | None = None
    proposed: Text | None = None
    others: Text | None = None

    @property
    def is_the_users(self) -> bool:
        """Whether a user has written or changed the row, or cleared its doubt."""
        confirmed = self.basis in (GUESS, CLOSE_CALL) and not self.doubtful
        return bool(self.names) and (
            self.portal != self.proposed or self.basis == YOURS or confirmed
        )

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
