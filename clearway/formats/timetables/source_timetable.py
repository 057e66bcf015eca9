"""A timetable as other formats have it: calls at places, and nothing of entries or routes."""

import datetime
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from clearway.formats.layouts.places import normalised_name
from clearway.formats.layouts.source_layout import Location
from clearway.formats.scenario import schema


class SourceCall(NamedTuple):
    """A stop or a pass as the source has it. `track` is empty if none is booked."""

    place: str
    track: str
    stops: bool
    arrival_s: float | None
    departure_s: float | None
    stop_id: str = ""

    def later(self, by_s: float) -> "SourceCall":
        """The same call, `by_s` later."""
        arrival_s, departure_s = (
            None if s is None else s + by_s for s in (self.arrival_s, self.departure_s)
        )
        return self._replace(arrival_s=arrival_s, departure_s=departure_s)


OriginOrDestination = str | Location | None
"""Where a service comes from or goes to: a portal, or the location of a stop outside the area.

It is empty for just somewhere outside, and None if the service begins or ends in the area.
"""


@dataclass(slots=True)
class SourceService:
    """A service as the source has it. Those of one `unit` are worked by the same stock.

    `origin` is the file and the line that define it.
    """

    id: str
    origin: str = field(compare=False)
    stops: list[SourceCall]
    comes_from: OriginOrDestination = ""
    goes_to: OriginOrDestination = ""
    unit: str = ""
    stock: str = ""
    trip_id: str = ""


@dataclass(slots=True)
class SourceTimetable:
    """A timetable as read from another format, before its services are routed.

    If `lenient`, a service that cannot be routed is left out with a note, and is no error.
    """

    services: list[SourceService]
    connections: list[schema.ConnectionRow] = field(default_factory=list)
    date: datetime.date | None = None
    time_zone: str | None = None
    lenient: bool = False
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)


class PlaceIndex:
    """A layout's places and tracks, by whatever a timetable may call them."""

    def __init__(self, layout: schema.InfrastructureSpec, located: dict[str, Location]) -> None:
        self.located = located
        self._codes: dict[str, dict[str, str]] = {}
        for track in layout.tracks:
            if track.place:
                code = track.code or track.id
                self._codes.setdefault(track.place, {})[_code(code)] = code
        self.names = {layout.places.get(place) or place: place for place in self._codes}
        self._places = {
            normalised_name(name): place
            for name, place in (*self.names.items(), *((p, p) for p in self._codes))
        }

    def place(self, name: str) -> str | None:
        """The id of the place with this name or id, if there is one."""
        return self._places.get(normalised_name(name))

    def track(self, place: str, code: str) -> str | None:
        """The layout's own code for a track of the place, if there is one."""
        return self._codes[place].get(_code(code))

    def tracks(self, place: str) -> list[str]:
        """The codes of the place's tracks, with 2 before 10."""
        return sorted(self._codes[place].values(), key=lambda code: (len(code), code))


def _code(code: str) -> str:
    return normalised_name(code.removesuffix(".0")).lstrip("0")
