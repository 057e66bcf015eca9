"""The pieces that railways are built from: open line, platforms, loops and crossovers."""

from collections.abc import Sequence
from random import Random

from benchmarks.railways.layout import BOTH_WAYS, EAST, WEST, Layout, Line

RULING_GRADIENT_PERMILLE = 8
PLACES = ("ASH", "BEECH", "CEDAR", "DAMSON")
LOOP_LEAD_M = 120
TURNOUT_M = 50


def double_track(layout: Layout, speed_kmh: float) -> tuple[Line, Line]:
    """The eastbound down line and the westbound up line, each from its portal."""
    return (
        Line.from_portal(layout, "down", speed_kmh, (EAST,)),
        Line.from_portal(layout, "up", speed_kmh, (WEST,)),
    )


def open_line(
    random: Random, lines: Sequence[Line], blocks: int, lengths_m: tuple[int, int] = (1100, 2200)
) -> None:
    """Lays signalled blocks on lines that run side by side. A few have a speed restriction."""
    for _ in range(blocks):
        length_m = random.randrange(*lengths_m, 50)
        gradient = random.randint(-RULING_GRADIENT_PERMILLE, RULING_GRADIENT_PERMILLE)
        restriction_kmh = random.choice((0, 0, 0, 0, 20))
        for line in lines:
            line.lay(
                length_m,
                signals=BOTH_WAYS,
                gradient_permille=gradient,
                speed_kmh=line.speed_kmh - restriction_kmh,
            )


def boundary_block(random: Random, lines: Sequence[Line]) -> None:
    """Lays the block next to a portal, long enough for a train that enters at speed to stop in."""
    open_line(random, lines, 1, (1900, 2500))


def platform(line: Line, place: str, code: str, length_m: float) -> None:
    """Lays a platform on the running line, with starting signals."""
    line.lay(LOOP_LEAD_M + TURNOUT_M)
    line.lay(length_m, signals=BOTH_WAYS, place=place, code=code, platform=True)
    line.lay(LOOP_LEAD_M + TURNOUT_M)


def platform_with_loop(
    line: Line,
    place: str,
    codes: tuple[str, str],
    length_m: float,
    loop_kmh: float,
    goods_loop: bool = False,
) -> None:
    """Lays a platform on the running line and a loop beside it, which has one unless for goods."""
    line.lay_to_switch(LOOP_LEAD_M)
    loop = line.branch(f"{place}{codes[1]}", loop_kmh)
    for road, code in zip((line, loop), codes, strict=True):
        road.lay(TURNOUT_M, diverging=road is loop)
        has_platform = road is line or not goods_loop
        road.lay(length_m, signals=BOTH_WAYS, place=place, code=code, platform=has_platform)
    loop.lay(TURNOUT_M, to=line.lay_to_switch(TURNOUT_M), diverging=True)
    line.lay(LOOP_LEAD_M)


def crossovers(down: Line, up: Line, speed_kmh: float) -> None:
    """Lays a facing and a trailing crossover, so that trains can change lines either way."""
    down.lay_to_switch(80)
    first = down.branch(f"{down.node}.crossover", speed_kmh)
    first.directions = BOTH_WAYS
    first.lay(80, to=up.lay_to_switch(160), diverging=True)
    up.lay_to_switch(40)
    second = up.branch(f"{up.node}.crossover", speed_kmh)
    second.directions = BOTH_WAYS
    second.lay(80, to=down.lay_to_switch(200), diverging=True)
    down.lay(80)
    up.lay(160)
