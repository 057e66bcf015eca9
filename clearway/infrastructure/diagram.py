"""A track diagram: the layout's own drawing, or else one worked out from how the tracks join."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count, groupby
from statistics import median

from clearway.infrastructure.topology import Point, Topology, Way

LANE = 20.0
BEND = 14.0


def diagram(topology: Topology) -> dict[str, tuple[Point, ...]]:
    """Lays out the track diagram: the points of each track, from its start to its end."""
    if drawn_already := _own_drawing(topology):
        return drawn_already
    ways = _rightwards(topology)
    xs, ys, drawn = _columns(topology, ways), dict[str, float](), dict[str, tuple[Point, ...]]()
    lanes: dict[float, list[tuple[float, float]]] = defaultdict(list)
    for chain in sorted(_chains(topology, ways), key=len, reverse=True):
        nodes = [topology.node_behind(chain[0]), *map(topology.node_ahead, chain)]
        left, right = xs[nodes[0]], xs[nodes[-1]]
        known = [ys[node] for node in (nodes[0], nodes[-1]) if node in ys]
        crosses = len(chain) == 1 and len(set(known)) == 2
        near = known[0] if known else 0.0
        free = (near + side * step * LANE for step in count() for side in (1, -1))
        y = next(y for y in free if all(b < left or right < a for a, b in lanes[y]))
        lanes[y] += [] if crosses else [(left, right)]
        for node in nodes:
            ys.setdefault(node, y)
        for way, one, other in zip(chain, nodes, nodes[1:], strict=False):
            bend = min(BEND, abs(xs[other] - xs[one]) / 2)
            bends = [
                (xs[n] + d, y)
                for n, d in ((one, bend), (other, -bend))
                if ys[n] != y and not crosses
            ]
            points = ((xs[one], ys[one]), *bends, (xs[other], ys[other]))
            drawn[way.track] = points if way.forward else points[::-1]
    return drawn


def _own_drawing(topology: Topology) -> dict[str, tuple[Point, ...]] | None:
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


def _rightwards(topology: Topology) -> list[Way]:
    """Each track in the direction in which it is drawn. A train that runs right keeps doing so."""
    found: dict[str, Way] = {}
    places_x: dict[str, float] = {}
    for track in topology.tracks:
        stack, joined = [Way(track, True)], []
        while stack:
            way = stack.pop()
            if way.track not in found:
                found[way.track] = way
                joined.append(way)
                stack += topology.onward(way)
                stack += [behind.opposite() for behind in topology.onward(way.opposite())]
        # A line that joins no other is turned to pass its places in the same order as they do.
        xs = _columns(topology, joined)
        own_x = {topology.tracks[way.track].place: xs[topology.node_ahead(way)] for way in joined}
        shared = sorted(
            (place for place in own_x if place and place in places_x), key=own_x.__getitem__
        )
        if shared and places_x[shared[0]] > places_x[shared[-1]]:
            found |= {way.track: way.opposite() for way in joined}
        elif not shared:
            places_x |= own_x
    return list(found.values())


def _columns(topology: Topology, ways: list[Way]) -> dict[str, float]:
    """The x of each node, right of all that lead to it. A ring is cut where it is first met."""
    xs: dict[str, float] = defaultdict(float)
    unmet, leaving = defaultdict[str, int](int), defaultdict(list)
    for way in ways:
        unmet[topology.node_ahead(way)] += 1
        leaving[topology.node_behind(way)].append(way)
    laid = []
    for first in sorted(leaving, key=lambda node: unmet[node] > 0):
        stack = [first]
        while stack:
            node = stack.pop()
            for way in leaving.pop(node, ()):
                ahead, width = (
                    topology.node_ahead(way),
                    16 + 1.5 * math.sqrt(topology.tracks[way.track].length_m),
                )
                xs[ahead], unmet[ahead] = max(xs[ahead], xs[node] + width), unmet[ahead] - 1
                stack += [ahead] * (not unmet[ahead])
                laid.append((node, ahead, width))
    # A branch that begins in the middle is drawn up to where it joins.
    rooted = set(topology.junctions)
    for node, ahead, _ in laid:
        rooted |= {ahead} if node in rooted else set()
    for node, ahead, width in reversed(laid):
        if node not in rooted:
            xs[node] = xs[ahead] - width
    return xs


def _chains(topology: Topology, ways: list[Way]) -> Iterator[list[Way]]:
    """Runs of track that go straight on at each junction."""
    left = dict.fromkeys(ways)

    def straight_on(way: Way) -> Way | None:
        onward = topology.onward(way)
        return (
            onward[0]
            if onward and topology.onward(onward[0].opposite())[0] == way.opposite()
            else None
        )

    while left:
        chain = [next(iter(left))]
        del left[chain[0]]
        while (ahead := straight_on(chain[-1])) and ahead in left:
            chain.append(ahead)
            del left[ahead]
        while (behind := straight_on(chain[0].opposite())) and behind.opposite() in left:
            chain.insert(0, behind.opposite())
            del left[chain[0]]
        yield chain
