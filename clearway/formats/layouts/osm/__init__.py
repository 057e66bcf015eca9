"""A layout from OpenStreetMap, as OpenRailwayMap tags it."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from clearway.errors import InputError
from clearway.formats.layouts.osm.extract import Extract, read_extract
from clearway.formats.layouts.osm.track_graph import SegmentEnd, TrackGraph, is_stop
from clearway.formats.layouts.places import normalised_name, offset_m
from clearway.formats.layouts.source_layout import (
    Location,
    Move,
    Platform,
    SourceLayout,
    SourceSignal,
    SourceTrack,
    Stretch,
    TrackEnd,
)

SIDING_KMH = 40
DRAWN_M = 2.0
"""Metres on the ground to one unit of the drawing."""

_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) ?(mph)?", re.ASCII)
_DIRECTIONS = {"forward": 1, "backward": -1}


class Cut(NamedTuple):
    """The part of a map to import.

    It is a box of west, south, east and north, or a square of `radius_m` round a station.
    """

    box: tuple[float, ...] | None = None
    around: str | None = None
    radius_m: float = 2000.0


def read_osm(path: Path, packed: bool, cut: Cut) -> SourceLayout:
    """Reads the running lines within `cut`. The file is PBF if `packed`, and else XML."""
    extract = read_extract(path, packed)
    graph = TrackGraph(extract, _inside(extract, cut))
    if not graph.segments:
        raise InputError(str(path), "has no running line (railway=rail) in that area")
    source_layout = SourceLayout(str(path), cut.around or path.name.partition(".")[0])
    ends: dict[SegmentEnd, TrackEnd] = {}
    parts = Counter[int]()
    for run in _runs(graph):
        way = graph.segments[run[0].segment].way.id
        parts[way] += 1
        source_track = _source_track(
            f"w{way}" + f"-{parts[way]}" * (parts[way] > 1), run, graph, extract, source_layout
        )
        source_layout.tracks[source_track.id] = source_track
        ends[run[0]], ends[run[-1].other()] = (
            TrackEnd(source_track.id, False),
            TrackEnd(source_track.id, True),
        )
    joints: dict[str, list[Move]] = defaultdict(list)
    for segment_end, end in ends.items():
        joints[f"n{graph.node(segment_end)}"] += [
            (end, ends[other]) for other in graph.onward[segment_end] if segment_end < other
        ]
        if segment_end in graph.portals:
            source_layout.portals.add(end)
            source_layout.located[end] = extract.nodes[graph.node(segment_end)].location
    source_layout.joints = {name: moves for name, moves in joints.items() if moves}
    source_layout.left_out["km of yards, spurs and dead-end sidings"] = graph.left_out_km
    source_layout.notes += [
        "Map data © OpenStreetMap contributors, under the ODbL.",
        "Which way a switch leads is told from its angles, and each slip is taken to be double. "
        "The line is level.",
        "A track is run only in its preferred direction, if it has one. Sidings with no speed "
        f"take {SIDING_KMH} km/h.",
    ]
    return source_layout


def _inside(extract: Extract, cut: Cut) -> Callable[[Location], bool]:
    """A test of whether a location is in the part of the map to import."""
    if cut.around is None:
        west, south, east, north = cut.box or (-180, -90, 180, 90)
        return lambda at: south <= at[0] <= north and west <= at[1] <= east
    stations = {
        node.tags["name"]: node.location for node in extract.nodes.values() if is_stop(node.tags)
    }
    centre = next(
        (
            at
            for name, at in stations.items()
            if normalised_name(name) == normalised_name(cut.around)
        ),
        None,
    )
    if centre is None:
        close = get_close_matches(cut.around, stations, 3, 0.5)
        raise InputError(
            "--around",
            f"no station is called {cut.around}" + f"; there are {', '.join(close)}" * bool(close),
        )
    return lambda at: max(map(abs, offset_m(centre, at))) <= cut.radius_m


def _runs(graph: TrackGraph) -> Iterator[list[SegmentEnd]]:
    """Each run of plain line between junctions or ends, as the ends by which it enters segments."""
    meeting = Counter(graph.node(segment_end) for segment_end in graph.segment_ends())

    def plain_after(segment_end: SegmentEnd) -> SegmentEnd | None:
        return (
            graph.onward[segment_end][0]
            if meeting[graph.node(segment_end)] == 2 and graph.onward[segment_end]
            else None
        )

    left = set(graph.segments)
    for segment_end in sorted(
        graph.segment_ends(), key=lambda segment_end: plain_after(segment_end) is not None
    ):
        run: list[SegmentEnd] = []
        ahead: SegmentEnd | None = segment_end
        while ahead and ahead.segment in left:
            left.remove(ahead.segment)
            run.append(ahead)
            ahead = plain_after(ahead.other())
        if run:
            yield run


def _source_track(
    name: str,
    run: list[SegmentEnd],
    graph: TrackGraph,
    extract: Extract,
    source_layout: SourceLayout,
) -> SourceTrack:
    """Makes one source track of a run of segments, with its speeds, signals and platforms."""
    source_track, seen = SourceTrack(name, 0.0), set[int]()
    for segment_end in run:
        segment, from_m = graph.segments[segment_end.segment], source_track.length_m
        source_track.length_m += segment.length_m
        tags, along = segment.way.tags, -1 if segment_end.far else 1
        if speed := _SPEED.fullmatch(tags.get("maxspeed", "")):
            _extend(
                source_track.speeds_kmh,
                Stretch(
                    from_m, source_track.length_m, float(speed[1]) * (1.609 if speed[2] else 1)
                ),
            )
        elif "service" in tags:
            _extend(source_track.speeds_kmh, Stretch(from_m, source_track.length_m, SIDING_KMH))
        if preferred := _DIRECTIONS.get(tags.get("railway:preferred_direction", "")):
            _extend(source_track.one_way, Stretch(from_m, source_track.length_m, preferred * along))
        for end, at_m in ((segment_end, from_m), (segment_end.other(), source_track.length_m)):
            number = graph.node(end)
            node = extract.nodes[number]
            if end != segment_end or not source_track.shape:
                north_m, east_m = offset_m(graph.origin, node.location)
                source_track.shape.append((at_m, east_m / DRAWN_M, -north_m / DRAWN_M))
            # A node between source tracks belongs to just one of them.
            if number in seen or (
                end in (run[0], run[-1].other()) and any(o < end for o in graph.onward[end])
            ):
                continue
            seen.add(number)
            facing = _DIRECTIONS.get(node.tags.get("railway:signal:direction", ""))
            if facing and (
                "railway:signal:main" in node.tags or "railway:signal:combined" in node.tags
            ):
                source_track.signals.append(
                    SourceSignal(
                        f"s{number}" + f"-{name}" * (len(graph.onward[end]) > 1),
                        at_m,
                        facing * along > 0,
                    )
                )
            elif node.tags.get("railway") == "signal":
                source_layout.left_out["distant, shunting and other signals"] += 1
            if is_stop(node.tags):
                place = node.tags["name"]
                source_layout.located.setdefault(place, node.location)
                code = (
                    node.tags.get("local_ref")
                    or node.tags.get("ref")
                    or tags.get("railway:track_ref")
                    or name
                )
                source_track.platforms.append(Platform(at_m, at_m, place, code))
    return source_track


def _extend(stretches: list[Stretch], stretch: Stretch) -> None:
    """Appends a stretch, merged with the last one if it continues it with the same value."""
    if (
        stretches
        and stretches[-1].value == stretch.value
        and math.isclose(stretches[-1].to_m, stretch.from_m)
    ):
        stretch = stretch._replace(from_m=stretches.pop().from_m)
    stretches.append(stretch)
