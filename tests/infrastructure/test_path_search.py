import pytest

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.path_search import PathGraph
from clearway.infrastructure.topology import Junction, Topology, Track, Way
from tests.sketch import Sketch, passing, stop


def star(kind, moves):
    """Tracks a and b come to the node X from the west; c and d leave it eastwards."""
    names = {name for move in moves for name in move}
    tracks = [Track(n, *((n, "X") if n in "ab" else ("X", n)), 100, 10, n) for n in sorted(names)]
    return Topology(tracks, [Junction("X", kind, moves, "X")])


@pytest.mark.parametrize(
    ("kind", "moves", "way", "onward"),
    [
        ("switch", (("a", "c"), ("a", "d")), Way("a", True), "cd"),
        ("switch", (("a", "c"), ("a", "d")), Way("c", False), "a"),  # Never from leg to leg.
        ("crossing", (("a", "d"), ("b", "c")), Way("a", True), "d"),
        ("slip", (("a", "d"), ("b", "c"), ("a", "c")), Way("a", True), "cd"),
        ("slip", (("a", "d"), ("b", "c"), ("a", "c")), Way("b", True), "c"),  # A single slip.
    ],
)
def test_only_possible_moves_are_allowed(kind, moves, way, onward):
    assert "".join(sorted(w.track for w in star(kind, moves).onward(way))) == onward


def test_the_shortest_paths_are_those_of_an_exhaustive_search(liverpool):
    train = liverpool.services["2B17"][0]
    start, service, signalling = liverpool.entry(train), train.services[0], liverpool.signalling

    def every(blocks, used):
        for block in blocks:
            tracks = {way.track for way in block.ways}
            if used.isdisjoint(tracks):
                if any(
                    service.calls[-1].served_by(b, train.stock.length_m)
                    for b, _ in block.station_tracks
                ):
                    yield (block,)
                else:
                    yield from (
                        (block, *rest) for rest in every(signalling.after(block), used | tracks)
                    )

    graph = PathGraph(signalling, start, service.calls, train.stock.length_m, False)
    found, expected = graph.shortest(10_000), set(every(signalling.starting(start.ways), set()))
    assert {path.blocks for path in found} == expected
    assert [round(path.cost_s, 4) for path in found] == sorted(
        round(path.cost_s, 4) for path in found
    )
    assert {path.station_tracks[-1] for path in graph.covering(1)} == {
        path.station_tracks[-1] for path in found
    }


@pytest.mark.parametrize(("stock", "platforms"), [("unit", {"1", "2"}), ("heavy", {"2"})])
def test_a_train_is_offered_every_platform_that_it_fits_and_no_other(stock, platforms):
    sketch = Sketch().line("a").station("S", (150, 400)).line("b").leave()
    scenario = sketch.train("T", 0, stop("S", 100, 200), stock=stock).build()
    train = scenario.trains["T"]
    legs = RunCache(scenario).alternatives(train, 0, scenario.entry(train))
    assert {leg.course.marks[0].station_track.code for leg in legs} == platforms


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        ([stop("S", 1, 2), stop("S", 3, 4)], "service T: runs from S to S, a path of no length"),
        ([stop("S", 1, 2)], "no route leads from track a to a platform of at least 300 m at S"),
        ([passing("Z")], "no track belongs to a place called Z"),
        ([passing("S", track="9")], "S has no track 9"),
    ],
)
def test_a_service_that_cannot_be_worked_is_refused_by_name(calls, message):
    sketch = Sketch().line("a").platform("S", 150).line("b").leave()
    with pytest.raises(InputError, match=message):
        sketch.train("T", 0, *calls, stock="heavy").build()


def test_a_service_that_ends_where_it_starts_is_refused():
    with pytest.raises(InputError, match="begins and ends at S, a path of no length"):
        Sketch().platform("S").line("b").leave().train("T", 0, stop("S")).build()


def chain_of_stations(count):
    """A train that stops at each of some stations with two platforms, 20 minutes apart."""
    sketch = Sketch().line("approach")
    for number in range(count):
        sketch.station(f"S{number}").line(f"on{number}", 40_000, speed_kmh=120)
    calls = (stop(f"S{n}", 1500 * n + 100, 1500 * n + 160) for n in range(count))
    scenario = sketch.leave().train("a", 0, *calls).build()
    train = scenario.trains["a"]
    calls, start = train.services[0].calls, scenario.entry(train)
    return lambda: PathGraph(scenario.signalling, start, calls, train.stock.length_m, True)


def test_one_graph_serves_each_prefix_as_a_new_one_would():
    new_graph = chain_of_stations(3)
    graph, paths = new_graph(), new_graph().shortest(100)
    assert len(paths) == 8
    for prefix in (path.blocks[:count] for path in paths for count in range(len(path.blocks) + 1)):
        fitting = {path for path in paths if path.blocks[: len(prefix)] == prefix}
        assert set(graph.shortest(100, prefix)) == fitting
        assert set(graph.covering(1, prefix)) == set(new_graph().covering(1, prefix))


def test_alternatives_differ_only_within_reach():
    paths = chain_of_stations(5)().covering(100, reach_s=1800)
    choices = [len({path.station_tracks[number] for path in paths}) for number in range(5)]
    assert choices == [2, 2, 2, 1, 1]
