"""A high-speed line under moving block, with a triangle and a loop under fixed block.

The paper gives the speeds and the shape, but no lengths. The two shared stretches are as long as
its delays imply: a 160 km/h shuttle costs a TGV about 470 s in the south, and 315 s in the north.
"""

from collections import defaultdict
from typing import Any

MAIN_KMH, TUNNEL_KMH, BRANCH_KMH, TURNOUT_KMH, LOOP_KMH = 300, 280, 170, 140, 110
PLACES = {
    "NORTH": "Northport",
    "TRI": "Triangle",
    "TOWN": "Town",
    "LOOP": "Loop",
    "BORDER": "Border",
}
TURNOUT_M, STEM_M = 400, 100


class LineBuilder:
    """Lays tracks in turn. Each is run from its start to its end, where it has a signal."""

    def __init__(self) -> None:
        self.parts: dict[str, list[Any]] = defaultdict(list)
        self._drawn: dict[str, tuple[float, float]] = {}

    def enter(self, name: str, km: float, row: float) -> str:
        """Adds a node at a position on the track diagram, and returns its name."""
        self._drawn[name] = (km, row)
        return name

    def leave(self, node: str) -> None:
        """Makes the node a portal, by which trains leave the area."""
        self.parts["portals"].append(node)

    def line(
        self, node: str, name: str, length_m: int, kmh: int, to: tuple[float, float], **more: Any
    ) -> str:
        """Adds a track with a signal at its end, drawn as far as `to`. Returns the end's node."""
        self._track(name, node, self.enter(f"{name}.end", *to), length_m, kmh, **more)
        self.parts["signals"].append({"id": name, "track": name, "at": f"{name}.end"})
        return f"{name}.end"

    def moving(
        self,
        node: str,
        name: str,
        km: int,
        to: tuple[float, float],
        kmh: int = MAIN_KMH,
        **more: Any,
    ) -> str:
        """Adds a track under moving block, and returns the node at its end."""
        return self.line(node, name, 1000 * km, kmh, to, moving_block=True, **more)

    def split(
        self, node: str, name: str, way: int, side: float, kmh: int = MAIN_KMH
    ) -> tuple[str, str]:
        """Adds a facing switch, and returns the ends of the line and the branch.

        `way` is 1 southwards and -1 northwards.
        """
        km, row = self._drawn[node]
        self._track(f"{name}.stem", node, self.enter(name, km + way / 2, row), STEM_M, kmh)
        self._switch(name)
        return (
            self.line(name, f"{name}.line", TURNOUT_M, kmh, (km + way, row)),
            self.line(name, f"{name}.branch", TURNOUT_M, TURNOUT_KMH, (km + way, row + side)),
        )

    def join(
        self, node: str, branch: str, name: str, way: int, kmh: int = MAIN_KMH, **more: Any
    ) -> str:
        """Adds a trailing switch at which `branch` joins the line, and returns the node beyond."""
        km, row = self._drawn[node]
        self._track(
            f"{name}.line", node, self.enter(name, km + way / 2, row), TURNOUT_M, kmh, **more
        )
        self._track(f"{name}.branch", branch, name, TURNOUT_M, TURNOUT_KMH)
        self._switch(name)
        return self.line(name, f"{name}.stem", STEM_M, kmh, (km + way, row))

    def loop(self, node: str, name: str, way: int) -> str:
        """Adds a passing loop beside the main line, and returns the node beyond it."""
        ends = []
        for start, code, kmh in zip(
            self.split(node, f"{name}.a", way, way),
            ("main", "loop"),
            (MAIN_KMH, LOOP_KMH),
            strict=True,
        ):
            km, row = self._drawn[start]
            ends.append(
                self.line(
                    start,
                    f"{name}.{code}",
                    1200,
                    kmh,
                    (km + 2 * way, row),
                    place="LOOP",
                    code=f"{name[0]}.{code}",
                )
            )
        return self.join(ends[0], ends[1], f"{name}.b", way)

    def _switch(self, name: str) -> None:
        tracks = {"stem": f"{name}.stem", "normal": f"{name}.line", "reverse": f"{name}.branch"}
        self.parts["switches"].append({"id": name, **tracks})

    def _track(self, name: str, start: str, end: str, length_m: int, kmh: int, **more: Any) -> None:
        drawing = [
            scale * value
            for node in (start, end)
            for scale, value in zip((12, 20), self._drawn[node], strict=True)
        ]
        track = {"id": name, "from": start, "to": end, "length_m": length_m, "speed_kmh": kmh}
        self.parts["tracks"].append({**track, "drawing": drawing, **more})


def lay_line() -> dict[str, Any]:
    """The line's infrastructure, as the data of an `InfrastructureSpec`."""
    lay = LineBuilder()

    def at(place: str, code: str) -> dict[str, Any]:
        return {"place": place, "code": code}

    # Out of the town, to the old line, the north and the south.
    node = lay.line(
        lay.enter("town.out", 36, 9), "town.out", 2000, BRANCH_KMH, (36, 7), **at("TOWN", "out")
    )
    node, old = lay.split(node, "town.a", -1, 0.5, BRANCH_KMH)
    to_north, to_south = lay.split(node, "town.b", -1, -1, BRANCH_KMH)
    for number in range(1, 11):
        last = at("NORTH", "old.out") if number == 10 else {}
        old = lay.line(old, f"old.n{number}", 3000, LOOP_KMH, (34 - 3.4 * number, 7.5), **last)
    lay.leave(old)
    to_north = lay.moving(to_north, "town.north", 4, (31, -2), BRANCH_KMH)
    to_south = lay.moving(to_south, "town.south", 4, (39, 2), BRANCH_KMH)

    node = lay.line(
        lay.enter("south.in", -1, 1), "south.in", 500, MAIN_KMH, (0, 1), **at("NORTH", "in")
    )
    node = lay.moving(node, "south.1", 24, (24, 1))
    node = lay.moving(node, "south.tunnel", 3, (27, 1), TUNNEL_KMH)
    node, from_north = lay.split(
        lay.moving(node, "south.2", 3, (30, 1), **at("TRI", "s1")), "south.off", 1, 1
    )
    node = lay.join(lay.moving(node, "south.3", 8, (39, 1)), to_south, "south.on", 1)
    node = lay.loop(lay.moving(node, "south.4", 45, (84, 1)), "south.loop", 1)
    lay.leave(lay.moving(node, "south.out", 5, (93, 1), **at("BORDER", "out")))

    node = lay.moving(lay.enter("north.in", 93, -1), "north.in", 5, (88, -1), **at("BORDER", "in"))
    node = lay.moving(lay.loop(node, "north.loop", -1), "north.1", 45, (40, -1))
    node, from_south = lay.split(node, "north.off", -1, -1)
    node = lay.join(
        lay.moving(node, "north.2", 8, (31, -1), **at("TRI", "n2")), to_north, "north.on", -1
    )
    node = lay.moving(
        lay.moving(node, "north.3", 3, (27, -1)), "north.tunnel", 3, (24, -1), TUNNEL_KMH
    )
    lay.leave(lay.moving(node, "north.out", 24, (0, -1), **at("NORTH", "out")))

    # Into the town.
    old = lay.enter("old.in", 0, 5)
    for number in range(1, 11):
        old = lay.line(old, f"old.s{number}", 3000, LOOP_KMH, (3.6 * number, 5))
    from_north = lay.moving(from_north, "north.town", 4, (35, 4), BRANCH_KMH)
    from_south = lay.moving(from_south, "south.town", 4, (35, 3), BRANCH_KMH)
    node = lay.join(
        lay.join(from_north, from_south, "town.c", 1, BRANCH_KMH), old, "town.d", 1, BRANCH_KMH
    )
    lay.leave(lay.line(node, "town.in", 2000, BRANCH_KMH, (38, 9), **at("TOWN", "in")))
    return {**lay.parts, "places": PLACES}
