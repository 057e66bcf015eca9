"""A timetable as other formats have it: calls at places, and nothing of entries or routes."""

import datetime
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from clearway.formats.layouts.places import plain
from clearway.formats.layouts.source_layout import Location
from clearway.formats.scenario import schema


class SourceCall(NamedTuple):
    place: str
    track: str
    stops: bool
    arrival_s: float | None
    departure_s: float | None
    stop_id: str = ""

    def later(self, by_s: float) -> "SourceCall":
        arrival_s, departure_s = (
            None if s is None else s + by_s for s in (self.arrival_s, self.departure_s)
        )
        return self._replace(arrival_s=arrival_s, departure_s=departure_s)


Beyond = str | Location | None
"""A portal, or where a stop outside is; empty if it is just somewhere outside; None for nowhere."""


@dataclass(slots=True)
class SourceService:
    """One service. Those of one `unit` are worked by the same stock."""

    id: str
    origin: str = field(compare=False)
    stops: list[SourceCall]
    comes_from: Beyond = ""
    goes_to: Beyond = ""
    unit: str = ""
    stock: str = ""
    trip_id: str = ""


@dataclass(slots=True)
class SourceTimetable:
    """If `lenient`, one that cannot be routed is left out with a note, and is no error."""

    services: list[SourceService]
    connections: list[schema.ConnectionRow] = field(default_factory=list)
    date: datetime.date | None = None
    time_zone: str | None = None
    lenient: bool = False
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)


class Gazetteer:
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
            plain(name): place
            for name, place in (*self.names.items(), *((p, p) for p in self._codes))
        }

    def place(self, name: str) -> str | None:
        return self._places.get(plain(name))

    def track(self, place: str, code: str) -> str | None:
        return self._codes[place].get(_code(code))

    def tracks(self, place: str) -> list[str]:
        return sorted(self._codes[place].values(), key=lambda code: (len(code), code))


def _code(code: str) -> str:
    return plain(code.removesuffix(".0")).lstrip("0")
