"""A layout as other formats have it: long lines with things along them, and joints between."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

Location = tuple[float, float]
"""Latitude and longitude."""


class End(NamedTuple):
    line: str
    far: bool
    """Whether it is the end at which positions are greatest."""


class Post(NamedTuple):
    """A signal. It faces trains that run `forward`, or else the other way."""

    id: str
    at_m: float
    forward: bool
    stops: bool = True


class Stretch(NamedTuple):
    from_m: float
    to_m: float
    value: float


class Platform(NamedTuple):
    """Where the source gives only a point, it has no length."""

    from_m: float
    to_m: float
    place: str
    code: str


@dataclass(slots=True)
class SourceTrack:
    id: str
    length_m: float
    signals: list[Post] = field(default_factory=list)
    detectors_m: list[float] = field(default_factory=list)
    speeds_kmh: list[Stretch] = field(default_factory=list)
    gradients: list[Stretch] = field(default_factory=list)
    radii_m: list[Stretch] = field(default_factory=list)
    one_way: list[Stretch] = field(default_factory=list)
    """1 for forward only, and -1 for the other way."""
    platforms: list[Platform] = field(default_factory=list)
    shape: list[tuple[float, float, float]] = field(default_factory=list)
    """How far along, and where that is drawn."""


Move = tuple[End, End]


class SourceRoute(NamedTuple):
    """A route, from a signal to another or to the end of a line, by these moves where it can."""

    id: str
    signal: str
    to: str | End
    moves: frozenset[Move] = frozenset()


@dataclass(slots=True)
class SourceLayout:
    """The first move of a switch is its normal one."""

    source: str
    title: str
    lines: dict[str, SourceTrack] = field(default_factory=dict)
    joints: dict[str, list[Move]] = field(default_factory=dict)
    portals: set[End] = field(default_factory=set)
    places: dict[str, str] = field(default_factory=dict)
    routes: list[SourceRoute] = field(default_factory=list)
    located: dict[End | str, Location] = field(default_factory=dict)
    """Portals, and places."""
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
