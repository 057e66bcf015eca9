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
