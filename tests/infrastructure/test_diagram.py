"""The schematic track diagram."""

from itertools import combinations, pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearway.infrastructure.diagram import diagram, map_of, platform_line
from clearway.infrastructure.topology import Junction, Topology, Track
from tests.imports.maps import Map, stop
from tests.imports.samples import imported


def crossings(drawn):
    """How many pairs of strokes cross, by plain geometry."""

    def side(a, b, c):
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])

    strokes = [stroke for points in drawn.values() for stroke in pairwise(points)]
    return sum(
        side(a, b, c) * side(a, b, d) < -1 and side(c, d, a) * side(c, d, b) < -1
        for (a, b), (c, d) in combinations(strokes, 2)
    )


def assert_whole(topology, drawn):
    """Tracks meet just where they do on the ground."""
    nodes = {}
    for track in topology.tracks.values():
        for node, point in ((track.start, drawn[track.id][0]), (track.end, drawn[track.id][-1])):
            assert nodes.setdefault(node, point) == point
    assert len(set(nodes.values())) == len(nodes)


def test_a_curved_line_is_drawn_straight_with_its_stations_in_order(tmp_path):
    the_map = Map().station(4)
    for sign, y in ((1, 0), (-1, 5)):
        bend = [(4000, y), (5000, 300 + y), (5600 - y, 1200, stop("Nord")), (5800 - y, 3000)]
        the_map.way(*bend[::sign])
    topology = imported(tmp_path, the_map.xml())[1].topology
    drawn = diagram(topology)
    assert drawn != map_of(topology)
    assert_whole(topology, drawn)
    assert crossings(drawn) == 0
    lines = {key: platform_line(drawn, track) for key, track in topology.platforms.items()}
    assert all(left[1] == right[1] for left, right in lines.values())
    own = {code: line for (place, code), line in lines.items() if place == "Mitte"}
    assert len({(left[0], right[0]) for left, right in own.values()}) == 1
    assert sorted(own, key=lambda code: own[code][0][1]) == ["2", "1", "3", "4"]
    assert own["1"][1][0] < lines["Nord", "1"][0][0]


def random_layout(seed, switches, nested):
    """Loops that are `nested` cross nothing; otherwise they may make triangles, loops and rings."""
    random, ends, junctions = Random(seed), {"t0": ["west", "east"]}, []

    def split(track, node):
        ends[new := f"t{len(ends)}"] = [node, ends[track][1]]
        ends[track][1] = node
        for moves in (moves for name, moves in junctions if name == ends[new][1]):
            moves[:] = [new if name == track else name for name in moves]
        return new

    for number in range(switches):
        first, ends[loop := f"t{len(ends)}"] = (
            random.choice(list(ends)),
            [f"a{number}", f"b{number}"],
        )
        middle = split(first, f"a{number}")
        junctions.append((f"a{number}", [first, middle, loop]))
        second = middle if nested else random.choice([name for name in ends if name != loop])
        sides = [split(second, f"b{number}"), second][:: 1 if nested else random.choice((1, -1))]
        junctions.append((f"b{number}", [*sides, loop]))
    tracks = [
        Track(name, *nodes, random.choice((50, 400, 2000)), 20, name)
        for name, nodes in ends.items()
    ]
    found = [Junction(name, "switch", ((a, b), (a, c)), name) for name, (a, b, c) in junctions]
    return Topology(tracks, found, portals=("west", "east"))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.integers(0, 7))
def test_any_topology_is_drawn_whole(seed, switches):
    topology = random_layout(seed, switches, nested=False)
    assert_whole(topology, diagram(topology))


@pytest.mark.parametrize("seed", range(8))
def test_loops_within_loops_do_not_cross(seed):
    assert crossings(diagram(random_layout(seed, 8, nested=True))) == 0
