"""Through stations on a double line, and the calls that trains can make at them."""

from random import Random
from typing import NamedTuple

from benchmarks.railways import track_work
from benchmarks.railways.layout import EAST, WEST, Direction, Line
from benchmarks.railways.rolling_stock import FREIGHT, Fleet
from benchmarks.railways.traffic import Call

MAIN = {EAST: "1", WEST: "2"}
LOOP = {EAST: "3", WEST: "4"}


class Station(NamedTuple):
    """A platform on each line, and an overtaking loop for each of the directions in `loops`."""

    place: str
    loops: tuple[Direction, ...] = ()
    goods_loops: bool = False

    def lay(self, random: Random, down: Line, up: Line, fleet: Fleet) -> None:
        """Lays the station. Its platforms hold any passenger train, and its loops a freight."""
        length_m = (fleet[FREIGHT].length_m if self.loops else 280) + random.randrange(30, 121, 10)
        loop_kmh = random.choice((40, 50, 60))
        for line, direction in ((down, EAST), (up, WEST)):
            if direction in self.loops:
                codes = (MAIN[direction], LOOP[direction])
                track_work.platform_with_loop(
                    line, self.place, codes, length_m, loop_kmh, self.goods_loops
                )
            else:
                track_work.platform(line, self.place, MAIN[direction], length_m)

    def calls(self, category: str, direction: Direction, stop: bool) -> list[Call]:
        """The usual call on the running line, then a stop in the loop if the train may make one."""
        calls = [Call(self.place, MAIN[direction], stop)]
        if direction in self.loops and (category == FREIGHT or (stop and not self.goods_loops)):
            calls.append(Call(self.place, LOOP[direction], True))
        return calls
