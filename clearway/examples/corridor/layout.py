"""Fifty kilometres of double track, laid from north to south."""

from typing import Any

LINE_KMH = 140
CROSSOVER_KMH = 80
LOOP_KMH = 60
SOUTH, NORTH = "s", "n"
"""The two running lines, by the direction of their usual traffic."""

PLACES = {
    "ASH": "Ashlea",
    "BRK": "Brook Halt",
    "CRO": "Crofton",
    "DUN": "Dunmere",
    "ELM": "Elmstead",
    "FEN": "Fenby",
    "GRA": "Granton Central",
}


class CorridorBuilder:
    """Lays a double-track line from north to south, a piece at a time.

    Between two sets of crossovers a train can run on either line. Against the usual direction, that
    is one block.
    """

    def __init__(self) -> None:
        self.tracks: list[dict[str, Any]] = []
        self.switches: list[dict[str, str]] = []
        self.signals: dict[str, dict[str, str]] = {}
        self._ends = {SOUTH: "north.s", NORTH: "north.n"}
        self._last: dict[str, str] = {}
        self._awaited: dict[str, tuple[dict[str, str], str]] = {}
        self._guarded: set[str] = set()

    def spec(self) -> dict[str, Any]:
        """What has been laid, as the data of an `InfrastructureSpec`."""
        portals = ["north.n", self._ends[SOUTH]]  # Trains leave only by their own line.
        parts = {
            "tracks": self.tracks,
            "switches": self.switches,
            "signals": list(self.signals.values()),
        }
        return {"places": PLACES, "portals": portals, **parts}

    def plain(self, name: str, length_m: int, blocks: int) -> None:
        """Adds plain double track, divided into equal blocks."""
        for line in self._ends:
            for number in range(1, blocks + 1):
                self._block(line, f"{name}.{line}{number}", round(length_m / blocks))

    def halt(self, place: str) -> None:
        """Adds a platform on each running line, with no switches."""
        for line, code in ((SOUTH, "1"), (NORTH, "2")):
            self._block(line, f"{place}{code}", 300, place=place, code=code, platform=True)

    def junction(self, name: str) -> None:
        """Adds a pair of crossovers on the open line, with a signal on each of its approaches."""
        self._guard_from_north()
        self._crossovers(name)
        self._guarded = set(self._ends)

    def station(self, place: str, platforms: int) -> None:
        """Adds a station with platform loops, and crossovers at each end.

        Platforms 1 and 2 are on the running lines; odd ones are beside 1, even ones beside 2.
        """
        self._guard_from_north()
        self._crossovers(f"{place}.north")
        for line, first in ((SOUTH, 1), (NORTH, 2)):
            codes, ladder = range(first, platforms + 1, 2), []
            for code in codes[:0:-1]:
                ladder.append(
                    (code, self._branch_off(line, f"{place}{code}.a", f"{place}{code}.in"))
                )
            self._platform(place, first, self._ends[line], LINE_KMH, line)
            for code, node in reversed(ladder):
                self._track(f"{place}{code}.in", node, f"{place}{code}.top", 40, LOOP_KMH)
                self._platform(place, code, f"{place}{code}.top", LOOP_KMH)
                node = self._join(line, f"{place}{code}.b", f"{place}{code}.out")
                self._track(f"{place}{code}.out", f"{place}{code}.end", node, 40, LOOP_KMH)
        self._crossovers(f"{place}.south")
        self._guarded = set(self._ends)

    def _crossovers(self, name: str) -> None:
        for suffix, one, other in (("x", SOUTH, NORTH), ("y", NORTH, SOUTH)):
            track = f"{name}.{suffix}"
            start = self._branch_off(one, f"{track}1", track)
            end = self._join(other, f"{track}2", track)
            self._track(track, start, end, 60, CROSSOVER_KMH)
        for line in self._ends:
            self._extend(line, f"{name}.{line}", 30)

    def _branch_off(self, line: str, name: str, branch: str) -> str:
        self._extend(line, name, 30)
        self._await(line, {"id": self._ends[line], "stem": name, "reverse": branch}, "normal")
        return self._ends[line]

    def _join(self, line: str, name: str, branch: str) -> str:
        self._extend(line, name, 30)
        self._await(line, {"id": self._ends[line], "normal": name, "reverse": branch}, "stem")
        return self._ends[line]

    def _await(self, line: str, switch: dict[str, str], role: str) -> None:
        """Adds a switch that the line's next track will complete, as its `role`."""
        self.switches.append(switch)
        self._awaited[line] = switch, role

    def _platform(
        self, place: str, code: int, node: str, speed_kmh: int, line: str | None = None
    ) -> None:
        name, more = f"{place}{code}", {"place": place, "code": str(code), "platform": True}
        if line:
            self._extend(line, f"{name}.in", 30)
            node = self._ends[line]
            self._extend(line, name, 420, **more)
        else:
            self._track(name, node, f"{name}.end", 420, speed_kmh, **more)
        self._signal(name, node)
        self._signal(name, f"{name}.end")

    def _block(self, line: str, name: str, length_m: int, **more: Any) -> None:
        start = self._ends[line]
        self._extend(line, name, length_m, **more)
        if line == NORTH or line in self._guarded:
            self._signal(name, start)
        if line == SOUTH:
            self._signal(name, self._ends[line])
        self._guarded.discard(line)

    def _guard_from_north(self) -> None:
        """Puts a signal for southbound trains at the present end of each line."""
        for line, node in self._ends.items():
            self._signal(self._last[line], node)

    def _extend(self, line: str, name: str, length_m: int, **more: Any) -> None:
        if awaited := self._awaited.pop(line, None):
            switch, role = awaited
            switch[role] = name
        self._track(name, self._ends[line], f"{name}.end", length_m, LINE_KMH, **more)
        self._ends[line], self._last[line] = f"{name}.end", name

    def _track(
        self, name: str, start: str, end: str, length_m: int, speed_kmh: int, **more: Any
    ) -> None:
        self.tracks.append(
            {
                "id": name,
                "from": start,
                "to": end,
                "length_m": length_m,
                "speed_kmh": speed_kmh,
                **more,
            }
        )

    def _signal(self, track: str, node: str) -> None:
        name = f"{track}/{SOUTH if node == f'{track}.end' else NORTH}"
        self.signals[name] = {"id": name, "track": track, "at": node}


def lay_corridor() -> dict[str, Any]:
    """The corridor's infrastructure, as the data of an `InfrastructureSpec`."""
    layout = CorridorBuilder()
    lay_stretch(layout)
    return layout.spec()


def lay_stretch(layout: CorridorBuilder, prefix: str = "") -> None:
    """Lays the corridor, with a prefix to each name."""
    layout.plain(f"{prefix}approach", 3000, 2)
    layout.halt(f"{prefix}ASH")
    layout.plain(f"{prefix}ash", 4400, 3)
    layout.halt(f"{prefix}BRK")
    layout.plain(f"{prefix}brk", 1500, 1)
    layout.junction(f"{prefix}J1")
    layout.plain(f"{prefix}j1", 2900, 2)
    layout.halt(f"{prefix}CRO")
    layout.plain(f"{prefix}cro", 6800, 5)
    layout.station(f"{prefix}DUN", 4)
    layout.plain(f"{prefix}dun", 7000, 5)
    layout.station(f"{prefix}ELM", 4)
    layout.plain(f"{prefix}elm", 3000, 2)
    layout.junction(f"{prefix}J2")
    layout.plain(f"{prefix}j2", 2800, 2)
    layout.junction(f"{prefix}J3")
    layout.plain(f"{prefix}j3", 2700, 2)
    layout.halt(f"{prefix}FEN")
    layout.plain(f"{prefix}fen", 6800, 4)
    layout.station(f"{prefix}GRA", 8)
    layout.plain(f"{prefix}exit", 5400, 4)
