"""Finds where trains stop: at stop nodes, along platforms, or else abreast of a station."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from clearway.formats.layouts.osm import tags as osm
from clearway.formats.layouts.osm.extract import Extract, Feature
from clearway.formats.layouts.osm.stations import StationPart, station_names
from clearway.formats.layouts.osm.track_graph import Area, TrackGraph
from clearway.formats.layouts.places import alike, apart_m, offset_m, station_and_track
from clearway.infrastructure.abreast import Abreast, samples
from clearway.infrastructure.topology import Point

FROM_EDGE_M = 3.2
"""How far the middle of a track may be from the outline of its platform."""

FROM_CENTRE_LINE_M = 7.5
"""Likewise, from a platform that is drawn as one line."""

FROM_STATION_M, NEXT_TRACK_M = 60.0, 8.0
OWN_PARTS_M = 400.0
STEP_M = 5.0
UNNAMED = "Unnamed station"


class StoppingPlace(NamedTuple):
    """Where trains stop on a piece of track. A stop node has no length.

    `numbers` are what it may be called: an island platform has two. `across_m` grows from one
    side of the station to the other. It is `assumed` if the map has only a station nearby.
    """

    piece: int
    from_m: float
    to_m: float
    numbers: tuple[str, ...]
    part: StationPart
    across_m: float = 0.0
    assumed: bool = False


def stopping_places(
    extract: Extract, graph: TrackGraph, inside: Area
) -> list[tuple[str, StoppingPlace]]:
    """Each place in the area where trains stop, after its station's name.

    One that belongs to no station is mostly a depot's, and counts only if there is no other.
    """
    finder = _Finder(extract, graph, inside)
    found = [*finder.stop_nodes(), *finder.along_platforms()]
    found += finder.abreast_of_stations([place.part for place in found])
    names = station_names(extract, list(dict.fromkeys(place.part for place in found)))
    found += list(finder.other_sides([(names[place.part], place) for place in found]))
    named = [(names[place.part], place) for place in found if names[place.part]]
    return named or [(UNNAMED, place) for place in found]


class _Finder:
    def __init__(self, extract: Extract, graph: TrackGraph, inside: Area) -> None:
        self._nodes, self._inside = extract.nodes, inside
        self._pieces = {n: piece for n, piece in graph.pieces.items() if piece.inside}
        self._features = [feature for feature in extract.features if inside(feature.location)]
        first = next((piece.nodes[0] for piece in self._pieces.values()), None)
        self._origin = (0.0, 0.0) if first is None else extract.nodes[first].location
        self._lines = {
            n: [offset_m(self._origin, extract.nodes[node].location) for node in piece.nodes]
            for n, piece in self._pieces.items()
        }
        self._tracks = Abreast(self._lines)

    def stop_nodes(self) -> Iterator[StoppingPlace]:
        for number, piece in self._pieces.items():
            for node, at_m in zip(piece.nodes, piece.at_m, strict=True):
                location, tags = self._nodes[node]
                if osm.is_stop(tags) and self._inside(location):
                    name = tags.get("name", "")
                    numbers = osm.track_numbers(tags) or filter(None, station_and_track(name)[1:])
                    part = StationPart(("n", node), name, location, piece.way.tags["railway"])
                    yield StoppingPlace(number, at_m, at_m, tuple(numbers)[:1], part)

    def along_platforms(self) -> Iterator[StoppingPlace]:
        for feature in (f for f in self._features if osm.is_platform(f.tags)):
            beside: dict[int, list[tuple[float, Point]]] = defaultdict(list)
            for number, at_m, point in self._beside(feature):
                beside[number].append((at_m, point))
            name = feature.tags.get("name", "")
            # Mappers call a platform after its station, after its number, or both.
            name = name if any(map(str.isalpha, station_and_track(f" {name}")[0])) else ""
            for number, found in beside.items():
                (from_m, first), (to_m, last) = min(found), max(found)
                railway = self._pieces[number].way.tags["railway"]
                part = StationPart(feature.key, name, feature.location, railway)
                if to_m - from_m >= 1:
                    numbers = tuple(osm.track_numbers(feature.tags))
                    yield StoppingPlace(number, from_m, to_m, numbers, part, _across_m(first, last))

    def abreast_of_stations(self, known: list[StationPart]) -> Iterator[StoppingPlace]:
        """For a station with neither stops nor platforms, a stop on each running line near it."""
        for feature in (f for f in self._features if osm.is_station(f.tags)):
            name, location = feature.tags["name"], feature.location
            near = [part for part in known if apart_m(part.location, location) <= OWN_PARTS_M]
            if any(not part.name or alike(part.name, name) for part in near):
                continue
            for number, at_m, _, _ in self._tracks.at(
                offset_m(self._origin, location), FROM_STATION_M
            ):
                tags = self._pieces[number].way.tags
                if osm.is_running_line(tags) and self._is_for(feature, number):
                    part = StationPart(feature.key, name, location, tags["railway"])
                    yield StoppingPlace(number, at_m, at_m, (), part, assumed=True)

    def other_sides(self, found: list[tuple[str, StoppingPlace]]) -> Iterator[StoppingPlace]:
        """For a station that is only one node of one track, a stop on each track beside that."""
        parts: dict[str, dict[StationPart, StoppingPlace]] = defaultdict(dict)
        for name, place in found:
            parts[name][place.part] = place
        for place in (next(iter(own.values())) for own in parts.values() if len(own) == 1):
            piece = self._pieces[place.piece]
            if place.from_m == place.to_m and not place.assumed:
                is_station = osm.is_station(self._nodes[place.part.key[1]].tags)
                point = offset_m(self._origin, place.part.location)
                for number, at_m, aside_m, _ in self._tracks.at(
                    point, FROM_STATION_M if is_station else NEXT_TRACK_M
                ):
                    tags = self._pieces[number].way.tags
                    if (
                        abs(aside_m) > 1
                        and tags["railway"] == piece.way.tags["railway"]
                        and not osm.is_yard(tags)
                    ):
                        yield StoppingPlace(number, at_m, at_m, (), place.part, assumed=True)

    def _beside(self, platform: Feature) -> Iterator[tuple[int, float, Point]]:
        """The points of track that are next to a platform, as piece, position and point."""
        for outline in platform.outlines:
            is_edge = platform.tags.get("railway") == "platform_edge"
            is_area = platform.key[0] == "r" or outline[0] == outline[-1]
            reach_m = FROM_EDGE_M if is_area or is_edge else FROM_CENTRE_LINE_M
            line = [offset_m(self._origin, location) for location in outline]
            for point, heading in samples(line, STEP_M):
                found = [
                    hit
                    for hit in self._tracks.at(point, reach_m, heading)
                    if self._is_for(platform, hit.line)
                ]
                for side in (True, False):
                    on_side = [hit for hit in found if (hit.aside > 0) == side]
                    if hit := min(on_side, key=lambda hit: abs(hit.aside), default=None):
                        foot = (
                            point[0] - heading[1] * hit.aside,
                            point[1] + heading[0] * hit.aside,
                        )
                        yield hit.line, min(hit.along, self._pieces[hit.line].length_m), foot

    def _is_for(self, feature: Feature, piece: int) -> bool:
        """Whether a station or platform can be a track's, and is not another railway's below it."""
        tags = self._pieces[piece].way.tags
        below = osm.is_underground(feature.tags) and not (
            osm.is_underground(tags) or "tunnel" in tags
        )
        return osm.serves(feature.tags, tags["railway"]) and (
            bool(osm.railways_served(feature.tags)) or not below
        )


def _across_m(first: Point, last: Point) -> float:
    """A coordinate across a track: how far north it is, or east if it runs more north than east."""
    north_m, east_m = (first[0] + last[0]) / 2, (first[1] + last[1]) / 2
    return east_m if math.fabs(last[0] - first[0]) > math.fabs(last[1] - first[1]) else north_m
