"""A double line with mixed traffic, signalled for both directions between its crossovers."""

from random import Random

from benchmarks.railways import track_work
from benchmarks.railways.layout import BOTH_WAYS, EAST, WEST, Direction, Layout
from benchmarks.railways.rolling_stock import EXPRESS, FREIGHT, LOCAL, Fleet
from benchmarks.railways.stations import Station
from benchmarks.railways.traffic import Pattern, Railway, draw_requests


def double_line(random: Random, fleet: Fleet) -> Railway:
    """A line with 2 or 3 stations, crossovers on both sides of each, and at least one loop.

    Only the blocks at the portals are one way, so a train can go round any closed track between
    two sets of crossovers.
    """
    layout = Layout()
    down, up = lines = track_work.double_track(layout, random.choice((120, 140, 160)))
    portals = {EAST: down.node}
    busier = random.choice(BOTH_WAYS)
    loops = [random.choice(((busier,), BOTH_WAYS))]
    loops += random.choices(((), (), (EAST,), (WEST,), BOTH_WAYS), k=random.randint(1, 2))
    random.shuffle(loops)
    stations = [
        Station(place, directions, goods_loops=random.random() < 0.3)
        for place, directions in zip(track_work.PLACES, loops, strict=False)
    ]
    crossover_kmh = random.choice((50, 60, 80))
    track_work.boundary_block(random, lines)
    down.directions = up.directions = BOTH_WAYS
    track_work.crossovers(down, up, crossover_kmh)
    for station in stations:
        track_work.open_line(random, lines, random.randint(1, 2))
        station.lay(random, down, up, fleet)
        track_work.open_line(random, lines, random.randint(1, 2))
        track_work.crossovers(down, up, crossover_kmh)
    down.directions, up.directions = (EAST,), (WEST,)
    track_work.boundary_block(random, lines)
    down.end_at_portal()
    portals[WEST] = up.end_at_portal()
    stops = {LOCAL: stations, EXPRESS: random.sample(stations, random.randint(0, 1)), FREIGHT: []}

    def pattern(category: str, direction: Direction) -> Pattern:
        choices = [
            station.calls(category, direction, station in stops[category])
            for station in (stations if direction is EAST else stations[::-1])
        ]
        return Pattern(category, layout.entry(portals[direction]), choices)

    essential = [pattern(c, d) for c in (EXPRESS, LOCAL) for d in BOTH_WAYS]
    essential.append(pattern(FREIGHT, busier))
    others = [pattern(c, d) for c in (EXPRESS, LOCAL, FREIGHT) for d in (*BOTH_WAYS, busier)]
    requests = draw_requests(random, random.randint(12, 14), essential, others, span_s=1900)
    return Railway(layout.infrastructure(), requests)
