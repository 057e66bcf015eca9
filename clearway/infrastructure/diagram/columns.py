"""Gives each vertex of a schematic its column."""

from collections import Counter

from clearway.infrastructure.diagram.panel_graph import Arc, PanelGraph, Vertex
from clearway.infrastructure.diagram.spacing import Spacing

PLATFORM_COLUMNS, MAX_COLUMNS = 7, 12
CROSSOVER_M = 200.0
LONG_LINE_M = 1200.0
SIDE_BY_SIDE = 50.0
"""The weight that keeps a station's platforms abreast, against 1 for keeping a line short."""


def columns_of(graph: PanelGraph) -> dict[Vertex, int]:
    """Columns that keep lines short, a station's platforms abreast, and a line's portals too."""
    spacing, topology = Spacing(), graph.topology
    twins = Counter((arc.left, arc.right) for arc in graph.arcs)
    for arc in graph.arcs:
        least = max(_least_columns(graph, arc), 3 * (twins[arc.left, arc.right] > 1))
        place = arc.link.place
        is_crossover = least == 1 and not any(arc.straight)
        spacing.after(
            arc.left, arc.right, PLATFORM_COLUMNS if place else least, 4 if is_crossover else 1
        )
        for side, vertex in enumerate((arc.left, arc.right)):
            if place:
                spacing.together(vertex, ("place", place, side), SIDE_BY_SIDE)
            if isinstance(vertex, str) and vertex in topology.lines:
                spacing.together(vertex, ("line", topology.lines[vertex], side), 2)
    found = spacing.solve()
    first = min(found[vertex] for vertex in graph.vertices)
    return {vertex: found[vertex] - first for vertex in graph.vertices}


def _least_columns(graph: PanelGraph, arc: Arc) -> int:
    link = arc.link
    if len(link.arcs) > 1 or not graph.topology.portals.isdisjoint((link.start, link.end)):
        least = 3
    else:
        least = 1 if link.length_m < CROSSOVER_M else 2 if link.length_m < LONG_LINE_M else 4
    return max(least, min(link.signals // 2, MAX_COLUMNS))
