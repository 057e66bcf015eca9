"""The order of a schematic's lines from top to bottom, as they lie on the map."""

import math
from collections.abc import Iterator

import numpy as np

from clearway.infrastructure.abreast import Abreast, samples
from clearway.infrastructure.diagram.blocks import Blocks
from clearway.infrastructure.diagram.panel_graph import Arc, PanelGraph
from clearway.infrastructure.topology import Point

SAMPLES, REACH = 8, 30.0
CONTINUITY = 0.3


def as_on_the_map(graph: PanelGraph, blocks: Blocks) -> list[float]:
    """The heights that agree best, by least squares, with which track lies right of which."""
    index = blocks.of | {
        arc: len(blocks) + n for n, arc in enumerate(a for a in graph.arcs if a not in blocks.of)
    }
    size = max(index.values()) + 1
    rows = [(index[a], index[v], 0.0, CONTINUITY) for a in graph.arcs for v in (a.left, a.right)]
    rows += [(index[above], index[below], 1.0, weight) for above, below, weight in _beside(graph)]
    ones, others, gaps, weights = map(np.array, zip(*rows, strict=True))

    def pull(amounts: np.ndarray) -> np.ndarray:
        amounts = amounts * weights
        return np.bincount(others, amounts, size) - np.bincount(ones, amounts, size)

    # Conjugate gradients on the normal equations.
    heights, residual = np.zeros(size), pull(gaps)
    direction = residual
    for _ in range(size):
        if (error := residual @ residual) < 1e-6:
            break
        change = pull(direction[others] - direction[ones])
        step = error / (direction @ change)
        heights, residual = heights + step * direction, residual - step * change
        direction = residual + direction * (residual @ residual) / error
    return [float(height) for height in heights[: len(blocks)]]


def _beside(graph: PanelGraph) -> Iterator[tuple[Arc, Arc, float]]:
    """Pairs of arcs of which the second lies right of the first on the map, with a weight."""
    lines: dict[Arc, list[Point]] = {}
    for link in graph.links:
        points = [point for point, _ in samples(link.shape, 20.0)] or link.shape
        for number, (arc, rightwards) in enumerate(link.arcs):
            share = len(points) / len(link.arcs)
            part = points[math.floor(number * share) : math.ceil((number + 1) * share)]
            lines[arc] = part if rightwards else part[::-1]
    index = Abreast(lines)
    for arc, line in lines.items():
        spots = list(samples(line, 20.0))[1:-1]
        for point, heading in spots[:: max(1, len(spots) // SAMPLES)]:
            hits = [
                hit for hit in index.at(point, REACH, heading) if hit.same_way and hit.aside > 0.3
            ]
            if hit := min(hits, key=lambda hit: hit.aside, default=None):
                yield arc, hit.line, 1.0 if arc.link.place else 0.3
