"""The parts of a schematic that each get one lane."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise

from clearway.infrastructure.diagram.panel_graph import Arc, PanelGraph, Vertex

LABEL_COLUMNS = 4
"""The room that is kept for a line's name beyond its portal."""


class Blocks:
    """Each junction and bend, and the level part of each line between them that has room for one.

    A block covers the columns `first` to `last`, and is joined to those `before` and `after` it.
    `of` has the block of each vertex, and of each arc that has a level part.
    """

    def __init__(self, graph: PanelGraph, columns: dict[Vertex, int]) -> None:
        self.columns = columns
        self.of: dict[Vertex | Arc, int] = {}
        self.first: list[int] = []
        self.last: list[int] = []
        self.before: dict[int, list[int]] = defaultdict(list)
        self.after: dict[int, list[int]] = defaultdict(list)
        plain = {
            v for v in graph.vertices if isinstance(v, str) and v not in graph.topology.junctions
        }
        for vertex in graph.vertices:
            if vertex not in plain:
                self.of[vertex] = self._new(columns[vertex], columns[vertex])
        for arc in sorted(graph.arcs, key=lambda arc: columns[arc.left]):
            first, last = (
                columns[arc.left] + (arc.left not in plain),
                columns[arc.right] - (arc.right not in plain),
            )
            if first <= last:
                goes_on = arc.left in plain and arc.left in self.of
                self.of[arc] = block = self.of[arc.left] if goes_on else self._new(first, last)
                self.last[block] = last
                self.of |= {end: block for end in (arc.left, arc.right) if end in plain}
            for one, other in pairwise(
                self.of[part] for part in (arc.left, arc, arc.right) if part in self.of
            ):
                self.after[one] += [other] * (one != other)
                self.before[other] += [one] * (one != other)
        for arc in graph.arcs:
            self.first[self.of[arc.left]] -= LABEL_COLUMNS * (arc.left in graph.topology.portals)
            self.last[self.of[arc.right]] += LABEL_COLUMNS * (arc.right in graph.topology.portals)
        self.in_column: dict[int, list[int]] = defaultdict(list)
        for block, (first, last) in enumerate(zip(self.first, self.last, strict=True)):
            for column in range(first, last + 1):
                self.in_column[column].append(block)
        self.platforms: dict[str, list[Arc]] = defaultdict(list)
        for arc in graph.arcs:
            if arc.link.place:
                self.platforms[arc.link.place].append(arc)

    def __len__(self) -> int:
        return len(self.first)

    def steps(self, column: int) -> list[tuple[int, int]]:
        """The lines from a column to the next, as pairs of blocks."""
        return [
            (block, other)
            for block in self.in_column.get(column, ())
            for other in (self.after[block] if self.last[block] == column else (block,))
        ]

    def crossings(self, heights: list[float]) -> int:
        return sum(
            (heights[a] - heights[c]) * (heights[b] - heights[d]) < 0
            for column in self.in_column
            for (a, b), (c, d) in combinations(self.steps(column), 2)
        )

    def stations(self) -> Iterator[tuple[set[int], list[int]]]:
        """Each station's platforms, and the other blocks that are abreast of them."""
        for arcs in self.platforms.values():
            own = {self.of[arc] for arc in arcs}
            yield (
                own,
                [
                    block
                    for block in self.in_column[self.columns[arcs[0].left] + 1]
                    if block not in own
                ],
            )

    def strays(self, heights: list[float]) -> int:
        """How many other lines run between the platforms of stations."""
        return sum(
            min(heights[b] for b in own) < heights[block] < max(heights[b] for b in own)
            for own, others in self.stations()
            for block in others
        )

    def _new(self, first: int, last: int) -> int:
        self.first.append(first)
        self.last.append(last)
        return len(self.first) - 1
