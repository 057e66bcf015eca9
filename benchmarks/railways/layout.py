"""A builder of track layouts, which lays every line from west to east."""

from collections import defaultdict
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from clearway.formats.scenario import schema


class Direction(Enum):
    """A direction of travel. Its value begins the names of the signals that face it."""

    EAST = "E"
    WEST = "W"


EAST, WEST = Direction.EAST, Direction.WEST
BOTH_WAYS = (EAST, WEST)


class EntryPoint(NamedTuple):
    """The track from a portal by which trains come in, and the node that they then face."""

    track: schema.TrackSpec
    towards: str


class Layout:
    """The tracks laid so far. Wherever three of them meet there is a switch."""

    def __init__(self) -> None:
        self.tracks: list[schema.TrackSpec] = []
        self.diverging: set[str] = set()
        self.westbound_only: set[str] = set()
        self.signals: list[tuple[Direction, str, str]] = []
        self.crossings: list[schema.CrossingSpec] = []
        self.portals: list[str] = []
        self._switches = 0

    def new_switch(self) -> str:
        """A name for the node of one more switch."""
        self._switches += 1
        return f"J{self._switches}"

    def entry(self, portal: str) -> EntryPoint:
        """Where the trains from a portal enter."""
        track = next(track for track in self.tracks if portal in (track.start, track.end))
        return EntryPoint(track, track.end if track.start == portal else track.start)

    def station_tracks(self, place: str, train_length_m: float = 0) -> list[str]:
        """The codes of the tracks at a place that hold a train of this length."""
        return [
            track.code
            for track in self.tracks
            if track.code and track.place == place and track.length_m > train_length_m
        ]

    def infrastructure(self) -> schema.InfrastructureSpec:
        """The finished layout, with its switches worked out and its signals numbered."""
        signals = [signal for signal in self.signals if signal[2] not in self.portals]
        return schema.InfrastructureSpec(
            portals=self.portals,
            tracks=[_turned(t) if t.id in self.westbound_only else t for t in self.tracks],
            switches=self._find_switches(),
            crossings=self.crossings,
            signals=[
                schema.SignalSpec(id=f"{direction.value}{number}", track=track, at=node)
                for number, (direction, track, node) in enumerate(signals, 1)
            ],
        )

    def _find_switches(self) -> list[schema.SwitchSpec]:
        sides: dict[str, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
        for track in self.tracks:
            sides[track.end][0].append(track.id)
            sides[track.start][1].append(track.id)
        switches = []
        for node, (west, east) in sides.items():
            if len(west) + len(east) == 3:
                (stem,), legs = sorted((west, east), key=len)
                normal, reverse = sorted(legs, key=lambda leg: leg in self.diverging)
                switches.append(
                    schema.SwitchSpec(id=node, stem=stem, normal=normal, reverse=reverse)
                )
        return switches


@dataclass(slots=True)
class Line:
    """A running line under construction, which has reached `node` and is run in `directions`."""

    layout: Layout
    name: str
    node: str
    speed_kmh: float
    directions: tuple[Direction, ...] = BOTH_WAYS
    _laid: int = 0

    @classmethod
    def from_portal(
        cls, layout: Layout, name: str, speed_kmh: float, directions: tuple[Direction, ...]
    ) -> "Line":
        """A line that begins at the western edge of the area."""
        layout.portals.append(f"{name}.west")
        return cls(layout, name, layout.portals[-1], speed_kmh, directions)

    def lay(
        self,
        length_m: float,
        to: str | None = None,
        signals: tuple[Direction, ...] = (),
        diverging: bool = False,
        **more: Any,
    ) -> str:
        """Adds a track, with a stop signal at its far end for each of `signals`, and names it.

        A `diverging` track is the reverse leg of a switch. `more` are keys of a `TrackSpec`.
        """
        self._laid += 1
        name = f"{self.name}.{self._laid}"
        west, east = self.node, to or f"{name}.end"
        keys = {"speed_kmh": self.speed_kmh, "one_way": len(self.directions) == 1, **more}
        self.layout.tracks.append(
            schema.TrackSpec(id=name, start=west, end=east, length_m=length_m, **keys)
        )
        if diverging:
            self.layout.diverging.add(name)
        if self.directions == (WEST,):
            self.layout.westbound_only.add(name)
        self.layout.signals += [
            (direction, name, east if direction is EAST else west)
            for direction in signals
            if direction in self.directions
        ]
        self.node = east
        return name

    def lay_to_switch(self, length_m: float) -> str:
        """Adds a track that ends at a new switch, and names the switch."""
        self.lay(length_m, to=self.layout.new_switch())
        return self.node

    def branch(self, name: str, speed_kmh: float) -> "Line":
        """Another line that begins where this one has got to."""
        return Line(self.layout, name, self.node, speed_kmh, self.directions)

    def end_at_portal(self) -> str:
        """Ends the line at the eastern edge of the area, and names the portal."""
        self.layout.portals.append(self.node)
        return self.node


def _turned(track: schema.TrackSpec) -> schema.TrackSpec:
    """The same track from its other end, since a one-way track is run towards its `to`."""
    return track.model_copy(
        update={
            "start": track.end,
            "end": track.start,
            "gradient_permille": 0 - track.gradient_permille,
        }
    )
