"""Orders the lines of a schematic from top to bottom, so that few of them cross.

It starts from how they lie on the map, or from searches of the graph, and improves that by
barycentre sweeps and global sifting (Bachmaier, Brandenburg, Brunner and Hübner 2011).
"""

from collections import defaultdict
from itertools import product
from random import Random
from statistics import fmean

from clearway.infrastructure.diagram.blocks import Blocks
from clearway.infrastructure.diagram.map_order import as_on_the_map
from clearway.infrastructure.diagram.panel_graph import PanelGraph

WORK = 400_000
"""How many pairs of blocks sifting may compare, over all its rounds and fresh starts."""

STRAY = 3
"""How many crossings are as bad as one other line between a station's platforms."""

MAX_TRIES, MAX_ROUNDS = 60, 4


def ordered(graph: PanelGraph, blocks: Blocks) -> list[float]:
    """A height for each block, of which only the order counts."""
    sifter = _Sifter(blocks)
    random, columns = sifter.random, sorted(blocks.in_column)
    stations = sorted(blocks.platforms.values(), key=len, reverse=True)
    starts = [blocks.columns[arcs[0].left] + 1 for arcs in stations[:3]]

    def cost(heights: list[float]) -> float:
        return blocks.crossings(heights) + STRAY * blocks.strays(heights)

    first = as_on_the_map(graph, blocks) if graph.has_map else _searched(blocks, random)
    best = latest = sifter.sifted(list(first), restless=False)
    least = cost(best)
    for number in range(MAX_TRIES):
        if not least or sifter.work > WORK:
            break
        if number < len(starts):
            latest = _swept(blocks, first, starts[number])
        elif graph.has_map or number % 3:
            latest = _swept(blocks, random.choice((best, latest)), random.choice(columns))
        else:
            latest = _searched(blocks, random)
        latest = sifter.sifted(latest, restless=not graph.has_map)
        if (found := cost(latest)) < least:
            best, least = latest, found
    return best


def _swept(blocks: Blocks, hint: list[float], start: int) -> list[float]:
    """Keeps the order of one column, and puts each block further out beside those that it joins.

    Branches of one junction, and lines that join nothing yet, go by the `hint`.
    """
    order = sorted(blocks.in_column[start], key=hint.__getitem__)
    for step, inner, edge in ((-1, blocks.after, blocks.last), (1, blocks.before, blocks.first)):
        for column in sorted(
            (c for c in blocks.in_column if (c - start) * step > 0), reverse=step < 0
        ):
            here, rank = (
                blocks.in_column[column],
                {block: float(n) for n, block in enumerate(order)},
            )
            new = [block for block in here if edge[block] == column]
            for block in sorted(new, key=lambda block: not inner[block]):
                if inner[block]:
                    rank[block] = fmean(rank[other] for other in inner[block])
                    continue
                placed = [other for other in here if other in rank]
                near = min(placed, key=lambda other: abs(hint[other] - hint[block]), default=None)
                rank[block] = 0 if near is None else rank[near]
            order = sorted(rank, key=lambda block: (rank[block], hint[block]))
    rank = {block: float(n) for n, block in enumerate(order)}
    return [rank[block] for block in range(len(blocks))]


class _Sifter:
    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self.random, self.work = blocks, Random(1), 0
        self._rivals = [
            list(
                {o for column in range(first, last + 1) for o in blocks.in_column[column]} - {block}
            )
            for block, (first, last) in enumerate(zip(blocks.first, blocks.last, strict=True))
        ]
        self._stations: dict[int, list[set[int]]] = defaultdict(list)
        """For each block, the platforms of the stations that it passes."""
        for own, others in blocks.stations():
            for block in others:
                self._stations[block].append(own)

    def sifted(self, heights: list[float], restless: bool) -> list[float]:
        """Moves each block in turn to where it crosses least; if `restless`, also to equal
        places."""
        for number in range(MAX_ROUNDS):
            order = sorted(range(len(heights)), key=heights.__getitem__)
            for rank, block in enumerate(order):
                heights[block] = float(rank)
            wanders = restless and number < MAX_ROUNDS - 2
            gain = sum(self._sift(block, heights, wanders) for block in order)
            if not (gain or wanders) or self.work > WORK:
                break
        return heights

    def _sift(self, block: int, heights: list[float], wanders: bool) -> int:
        blocks, was = self._blocks, heights[block]
        rivals = sorted(self._rivals[block], key=heights.__getitem__)
        self.work += len(rivals)
        first, last, costs = blocks.first[block], blocks.last[block], [0]
        for rival in rivals:
            heights[block], change = heights[rival] - 1e-9, 0
            for joined, ours_ends, theirs_ends in (
                (blocks.before, first >= blocks.first[rival], first <= blocks.first[rival]),
                (blocks.after, last <= blocks.last[rival], last >= blocks.last[rival]),
            ):
                ours = joined[block] if ours_ends else (block,)
                for one, other in product(ours, joined[rival] if theirs_ends else (rival,)):
                    change += (heights[one] < heights[other]) - (heights[one] > heights[other])
            costs.append(costs[-1] + change)
        for station in self._stations[block]:
            top, bottom = min(heights[own] for own in station), max(heights[own] for own in station)
            for slot, rival in enumerate(rivals, 1):
                costs[slot] += STRAY * (top <= heights[rival] < bottom)
        here, least = sum(heights[rival] < was for rival in rivals), min(costs)
        best = [slot for slot, cost in enumerate(costs) if cost == least]
        slot = self.random.choice(best) if wanders else min(best, key=lambda s: abs(s - here))
        if slot != here:
            above = heights[rivals[slot - 1]] if slot else heights[rivals[0]] - 1
            below = heights[rivals[slot]] if slot < len(rivals) else above + 1
            was = above + (below - above) * self.random.uniform(0.4, 0.6)
        heights[block] = was
        return costs[here] - least


def _searched(blocks: Blocks, random: Random) -> list[float]:
    """Heights in the order of a depth-first search, from the left or from the right."""
    back, on = (blocks.before, blocks.after)[:: random.choice((1, -1))]
    heights: dict[int, float] = {}
    stack = [block for block in range(len(blocks)) if not back[block]]
    random.shuffle(stack)
    while stack:
        block = stack.pop()
        if block not in heights:
            heights[block] = len(heights)
            stack += random.sample(back[block], len(back[block]))
            stack += random.sample(on[block], len(on[block]))
    return [heights[block] for block in range(len(blocks))]
