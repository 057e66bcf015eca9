"""A layout as other formats have it: long tracks with things along them, and joints between."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

Location = tuple[float, float]
"""Latitude and longitude."""


class TrackEnd(NamedTuple):
    """One end of a source track."""

    track: str
    far: bool
    """Whether it is the end at which positions are greatest."""


class SourceSignal(NamedTuple):
    """A signal. It faces trains that run `forward`, or else the other way."""

    id: str
    at_m: float
    forward: bool
    stops: bool = True


class Stretch(NamedTuple):
    """A range along a source track over which a value holds, such as a speed or a gradient."""

    from_m: float
    to_m: float
    value: float


class Platform(NamedTuple):
    """A platform along a source track. Where the source gives only a point, it has no length."""

    from_m: float
    to_m: float
    place: str
    code: str


@dataclass(slots=True)
class SourceTrack:
    """A track as the source has it, with everything along it placed in metres from its start."""

    id: str
    length_m: float
    signals: list[SourceSignal] = field(default_factory=list)
    detectors_m: list[float] = field(default_factory=list)
    speeds_kmh: list[Stretch] = field(default_factory=list)
    gradients: list[Stretch] = field(default_factory=list)
    radii_m: list[Stretch] = field(default_factory=list)
    one_way: list[Stretch] = field(default_factory=list)
    """Where trains may run only one way: 1 for forward, and -1 for backward."""
    platforms: list[Platform] = field(default_factory=list)
    shape: list[tuple[float, float, float]] = field(default_factory=list)
    """Points of the drawing: how far along the track, and the x and y."""


Move = tuple[TrackEnd, TrackEnd]
"""Two track ends between which a train can pass."""


class SourceRoute(NamedTuple):
    """A route from a signal to another or to a track's end, by these moves where it can."""

    id: str
    signal: str
    to: str | TrackEnd
    moves: frozenset[Move] = frozenset()


@dataclass(slots=True)
class SourceLayout:
    """A layout as read from another format, before it is cut into Clearway's tracks.

    `joints` has the moves that each switch, crossing or plain joint allows. The first move of a
    switch is its normal one.
    """

    source: str
    title: str
    tracks: dict[str, SourceTrack] = field(default_factory=dict)
    joints: dict[str, list[Move]] = field(default_factory=dict)
    portals: set[TrackEnd] = field(default_factory=set)
    places: dict[str, str] = field(default_factory=dict)
    routes: list[SourceRoute] = field(default_factory=list)
    located: dict[TrackEnd | str, Location] = field(default_factory=dict)
    """Where the portals and the places are on the map."""
    notes: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
