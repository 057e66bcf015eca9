"""A single line with passing loops, worked in both directions."""

from random import Random

from benchmarks.railways import track_work
from benchmarks.railways.layout import BOTH_WAYS, EAST, WEST, Direction, Layout, Line
from benchmarks.railways.rolling_stock import EXPRESS, FREIGHT, LOCAL, Fleet
from benchmarks.railways.traffic import Call, Pattern, Railway, draw_requests

MAIN, LOOP = "1", "2"


def single_line(random: Random, fleet: Fleet) -> Railway:
    """A line with 2 to 4 loops. On about half of such lines, some are too short for the freight."""
    layout = Layout()
    line = Line.from_portal(layout, "main", random.choice((90, 100, 120)), BOTH_WAYS)
    portals = {EAST: line.node}
    places = track_work.PLACES[: random.randint(2, 4)]
    short = random.sample(places, random.randint(1, len(places) - 1) * random.randint(0, 1))
    track_work.boundary_block(random, [line])
    for place in places:
        blocks = 1 if place == places[0] else random.randint(2, 3)
        track_work.open_line(random, [line], blocks, (1000, 1900))
        length_m = fleet[FREIGHT].length_m + random.randrange(30, 151, 10)
        if place in short:
            length_m = random.randrange(300, 381, 10)
        track_work.platform_with_loop(line, place, (MAIN, LOOP), length_m, random.choice((50, 60)))
    track_work.open_line(random, [line], 1, (1000, 1900))
    track_work.boundary_block(random, [line])
    portals[WEST] = line.end_at_portal()
    express_stop = random.choice(places)

    def calls(category: str, direction: Direction, place: str) -> list[Call]:
        tracks = layout.station_tracks(place, fleet[category].length_m)
        stops = [Call(place, track, True) for track in _in_order(tracks, direction)]
        if category == LOCAL or (category, place) == (EXPRESS, express_stop):
            return stops
        return [Call(place, MAIN, False), Call(place, LOOP, False), *stops]

    def pattern(category: str, direction: Direction) -> Pattern:
        choices = [calls(category, direction, p) for p in _in_order(list(places), direction)]
        return Pattern(category, layout.entry(portals[direction]), choices)

    essential = [pattern(LOCAL, direction) for direction in BOTH_WAYS]
    essential.append(pattern(FREIGHT, random.choice(BOTH_WAYS)))
    others = [pattern(c, d) for c in (LOCAL, LOCAL, EXPRESS, EXPRESS, FREIGHT) for d in BOTH_WAYS]
    requests = draw_requests(random, random.randint(6, 8), essential, others)
    return Railway(layout.infrastructure(), requests)


def _in_order(names: list[str], direction: Direction) -> list[str]:
    return names if direction is EAST else names[::-1]
