"""A through station of 13 platforms between two throats, each reached by three double lines.

A throat is laid from the open line inwards, as rows of parallel track that ladders cross.
"""

from collections import defaultdict
from itertools import pairwise, product
from random import Random
from typing import Any

STATION = "CEN"
PLATFORMS = 13
DIRECTIONS = {
    "W": {"NOR": "Norbury", "WES": "Westwick", "LAK": "Lakeside"},
    "E": {"HIL": "Hillfoot", "EAS": "Easterby", "SOU": "Southam"},
}
"""The lines of each throat, from north to south."""

LINE_KMH, APPROACH_KMH, THROAT_KMH, DIVERGING_KMH = 120, 90, 60, 50
PLATFORM_M, COLUMN_M = 430, 32
SINGLE_SLIPS = 0.15
"""The share of slips on the open line that lack one of their curves."""

_LINE_ROWS = (0.5, 2.5, 4.5, 6.5, 8.5, 11.0)
_FAN = ((0, 1), (2, 3), (4, 5), (6, 7), (8, 9), (10, 11, 12))
"""The platform rows that each of the six approach tracks divides into."""


def entry_of(direction: str) -> tuple[str, str]:
    """The track on which trains from there enter, and the node that they face."""
    return f"{direction}.in1", f"{direction}.in1.end"


class Throat:
    """The track between the open line and one end of the platforms.

    `sign` is -1 for the western throat. Tracks run from the outside in.
    """

    def __init__(self, side: str, sign: int, random: Random) -> None:
        self.tracks: list[dict[str, Any]] = []
        self.signals: list[dict[str, str]] = []
        self.portals: list[str] = []
        self._side, self._sign, self._random = side, sign, random
        self._points: dict[str, tuple[float, float]] = {}
        self._x = 0.0
        self.ends = self._lines()
        self._ladders("a", 2, APPROACH_KMH)
        self._waiting_tracks("b")
        self._ladders("c", 2, APPROACH_KMH)
        self._waiting_tracks("d")
        self._fan()
        self._ladders("f", 1, THROAT_KMH)

    def junctions(self) -> dict[str, list[dict[str, Any]]]:
        """The switches, slips and crossings, found from the tracks that meet at each node.

        Of two tracks on one side of a node, the straight one comes first.
        """
        outer, inner = defaultdict(list), defaultdict(list)
        for track in sorted(self.tracks, key=lambda track: track["speed_kmh"] == DIVERGING_KMH):
            outer[track["to"]].append(track["id"])
            inner[track["from"]].append(track["id"])
        found: dict[str, list[dict[str, Any]]] = {"switches": [], "slips": [], "crossings": []}
        for node in self._points:
            one, other = sorted((outer[node], inner[node]), key=len)
            if node.endswith("x"):
                moves = list(zip(one, other, strict=True))
                found["crossings"].append({"id": node, "moves": moves})
            elif len(one) == 2:
                moves = list(product(one, other))
                if ".c" in node and self._random.random() < SINGLE_SLIPS:
                    del moves[self._random.choice((1, 2))]
                found["slips"].append({"id": node, "moves": moves})
            elif len(other) == 2:
                found["switches"].append(
                    {"id": node, "stem": one[0], "normal": other[0], "reverse": other[1]}
                )
        return found

    def drawn(self, node: str) -> list[float]:
        """Where a node is on the track diagram, with the platforms' middle at x = 0."""
        x, row = self._points[node]
        return [self._sign * (self._x - x + 60), 20 * row]

    def _lines(self) -> list[str]:
        """Lays the three double lines, and returns their inner ends. Trains keep left."""
        ends = []
        lines = product(DIRECTIONS[self._side], ("in", "out")[:: -self._sign])
        for row, (place, use) in zip(_LINE_ROWS, lines, strict=True):
            node = self._node(f"{place}.{use}", 0, row)
            for number, length_m in enumerate((700, 700), 1):
                name = f"{place}.{use}{number}"
                end = self._node(f"{name}.end", 40 * number, row)
                self._track(name, node, end, length_m, LINE_KMH)
                if use == "in":
                    self._signal(name, end)
                elif number == 1:
                    self.portals.append(node)
                    self.tracks[-1] |= {"place": place, "code": "out"}
                else:
                    self._signal(name, node)
                node = end
            ends.append(node)
        self._x = 80
        return ends

    def _ladders(self, zone: str, pairs: int, speed_kmh: int) -> None:
        """Lays pairs of crossing ladders: one from the first row to the last, and one back."""
        count, ends = len(self.ends), self.ends
        rows = [self._points[node][1] for node in ends]
        width = count + count % 2
        stops: list[list[tuple[int, str]]] = [[] for _ in rows]
        for pair in range(pairs):
            ladders = []
            for name, order, shift in (("u", 1, 0), ("d", -1, width - count)):
                nodes = []
                for step, row in enumerate(range(count)[::order]):
                    column = 1 + pair * width + shift + step
                    label = f"{self._side}.{zone}{pair + 1}{name}{row + 1}"
                    nodes.append(self._node(label, self._x + 12 * column, rows[row]))
                    stops[row].append((column, label))
                ladders.append(nodes)
            self._cross(ladders[0], ladders[1], f"{self._side}.{zone}{pair + 1}x")
        last = 1 + pairs * width
        self._x += 12 * last
        for row, on_row in enumerate(stops):
            end = self._node(f"{self._side}.{zone}.{row + 1}", self._x, rows[row])
            at = 0
            for column, node in [*sorted(on_row), (last, end)]:
                self._track(f"{node}s", ends[row], node, COLUMN_M * (column - at), speed_kmh)
                ends[row], at = node, column

    def _cross(self, up: list[str], down: list[str], crossing: str) -> None:
        """Lays the diagonal tracks of two ladders, and the crossing between them."""
        middle = (len(up) - 1) // 2
        (x, row), (_, next_row) = self._points[up[middle]], self._points[up[middle + 1]]
        self._node(crossing, x + 6, (row + next_row) / 2)
        up.insert(middle + 1, crossing)
        down.insert(len(down) - 1 - middle, crossing)
        for nodes, suffix in ((up, "u"), (down, "d")):
            for start, end in pairwise(nodes):
                length_m = COLUMN_M // 2 + 1 if crossing in (start, end) else COLUMN_M + 2
                self._track(f"{end}{suffix}", start, end, length_m, DIVERGING_KMH)

    def _waiting_tracks(self, zone: str) -> None:
        """Lays a track between signals on each row, long enough for any train to wait on."""
        self._x += 50
        for row, start in enumerate(self.ends):
            name = f"{self._side}.{zone}{row + 1}"
            self.ends[row] = self._node(f"{name}.end", self._x, self._points[start][1])
            self._track(name, start, self.ends[row], 460, APPROACH_KMH)
            self._signal(name, start)
            self._signal(name, self.ends[row])

    def _fan(self) -> None:
        """Divides the six approach tracks into one track for each platform."""
        ends = []
        for node, rows in zip(self.ends, _FAN, strict=True):
            for number, row in enumerate(rows):
                name = f"{self._side}.e{row + 1}"
                ends.append(self._node(f"{name}.end", self._x + 36, row))
                if row != rows[-1]:
                    switch = self._node(name, self._x + 10 * (number + 1), self._points[node][1])
                    self._track(f"{name}s", node, switch, COLUMN_M, THROAT_KMH)
                    node = switch
                speed_kmh = THROAT_KMH if row == rows[-1] else DIVERGING_KMH
                self._track(f"{name}f", node, ends[-1], COLUMN_M, speed_kmh)
        self.ends, self._x = ends, self._x + 36

    def _node(self, name: str, x: float, row: float) -> str:
        self._points[name] = (x, row)
        return name

    def _track(self, name: str, start: str, end: str, length_m: int, speed_kmh: int) -> None:
        self.tracks.append(
            {"id": name, "from": start, "to": end, "length_m": length_m, "speed_kmh": speed_kmh}
        )

    def _signal(self, track: str, node: str) -> None:
        way = "in" if node == f"{track}.end" else "out"
        self.signals.append({"id": f"{track}/{way}", "track": track, "at": node})


def lay_station(random: Random) -> dict[str, Any]:
    """The station's infrastructure, as the data of an `InfrastructureSpec`."""
    west, east = Throat("W", -1, random), Throat("E", 1, random)
    layout: dict[str, Any] = defaultdict(list)
    for throat in (west, east):
        for track in throat.tracks:
            track["drawing"] = throat.drawn(track["from"]) + throat.drawn(track["to"])
        parts = {"tracks": throat.tracks, "signals": throat.signals, "portals": throat.portals}
        for kind, items in (parts | throat.junctions()).items():
            layout[kind] += items
    for number, (start, end) in enumerate(zip(west.ends, east.ends, strict=True), 1):
        name = f"{STATION}{number}"
        layout["tracks"].append(
            {
                "id": name,
                "from": start,
                "to": end,
                "length_m": PLATFORM_M,
                "speed_kmh": THROAT_KMH,
                "place": STATION,
                "code": str(number),
                "platform": True,
                "drawing": west.drawn(start) + east.drawn(end),
            }
        )
        layout["signals"] += [
            {"id": f"{name}/{side}", "track": name, "at": node}
            for side, node in (("W", start), ("E", end))
        ]
    return {**layout, "places": {STATION: "Central", **DIRECTIONS["W"], **DIRECTIONS["E"]}}
