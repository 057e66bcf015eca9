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
from clearway.formats.layouts.osm.track_graph import Tip, TrackGraph, is_stop
from clearway.formats.layouts.places import offset_m, plain
from clearway.formats.layouts.source_layout import (
    End,
    Location,
    Move,
    Platform,
    Post,
    SourceLayout,
    SourceTrack,
    Stretch,
)

SIDING_KMH = 40
DRAWN_M = 2.0
"""To one unit of the drawing."""

_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?) ?(mph)?", re.ASCII)
_DIRECTIONS = {"forward": 1, "backward": -1}


class Cut(NamedTuple):
    """A box of west, south, east and north; or a square of `radius_m` round a station."""

    box: tuple[float, ...] | None = None
    around: str | None = None
    radius_m: float = 2000.0


def read_osm(path: Path, packed: bool, cut: Cut) -> SourceLayout:
    extract = read_extract(path, packed)
    network = TrackGraph(extract, _inside(extract, cut))
    if not network.segments:
        raise InputError(str(path), "has no running line (railway=rail) in that area")
    source_layout = SourceLayout(str(path), cut.around or path.name.partition(".")[0])
    ends: dict[Tip, End] = {}
    parts = Counter[int]()
    for run in _runs(network):
        way = network.segments[run[0].segment].way.id
        parts[way] += 1
        line = _line(
            f"w{way}" + f"-{parts[way]}" * (parts[way] > 1), run, network, extract, source_layout
        )
        source_layout.lines[line.id] = line
        ends[run[0]], ends[run[-1].other()] = End(line.id, False), End(line.id, True)
    joints: dict[str, list[Move]] = defaultdict(list)
    for tip, end in ends.items():
        joints[f"n{network.node(tip)}"] += [
            (end, ends[other]) for other in network.onward[tip] if tip < other
        ]
        if tip in network.portals:
            source_layout.portals.add(end)
            source_layout.located[end] = extract.nodes[network.node(tip)].location
    source_layout.joints = {name: moves for name, moves in joints.items() if moves}
    source_layout.left_out["km of yards, spurs and dead-end sidings"] = network.left_out_km
    source_layout.notes += [
        "Map data © OpenStreetMap contributors, under the ODbL.",
        "Which way a switch leads is told from its angles, and each slip is taken to be double. "
        "The line is level.",
        "A track is run only in its preferred direction, if it has one. Sidings with no speed "
        f"take {SIDING_KMH} km/h.",
    ]
    return source_layout


def _inside(extract: Extract, cut: Cut) -> Callable[[Location], bool]:
    if cut.around is None:
        west, south, east, north = cut.box or (-180, -90, 180, 90)
        return lambda at: south <= at[0] <= north and west <= at[1] <= east
    stations = {
        node.tags["name"]: node.location for node in extract.nodes.values() if is_stop(node.tags)
    }
    centre = next((at for name, at in stations.items() if plain(name) == plain(cut.around)), None)
    if centre is None:
        close = get_close_matches(cut.around, stations, 3, 0.5)
        raise InputError(
            "--around",
            f"no station is called {cut.around}" + f"; there are {', '.join(close)}" * bool(close),
        )
    return lambda at: max(map(abs, offset_m(centre, at))) <= cut.radius_m


def _runs(network: TrackGraph) -> Iterator[list[Tip]]:
    """Plain line from one junction or end to the next, as the tips by which it is entered."""
    meeting = Counter(network.node(tip) for tip in network.tips())

    def plain_after(tip: Tip) -> Tip | None:
        return (
            network.onward[tip][0]
            if meeting[network.node(tip)] == 2 and network.onward[tip]
            else None
        )

    left = set(network.segments)
    for tip in sorted(network.tips(), key=lambda tip: plain_after(tip) is not None):
        run: list[Tip] = []
        ahead: Tip | None = tip
        while ahead and ahead.segment in left:
            left.remove(ahead.segment)
            run.append(ahead)
            ahead = plain_after(ahead.other())
        if run:
            yield run


def _line(
    name: str, run: list[Tip], network: TrackGraph, extract: Extract, source_layout: SourceLayout
) -> SourceTrack:
    line, seen = SourceTrack(name, 0.0), set[int]()
    for tip in run:
        segment, from_m = network.segments[tip.segment], line.length_m
        line.length_m += segment.length_m
        tags, along = segment.way.tags, -1 if tip.far else 1
        if speed := _SPEED.fullmatch(tags.get("maxspeed", "")):
            _extend(
                line.speeds_kmh,
                Stretch(from_m, line.length_m, float(speed[1]) * (1.609 if speed[2] else 1)),
            )
        elif "service" in tags:
            _extend(line.speeds_kmh, Stretch(from_m, line.length_m, SIDING_KMH))
        if preferred := _DIRECTIONS.get(tags.get("railway:preferred_direction", "")):
            _extend(line.one_way, Stretch(from_m, line.length_m, preferred * along))
        for end, at_m in ((tip, from_m), (tip.other(), line.length_m)):
            number = network.node(end)
            node = extract.nodes[number]
            if end != tip or not line.shape:
                north_m, east_m = offset_m(network.origin, node.location)
                line.shape.append((at_m, east_m / DRAWN_M, -north_m / DRAWN_M))
            # A node between lines belongs to just one of them.
            if number in seen or (
                end in (run[0], run[-1].other()) and any(o < end for o in network.onward[end])
            ):
                continue
            seen.add(number)
            facing = _DIRECTIONS.get(node.tags.get("railway:signal:direction", ""))
            if facing and (
                "railway:signal:main" in node.tags or "railway:signal:combined" in node.tags
            ):
                line.signals.append(
                    Post(
                        f"s{number}" + f"-{name}" * (len(network.onward[end]) > 1),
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
                line.platforms.append(Platform(at_m, at_m, place, code))
    return line


def _extend(stretches: list[Stretch], stretch: Stretch) -> None:
    if (
        stretches
        and stretches[-1].value == stretch.value
        and math.isclose(stretches[-1].to_m, stretch.from_m)
    ):
        stretch = stretch._replace(from_m=stretches.pop().from_m)
    stretches.append(stretch)
