"""Gives each block of a schematic its lane, and each track its points."""

import math
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise

import numpy as np

from clearway.infrastructure.diagram.blocks import Blocks
from clearway.infrastructure.diagram.panel_graph import Drawing, Link, PanelGraph
from clearway.infrastructure.diagram.spacing import Spacing
from clearway.infrastructure.topology import Point

LANE = 16.0
COLUMN = 12.0
WIDER_PER_LANE, MAX_SLOPING_LANES = 4.0, 4

# What a step of one lane costs.
STRAIGHT, DIVERGING, STEEP, STATION, HEIGHT = 3.0, 1.0, 1.0, 8.0, 25.0


def lanes_of(graph: PanelGraph, blocks: Blocks, heights: list[float]) -> list[int]:
    """Lanes that keep the order, and make lines as straight and the diagram as low as they can."""
    spacing = Spacing()
    places = {
        (blocks.of[arc], blocks.columns[arc.left] + 3): place
        for place, arcs in blocks.platforms.items()
        for arc in arcs
    }
    gaps: dict[tuple[object, object], int] = {}
    for column, here in blocks.in_column.items():
        named: set[str | None] = {None}
        order = sorted(here, key=heights.__getitem__)
        for above, below in pairwise(("top", *order, "bottom")):
            # A station's name needs a lane above its first platform.
            place = places.get((below, column)) if isinstance(below, int) else None
            gap = 1 + (place not in named and above != "top")
            gaps[above, below] = max(gap, gaps.get((above, below), 1))
            named.add(place)
    for (above, below), gap in gaps.items():
        spacing.after(above, below, gap)
    spacing.after("top", "bottom", 0, HEIGHT)

    def join(one: int, other: int, straight: bool) -> None:
        spacing.together(one, other, STRAIGHT if straight else DIVERGING)
        spacing.together(one, other, STEEP, free=2)

    for arc in graph.arcs:
        left, right = blocks.of[arc.left], blocks.of[arc.right]
        if arc not in blocks.of:
            join(left, right, all(arc.straight))
            continue
        for end, straight in zip((left, right), arc.straight, strict=True):
            if end != blocks.of[arc]:
                join(end, blocks.of[arc], straight)
        if arc.link.place:
            spacing.after(("top", arc.link.place), blocks.of[arc], 0)
            spacing.after(blocks.of[arc], ("bottom", arc.link.place), 0)
    for place in blocks.platforms:
        spacing.after(("top", place), ("bottom", place), 0, STATION)
    found = spacing.solve()
    return [found[block] for block in range(len(blocks))]


def drawing_of(graph: PanelGraph, blocks: Blocks, lanes: list[int]) -> Drawing:
    """The points of each track. A gap between columns is wider where lines slope in it."""
    widths = (
        COLUMN
        + WIDER_PER_LANE
        * min(
            MAX_SLOPING_LANES,
            max((abs(lanes[a] - lanes[b]) for a, b in blocks.steps(c)), default=0),
        )
        for c in range(max(blocks.columns.values()))
    )
    xs, drawn = [0.0, *accumulate(widths)], Drawing()
    for link in graph.links:
        line: list[Point] = []
        for arc, rightwards in link.arcs:
            spots = [(blocks.columns[v], blocks.of[v]) for v in (arc.left, arc.right)]
            if (middle := blocks.of.get(arc)) is not None:
                level = (
                    max(spots[0][0], blocks.first[middle]),
                    min(spots[1][0], blocks.last[middle]),
                )
                spots[1:1] = [(column, middle) for column in level]
            points = [(xs[column], LANE * lanes[block]) for column, block in spots]
            line += points if rightwards else points[::-1]
        drawn |= dict(_shared_out(graph, link, [point for point, _ in groupby(line)]))
    return drawn


def _shared_out(
    graph: PanelGraph, link: Link, line: list[Point]
) -> Iterator[tuple[str, tuple[Point, ...]]]:
    """Each track of a link with its part of the line. Short tracks get more than their share."""
    corners = [0.0, *accumulate(math.dist(*step) for step in pairwise(line))]
    shares = [
        0.0,
        *accumulate(math.sqrt(1 + graph.topology.tracks[w.track].length_m) for w in link.ways),
    ]
    for way, ends in zip(link.ways, pairwise(shares), strict=True):
        start, end = (share / shares[-1] * corners[-1] for share in ends)
        places = [start, *(at for at in corners if start + 0.1 < at < end - 0.1), end]
        xs, ys = (
            np.interp(places, corners, axis).round(1).tolist() for axis in zip(*line, strict=True)
        )
        yield way.track, tuple(zip(xs, ys, strict=True))[:: 1 if way.forward else -1]
