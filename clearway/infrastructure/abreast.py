"""Finds the lines of a drawing that run abreast of a point, such as the tracks beside a track."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Generic, NamedTuple, TypeVar

from clearway.infrastructure.topology import Point

CELL = 40.0
MAX_STEPS = 2_000
PARALLEL = 0.9
"""The least cosine of the angle between two lines that run together."""

Name = TypeVar("Name", bound=Hashable)


class Hit(NamedTuple, Generic[Name]):
    """A line near a point: how far `along` it that is, and how far `aside` it lies.

    For a point with a heading (x, y), `aside` is positive towards (-y, x), and `same_way` says
    whether the line is drawn in that direction.
    """

    line: Name
    along: float
    aside: float
    same_way: bool


def samples(line: Sequence[Point], step: float) -> Iterator[tuple[Point, Point]]:
    """Points at most `step` apart along a line, corners included, each with its heading."""
    for (x, y), (to_x, to_y) in pairwise(line):
        length = math.hypot(to_x - x, to_y - y)
        count = min(math.ceil(length / step), MAX_STEPS)
        for n in range(count + 1) if count else ():
            point = (x + (to_x - x) * n / count, y + (to_y - y) * n / count)
            yield point, ((to_x - x) / length, (to_y - y) / length)


class Abreast(Generic[Name]):
    """An index of lines, on a grid."""

    def __init__(self, lines: Mapping[Name, Sequence[Point]]) -> None:
        self._segments: list[tuple[Name, float, Point, Point, float]] = []
        self._cells: dict[tuple[int, ...], set[int]] = defaultdict(set)
        for name, line in lines.items():
            along = 0.0
            for start, end in pairwise(line):
                for (x, y), _ in samples((start, end), CELL / 2):
                    self._cells[int(x // CELL), int(y // CELL)].add(len(self._segments))
                if length := math.dist(start, end):
                    heading = ((end[0] - start[0]) / length, (end[1] - start[1]) / length)
                    self._segments.append((name, along, start, heading, length))
                along += length

    def at(self, point: Point, reach: float, heading: Point | None = None) -> list[Hit[Name]]:
        """The lines that pass within `reach` of a point; with a `heading`, only parallel ones."""
        x, y = point
        margin = reach + CELL / 4
        cells = product(
            *(range(int((v - margin) // CELL), int((v + margin) // CELL) + 1) for v in point)
        )
        hits: dict[Name, Hit[Name]] = {}
        for number in sorted({n for cell in cells for n in self._cells.get(cell, ())}):
            name, along, (from_x, from_y), (dx, dy), length = self._segments[number]
            on, aside = (x - from_x) * dx + (y - from_y) * dy, (x - from_x) * dy - (y - from_y) * dx
            cosine = heading[0] * dx + heading[1] * dy if heading else 1.0
            if (
                -0.5 <= on <= length + 0.5
                and abs(aside) <= reach
                and abs(cosine) >= PARALLEL
                and (name not in hits or abs(aside) < abs(hits[name].aside))
            ):
                at = along + min(max(on, 0.0), length)
                hits[name] = Hit(name, at, aside if cosine > 0 else -aside, cosine > 0)
        return list(hits.values())
