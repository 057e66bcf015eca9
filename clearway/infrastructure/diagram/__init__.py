"""Track diagrams: a layout's own drawing, or a schematic as on a signaller's panel.

The schematic is a layered drawing (Sugiyama, Tagawa and Toda 1981): tracks are turned to run from
left to right, junctions get columns, lines are put in order to cross little, and then get lanes.
"""

import math
from collections import defaultdict
from itertools import groupby, pairwise
from statistics import median

from clearway.infrastructure.diagram.blocks import Blocks
from clearway.infrastructure.diagram.columns import columns_of
from clearway.infrastructure.diagram.lanes import drawing_of, lanes_of
from clearway.infrastructure.diagram.ordering import ordered
from clearway.infrastructure.diagram.panel_graph import Drawing, PanelGraph
from clearway.infrastructure.topology import Point, StationTrack, Topology

LEVEL_SHARE = 0.4
"""A drawing of which less than this is level is a map, and no diagram."""


def diagram(topology: Topology) -> Drawing:
    """The points of each track, from its start to its end, as a dispatcher should see them."""
    the_map = map_of(topology)
    if not the_map and (drawn_already := own_drawing(topology)):
        return drawn_already
    graph = PanelGraph(topology, the_map)
    blocks = Blocks(graph, columns_of(graph))
    return drawing_of(graph, blocks, lanes_of(graph, blocks, ordered(graph, blocks)))


def map_of(topology: Topology) -> Drawing | None:
    """The tracks as they lie on the ground, if the layout's own drawing is a map."""
    drawn = own_drawing(topology)
    steps = [step for points in (drawn or {}).values() for step in pairwise(points)]
    level = sum(math.dist(one, other) for one, other in steps if one[1] == other[1])
    is_diagram = level >= LEVEL_SHARE * sum(math.dist(*step) for step in steps)
    return drawn if topology.to_scale or not is_diagram else None


def own_drawing(topology: Topology) -> Drawing | None:
    """The drawing that came with the layout, or None if it is incomplete.

    A drawing may leave gaps at junctions, so each track is carried on to the middle of one.
    """
    tracks, ends = topology.tracks.values(), defaultdict(list)
    for track in (track for track in tracks if track.drawing):
        ends[track.start].append(track.drawing[0])
        ends[track.end].append(track.drawing[-1])
    if not all(track.start in ends and track.end in ends for track in tracks):
        return None
    middles = {
        node: (median(x for x, _ in found), median(y for _, y in found))
        for node, found in ends.items()
    }
    drawn = {}
    for track in tracks:
        first, last = (
            [middles[node]] * (len(track.drawing) < 2 or node in topology.junctions)
            for node in (track.start, track.end)
        )
        points = [point for point, _ in groupby((*first, *track.drawing, *last))]
        drawn[track.id] = tuple(points * (1 if len(points) > 1 else 2))
    return drawn


def platform_line(drawn: Drawing, station_track: StationTrack) -> list[Point]:
    """Where a platform is drawn, from left to right: on the level part of its track, if it has
    one."""
    line = [
        point
        for way in station_track.ways
        for point in drawn[way.track][:: 1 if way.forward else -1]
    ]
    level = max((list(points) for _, points in groupby(line, lambda p: p[1])), key=_length)
    line = [level[0], level[-1]] if _length(level) >= LEVEL_SHARE * _length(line) else line
    return line if line[0] <= line[-1] else line[::-1]


def _length(line: list[Point]) -> float:
    return sum(math.dist(*step) for step in pairwise(line))
