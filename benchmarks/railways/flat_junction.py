"""A flat junction: trains for a branch cross the opposite main line on the level."""

from random import Random

from benchmarks.railways import track_work
from benchmarks.railways.layout import BOTH_WAYS, EAST, WEST, Direction, Layout, Line
from benchmarks.railways.rolling_stock import EXPRESS, FREIGHT, LOCAL, Fleet
from benchmarks.railways.stations import Station
from benchmarks.railways.traffic import Interchange, PathRequest, Pattern, Railway, draw_requests
from clearway.formats.scenario import schema

DIAMOND = "X1"


def flat_junction(random: Random, fleet: Fleet) -> Railway:
    """A double junction just east of an interchange, with a station beyond it on each route."""
    layout = Layout()
    main = track_work.double_track(layout, random.choice((100, 120, 140)))
    west_portal = main[0].node
    hub = Station(track_work.PLACES[0], random.choice(((EAST,), (WEST,), BOTH_WAYS)))
    on_main, on_branch = Station(track_work.PLACES[1]), Station(track_work.PLACES[2])
    track_work.boundary_block(random, main)
    track_work.open_line(random, main, random.randint(1, 2))
    hub.lay(random, *main, fleet)
    track_work.open_line(random, main, 1, (700, 1200))
    branch = _double_junction(*main, random.choice((40, 50, 60)), random.choice((70, 80, 100)))
    east_portals = {}
    for station, lines in ((on_main, main), (on_branch, branch)):
        track_work.open_line(random, lines, 2)
        station.lay(random, *lines, fleet)
        track_work.boundary_block(random, lines)
        lines[0].end_at_portal()
        east_portals[station] = lines[1].end_at_portal()

    def pattern(category: str, direction: Direction, outer: Station) -> Pattern:
        choices = [
            station.calls(
                category, direction, category == LOCAL or (category, station) == (EXPRESS, hub)
            )
            for station in ((hub, outer) if direction is EAST else (outer, hub))
        ]
        portal = west_portal if direction is EAST else east_portals[outer]
        return Pattern(category, layout.entry(portal), choices)

    inward, outward = pattern(LOCAL, WEST, on_branch), pattern(LOCAL, EAST, on_branch)
    essential = [inward, outward, pattern(FREIGHT, random.choice(BOTH_WAYS), on_main)]
    essential.append(pattern(EXPRESS, WEST, on_main))
    others = [pattern(c, d, on_main) for c in (EXPRESS, LOCAL) for d in BOTH_WAYS]
    others += [inward, outward, outward, pattern(FREIGHT, random.choice(BOTH_WAYS), on_branch)]
    requests = draw_requests(random, random.randint(9, 12), essential, others, span_s=2100)
    # A main-line train just after a local from the branch, and one just before a local to it.
    for local, direction, offset_s in ((inward, WEST, 240), (outward, EAST, -180)):
        entry_s = next(request.entry_s for request in requests if request.pattern is local)
        connecting = pattern(random.choice((EXPRESS, LOCAL)), direction, on_main)
        requests.append(PathRequest(connecting, entry_s + offset_s))
    return Railway(layout.infrastructure(), requests, Interchange(hub.place, on_branch.place))


def _double_junction(
    down: Line, up: Line, turnout_kmh: float, branch_kmh: float
) -> tuple[Line, Line]:
    """Lays two switches and a diamond crossing, and gives the down and up lines of the branch."""
    down.lay_to_switch(150)
    up.lay_to_switch(130)
    branch_down, branch_up = (line.branch(f"branch.{line.name}", branch_kmh) for line in (down, up))
    down.lay(200)
    branch_up.lay(220, diverging=True, speed_kmh=turnout_kmh)
    along = (up.lay(80, to=DIAMOND), up.lay(140))
    across = (
        branch_down.lay(60, to=DIAMOND, diverging=True, speed_kmh=turnout_kmh),
        branch_down.lay(140, speed_kmh=turnout_kmh),
    )
    down.layout.crossings.append(schema.CrossingSpec(id=DIAMOND, moves=(along, across)))
    return branch_down, branch_up
