"""The railway's ways, nodes and relations in an OpenStreetMap file."""

from typing import NamedTuple

from clearway.formats.layouts.osm.tags import Tags
from clearway.formats.layouts.places import middle_of
from clearway.formats.scenario.geography import Location

Key = tuple[str, int]
"""An object's type, as n, w or r, and its id."""


class Node(NamedTuple):
    """An OpenStreetMap node: a point, such as a switch, a signal or a stop."""

    location: Location
    tags: Tags


class Way(NamedTuple):
    """An OpenStreetMap way: a track through a list of nodes."""

    id: int
    nodes: list[int]
    tags: Tags


class Feature(NamedTuple):
    """A station or a platform, whether it is mapped as a node, a way or a multipolygon."""

    key: Key
    outlines: list[list[Location]]
    tags: Tags

    @property
    def location(self) -> Location:
        return middle_of([at for outline in self.outlines for at in outline])


class StopArea(NamedTuple):
    """A relation that gathers the parts of one station."""

    members: list[Key]
    tags: Tags


class Extract(NamedTuple):
    """The railway's part of an OpenStreetMap file.

    `other_railways` are the kinds that it has and were not asked for. `former` are the nodes at
    which a disused line, or one of another kind, ends. `box` is west, south, east and north, if the
    file states what it covers.
    """

    ways: list[Way]
    nodes: dict[int, Node]
    features: list[Feature]
    stop_areas: list[StopArea]
    other_railways: set[str]
    former: set[int]
    box: tuple[float, ...] | None
