"""A layout as a graph whose arcs all run from left to right, with no cycle."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from clearway.infrastructure.topology import Point, Topology, Way

Drawing = dict[str, tuple[Point, ...]]
"""The points of each track, from its start to its end."""

Vertex = str | tuple[int, int]
"""A node of the layout, or a bend at which a line of the diagram turns back."""


@dataclass(slots=True, eq=False)
class Link:
    """Plain line between two junctions, ends or platform ends, as a train runs over it.

    It is drawn as `arcs`, each with whether that train runs rightwards on it. `shape` is its line
    on the map.
    """

    ways: list[Way]
    start: str
    end: str
    length_m: float
    place: str
    signals: int
    shape: list[Point]
    arcs: list[tuple["Arc", bool]] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Arc:
    """A line of the diagram. `straight` says for each end whether it is the normal way there."""

    left: Vertex
    right: Vertex
    link: Link
    straight: tuple[bool, bool]


class PanelGraph:
    """The links of a layout, and the arcs that draw them.

    In a triangle, a balloon loop or a ring not all can run rightwards, and one turns back.
    """

    def __init__(self, topology: Topology, the_map: Drawing | None) -> None:
        self.topology, self.has_map = topology, the_map is not None
        self.links = list(self._links(the_map or {}))
        self._parents: dict[str, tuple[str, bool]] = {}
        self._orient()
        returning: set[Link] = set()
        while cycle := self._cycle(returning):
            returning.add(max(cycle, key=lambda link: (not link.place, link.length_m)))
        for number, link in enumerate(self.links):
            self._add_arcs(link, number, link in returning)
        self.arcs = [arc for link in self.links for arc, _ in link.arcs]
        self.vertices = list(dict.fromkeys(v for arc in self.arcs for v in (arc.left, arc.right)))

    def _links(self, the_map: Drawing) -> Iterator[Link]:
        topology, left = self.topology, set(self.topology.tracks)

        def plain_after(way: Way) -> Way | None:
            if topology.node_ahead(way) in topology.junctions or not topology.onward(way):
                return None
            one, other = (topology.tracks[w.track] for w in (way, topology.onward(way)[0]))
            same = (one.place, one.code) == (other.place, other.code)
            return topology.onward(way)[0] if same else None

        for first in sorted(topology.ways(), key=lambda way: bool(plain_after(way.opposite()))):
            ways: list[Way] = []
            way: Way | None = first
            while way and way.track in left:
                left.remove(way.track)
                ways.append(way)
                way = plain_after(way)
            closed = ways and topology.node_behind(first) == topology.node_ahead(ways[-1])
            for part in filter(None, (ways[:1], ways[1:]) if closed else (ways,)):
                yield Link(
                    part,
                    topology.node_behind(part[0]),
                    topology.node_ahead(part[-1]),
                    sum(topology.tracks[way.track].length_m for way in part),
                    topology.tracks[first.track].place,
                    sum(
                        bool(topology.stop_signal_ahead(w))
                        for way in part
                        for w in (way, way.opposite())
                    ),
                    [
                        p
                        for way in part
                        for p in the_map.get(way.track, ())[:: 1 if way.forward else -1]
                    ],
                )

    def _side(self, node: str, track: str) -> bool:
        """On which of a node's two sides a track is."""
        if junction := self.topology.junctions.get(node):
            return any(move[1] == track for move in junction.moves)
        way = self.topology.way_towards(track, node)
        assert way is not None
        return any(onward.track < track for onward in self.topology.onward(way))

    def _root(self, node: str) -> tuple[str, bool]:
        """The node that settles which way this one faces, and whether it faces the other way."""
        trail, flipped = [], False
        while node in self._parents:
            trail.append((node, flipped))
            node, flips = self._parents[node]
            flipped ^= flips
        self._parents |= {passed: (node, flipped != before) for passed, before in trail}
        return node, flipped

    def _faces(self, link: Link, at_start: bool) -> tuple[str, bool]:
        """The root of a link's end, and whether the link lies to the right of that end."""
        node, way = (link.start, link.ways[0]) if at_start else (link.end, link.ways[-1])
        junction = self.topology.junctions.get(node)
        # The two lines through a crossing face each its own way.
        second = junction and junction.kind == "crossing" and way.track in junction.moves[1]
        root, flipped = self._root(f"{node}\n" if second else node)
        return root, self._side(node, way.track) != flipped

    def _tie(self, one: tuple[str, bool], other: tuple[str, bool], same: bool) -> None:
        """Makes two ends face the same way, or opposite ways, unless that is settled."""
        if one[0] != other[0]:
            self._parents[other[0]] = (one[0], (one[1] == other[1]) != same)

    def _orient(self) -> None:
        """Turns each node so that as many lines as possible run straight through the diagram."""
        for link in self._by_importance():
            self._tie(self._faces(link, True), self._faces(link, False), same=False)
        if self.has_map:
            first: dict[str, Link] = {}
            for link in (link for link in self.links if link.place):
                ours, theirs = _heading(link), _heading(other := first.setdefault(link.place, link))
                same = ours[0] * theirs[0] + ours[1] * theirs[1] > 0
                self._tie(self._faces(other, True), self._faces(link, True), same)
        # Each part that is left free has the west on the left, or its places in the others' order.
        votes: dict[str, float] = defaultdict(float)
        for link in self.links:
            root, right = self._faces(link, True)
            forward = _heading(link)[0] if self.has_map else link.ways[0].forward - 0.5
            votes[root] += forward if right else -forward
        known: set[tuple[str, str]] = set()
        for root, pairs in self._places_in_order().items():
            agree = sum((pair in known) - (pair[::-1] in known) for pair in pairs)
            votes[root] = votes[root] if self.has_map or not agree else agree
            known |= {pair if votes[root] >= 0 else (pair[1], pair[0]) for pair in pairs}
        self._parents |= {root: ("", vote < 0) for root, vote in votes.items()}

    def _by_importance(self) -> list[Link]:
        """Platforms, then what trains from the largest station run over first, then the rest."""
        sizes = Counter(link.place for link in self.links if link.place)
        main, away_m = max(sizes, key=sizes.__getitem__, default=None), dict[Way, float]()
        heap = [
            (0.0, way)
            for link in self.links
            if link.place == main
            for way in (link.ways[0], link.ways[0].opposite())
        ]
        heapq.heapify(heap)
        while heap:
            gone_m, way = heapq.heappop(heap)
            if way not in away_m:
                away_m[way] = gone_m = gone_m + self.topology.tracks[way.track].length_m
                for onward in self.topology.onward(way):
                    heapq.heappush(heap, (gone_m, onward))

        def rank(link: Link) -> tuple[bool, float, float]:
            ends = (link.ways[-1], link.ways[0].opposite())
            return not link.place, min(away_m.get(way, float("inf")) for way in ends), link.length_m

        return sorted(self.links, key=rank)

    def _places_in_order(self) -> dict[str, set[tuple[str, str]]]:
        """For each root, the pairs of places that follow each other rightwards."""
        leaving, pairs = defaultdict(list), defaultdict(set)
        for link in self.links:
            start, end = (link.start, link.end)[:: 1 if self._faces(link, True)[1] else -1]
            leaving[start].append((link, end))
        for link, end in (pair for pairs_ in list(leaving.values()) for pair in pairs_):
            stack, seen = [end] * bool(link.place), {end}
            while stack:
                for other, node in leaving.get(stack.pop(), ()):
                    if other.place not in ("", link.place):
                        pairs[self._faces(link, True)[0]].add((link.place, other.place))
                    elif node not in seen:
                        seen.add(node)
                        stack.append(node)
        return pairs

    def _cycle(self, returning: set[Link]) -> list[Link]:
        """The links of a cycle that runs rightwards all the way; empty if there is none."""
        sorter: TopologicalSorter[str] = TopologicalSorter()
        between = {}
        for link in self.links:
            right = self._faces(link, True)[1]
            if right != self._faces(link, False)[1] and link not in returning:
                start, end = (link.start, link.end)[:: 1 if right else -1]
                between[start, end] = link
                sorter.add(end, start)
        try:
            sorter.prepare()
        except CycleError as error:
            return [between[pair] for pair in pairwise(error.args[1])]
        return []

    def _add_arcs(self, link: Link, number: int, returns: bool) -> None:
        right, topology = self._faces(link, True)[1], self.topology
        bends = 2 if returns else int(right == self._faces(link, False)[1])
        vertices: list[Vertex] = [link.start, *((number, n) for n in range(bends)), link.end]
        straight = [False] * len(vertices)
        for index, way in ((0, link.ways[0].opposite()), (-1, link.ways[-1])):
            ahead = topology.onward(way)
            straight[index] = not ahead or topology.onward(ahead[0].opposite())[0] == way.opposite()
        for n in range(bends + 1):
            a, b = (n, n + 1) if right else (n + 1, n)
            link.arcs.append(
                (Arc(vertices[a], vertices[b], link, (straight[a], straight[b])), right)
            )
            right = not right


def _heading(link: Link) -> Point:
    return link.shape[-1][0] - link.shape[0][0], link.shape[-1][1] - link.shape[0][1]
