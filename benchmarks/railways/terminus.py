"""A terminus at the end of a double line, where every train turns round and leaves again."""

from random import Random

from benchmarks.railways import track_work
from benchmarks.railways.layout import BOTH_WAYS, EAST, WEST, Layout, Line
from benchmarks.railways.rolling_stock import EXPRESS, LOCAL, Fleet
from benchmarks.railways.stations import Station
from benchmarks.railways.traffic import Call, Pattern, Railway, draw_requests

TERMINUS = "TERMINUS"


def terminus(random: Random, fleet: Fleet) -> Railway:
    """A terminus of 2 to 5 platforms, each reached from both lines, and a station before it."""
    layout = Layout()
    down, up = lines = track_work.double_track(layout, random.choice((80, 100, 120)))
    portal, station = down.node, Station(track_work.PLACES[0])
    track_work.boundary_block(random, lines)
    track_work.open_line(random, lines, random.randint(0, 1))
    station.lay(random, down, up, fleet)
    track_work.open_line(random, lines, random.randint(2, 3), (700, 1500))
    down.directions = up.directions = BOTH_WAYS
    down.speed_kmh = up.speed_kmh = random.choice((30, 40, 50))
    track_work.crossovers(down, up, down.speed_kmh)
    count = random.randint(2, 5)
    # Two platforms hold any train. Each further one may be a bay that only a local fits.
    users = [EXPRESS, EXPRESS, *random.choices((EXPRESS, LOCAL), k=count - 2)]
    random.shuffle(users)
    platforms = [
        (str(number), fleet[category].length_m + random.randrange(10, 41, 5))
        for number, category in enumerate(users, 1)
    ]
    _ladder(down, platforms[: count // 2])
    _ladder(up, platforms[count // 2 :])

    def pattern(category: str, usual: str) -> Pattern:
        codes = layout.station_tracks(TERMINUS, fleet[category].length_m)
        codes.sort(key=lambda code: code != usual)
        inward, outward = (station.calls(category, d, category == LOCAL) for d in (EAST, WEST))
        turning = [Call(TERMINUS, code, stop=True, turns=True) for code in codes]
        return Pattern(category, layout.entry(portal), [inward, turning, outward])

    patterns = [
        pattern(category, code)
        for category in (EXPRESS, LOCAL)
        for code in layout.station_tracks(TERMINUS, fleet[category].length_m)
    ]
    trains = random.randint(5 + count, min(14, 6 + 2 * count))
    requests = draw_requests(random, trains, [patterns[0], patterns[-1]], patterns)
    return Railway(layout.infrastructure(), requests)


def _ladder(line: Line, platforms: list[tuple[str, float]]) -> None:
    """Fans a line out into dead-end platforms, given by code and length, with a switch for each."""
    for code, length_m in platforms:
        road = line
        if code != platforms[-1][0]:
            line.lay_to_switch(40)
            road = line.branch(f"{TERMINUS}{code}", line.speed_kmh)
        road.lay(60, diverging=road is not line)
        road.lay(length_m, signals=(WEST,), place=TERMINUS, code=code, platform=True)
