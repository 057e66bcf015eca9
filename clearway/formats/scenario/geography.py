"""geography.json: where an imported area lies, and the railway beyond its portals.

Only `import` reads it, so that a timetable can be added later without the map.
"""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from clearway.formats.files.text import read_json
from clearway.formats.files.validation import dotted, validate
from clearway.formats.scenario.schema import Name, Strict

GEOGRAPHY = "geography.json"

Location = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
"""Latitude and longitude."""


class MapPlace(Strict):
    """A station of the area, and the kind of railway that it is on."""

    at: Location
    railway: str = "rail"


class MapRun(Strict):
    """Plain line between two junctions of the uncut map, with a point every few hundred metres.

    Run n is travelled forward as 2n and backward as 2n + 1. `onward` has for each of the two what
    can follow, and `edge` whether it leads off the map. `direction` is the preferred one, 1 or -1.
    """

    points: list[Location] = Field(min_length=2)
    running_s: float = Field(ge=0, le=1e6)
    onward: tuple[list[int], list[int]]
    edge: tuple[bool, bool] = (False, False)
    direction: int = Field(default=0, ge=-1, le=1)
    inside: bool = False


class MapPortal(Strict):
    """A portal, with the run by which a train leaves, travelled as `MapRun` says."""

    at: Location
    leaves_by: int


class Geography(Strict):
    """The content of geography.json."""

    format: Literal["clearway-geography"]
    version: Literal[1]
    places: dict[Name, MapPlace]
    portals: dict[Name, MapPortal]
    runs: list[MapRun]

    @model_validator(mode="after")
    def _refers_to_its_runs(self) -> Self:
        numbers = [n for run in self.runs for side in run.onward for n in side]
        numbers += [portal.leaves_by for portal in self.portals.values()]
        if not all(0 <= number < 2 * len(self.runs) for number in numbers):
            raise ValueError("refers to a run that it does not have")
        return self


def read_geography(path: Path) -> Geography:
    return validate(Geography, read_json(path), lambda location: f"{path}, {dotted(location)}")
