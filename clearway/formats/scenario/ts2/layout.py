"""TS2 track items as tracks and nodes.

Line items become tracks. Points, signals and ends have no length and become nodes; where two of
them touch, a track of no length joins them.
"""

from typing import Any

from clearway.errors import InputError
from clearway.formats.files.validation import Location, dotted, validate
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import KMH
from clearway.formats.scenario.ts2.model import Item, Route, Simulation

LINES = ("LineItem", "InvisibleLinkItem")
POINTS, SIGNAL, END = "PointsItem", "SignalItem", "EndItem"


def kmh(speed_ms: float) -> float:
    return round(speed_ms * KMH, 6)


class Ts2Layout:
    """Converts a TS2 simulation's track items and routes to an `infrastructure`."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._places = {
            item.place_code: item
            for item in simulation.track_items.values()
            if item.kind == "Place" and item.place_code
        }
        self.items = {
            key: item
            for key, item in simulation.track_items.items()
            if item.kind in (*LINES, POINTS, SIGNAL, END)
        }
        self.notes: list[str] = []
        self._check_links()
        self.codes: dict[str, set[str]] = {}
        for key, item in self.items.items():
            if item.kind in LINES and item.place_code:
                self.codes.setdefault(item.place_code, set()).add(item.track_code or key)
        data: dict[str, Any] = {
            "places": {code: " ".join(place.name.split()) for code, place in self._places.items()},
            "portals": [key for key in self.items if self._is_portal(key)],
            "tracks": self._lines() + self._links(),
            "switches": [self._switch(k, i) for k, i in self.items.items() if i.kind == POINTS],
            "signals": self._signals(),
            "routes": [self._route(key, route) for key, route in simulation.routes.items()],
        }

        def place(location: Location) -> str:
            if len(location) < 3:
                return "trackItems"
            return f"trackItems.{data[str(location[0])][location[1]]['id']}, {dotted(location[2:])}"

        self.infrastructure = validate(schema.InfrastructureSpec, data, place)

    def node(self, line: str, neighbour: str) -> str:
        """The node between a line item and one of its neighbours."""
        return neighbour if self.items[neighbour].kind not in LINES else _joint(line, neighbour)

    def ends_of(self, key: str) -> tuple[str, str]:
        """The nodes at the start and the end of a line item."""
        item = self.items[key]
        return self.node(key, item.previous_ti_id), self.node(key, item.next_ti_id)

    def is_dead_end(self, place: str, code: str) -> bool:
        """Whether plain line leads from this track to a buffer stop."""
        for key, item in self.items.items():
            if item.kind in LINES and item.place_code == place and code in ("", item.track_code):
                for neighbour in item.links:
                    before, here = key, neighbour
                    while self.items[here].kind not in (POINTS, END) and here != key:
                        if self._is_buffer(here):
                            return True
                        before, here = here, self._beyond(here, before, {})
        return False

    def _check_links(self) -> None:
        for key, item in self.items.items():
            needed = {POINTS: 3, END: 1}.get(item.kind, 2)
            if item.kind != END and len(set(item.links)) != needed:
                raise InputError(f"trackItems.{key}", f"must be linked to {needed} different items")
            for link in item.links:
                if link not in self.items:
                    raise InputError(
                        f"trackItems.{key}", f"is linked to {link}, which is no track item"
                    )
                if key not in self.items[link].links:
                    raise InputError(
                        f"trackItems.{key}", f"is linked to {link}, which does not link back"
                    )
            for other in (item.conflict_ti_id, item.paired_ti_id):
                if other and other not in self.items:
                    raise InputError(
                        f"trackItems.{key}", f"refers to {other}, which is no track item"
                    )

    def _is_buffer(self, key: str) -> bool:
        item = self.items[key]
        ends = [link for link in item.links if self.items[link].kind == END]
        return item.kind == SIGNAL and item.signal_type == "BUFFER" and bool(ends)

    def _is_portal(self, key: str) -> bool:
        item = self.items[key]
        return item.kind == END and bool(item.links) and not self._is_buffer(item.links[0])

    def _speed_kmh(self, item: Item) -> float:
        place = self._places.get(item.place_code)
        fallback_ms = (
            place.max_speed if place else 0
        ) or self._simulation.options.default_max_speed
        return kmh(item.max_speed or fallback_ms)

    def _section(self, key: str) -> str | None:
        """An item's detection section, if it shares one.

        Items that cross, directly or through one another, share a section.
        """
        group, stack = {key}, [key]
        while stack:
            for other in self._crossings.get(stack.pop(), set()) - group:
                group.add(other)
                stack.append(other)
        return "x".join(sorted(group)[:2]) if len(group) > 1 else None

    def _lines(self) -> list[dict[str, Any]]:
        """A track for each line item."""
        self._crossings: dict[str, set[str]] = {}
        for key, item in self.items.items():
            if item.conflict_ti_id:
                self._crossings.setdefault(key, set()).add(item.conflict_ti_id)
                self._crossings.setdefault(item.conflict_ti_id, set()).add(key)
        platforms = self._platforms()
        return [
            {
                "id": key,
                "from": self.ends_of(key)[0],
                "to": self.ends_of(key)[1],
                "length_m": item.real_length,
                "speed_kmh": self._speed_kmh(item),
                "section": self._section(key),
                "place": item.place_code or None,
                "code": item.track_code if item.place_code and item.track_code else None,
                "platform": (item.place_code, item.track_code) in platforms,
                "drawing": [item.x, item.y, item.xf, item.yf] if item.kind == "LineItem" else [],
            }
            for key, item in self.items.items()
            if item.kind in LINES
        ]

    def _platforms(self) -> set[tuple[str, str]]:
        """The tracks with a drawn platform. At a place with none, those where trains stop."""
        drawn = {
            (item.place_code, item.track_code)
            for item in self._simulation.track_items.values()
            if item.kind == "PlatformItem"
            and item.track_code in self.codes.get(item.place_code, ())
        }
        equipped = {place for place, _ in drawn}
        lines = [line for service in self._simulation.services.values() for line in service.lines]
        stops = {(line.place_code, line.track_code) for line in lines if line.must_stop}
        for place, code in stops:
            codes = self.codes.get(place, set())
            if place not in equipped:
                drawn |= {(place, code)} if code in codes else {(place, c) for c in (*codes, "")}
        return drawn

    def _links(self) -> list[dict[str, Any]]:
        """A track of no length between each two points, signals or ends that touch."""
        nodes = {key: item for key, item in self.items.items() if item.kind not in LINES}
        return [
            {
                "id": _joint(key, other),
                "from": key,
                "to": other,
                "length_m": 0,
                "speed_kmh": max(self._speed_kmh(item), self._speed_kmh(nodes[other])),
            }
            for key, item in nodes.items()
            for other in item.links
            if other in nodes and key < other and not self._is_behind_buffer(key, other)
        ]

    def _is_behind_buffer(self, one: str, other: str) -> bool:
        kinds = {self.items[one].kind, self.items[other].kind}
        return END in kinds and (self._is_buffer(one) or self._is_buffer(other))

    def _track(self, node: str, neighbour: str) -> str:
        """The id of the track that leads from a node to a neighbouring item."""
        return neighbour if self.items[neighbour].kind in LINES else _joint(node, neighbour)

    def _switch(self, key: str, item: Item) -> dict[str, Any]:
        partner = item.paired_ti_id or next(
            (other for other, points in self.items.items() if points.paired_ti_id == key), None
        )
        return {
            "id": key,
            "stem": self._track(key, item.previous_ti_id),
            "normal": self._track(key, item.next_ti_id),
            "reverse": self._track(key, item.reverse_ti_id),
            "coupled": partner,
            "section": self._section(key),
            "speed_kmh": self._speed_kmh(item),
        }

    def _signals(self) -> list[dict[str, Any]]:
        routes, library = self._simulation.routes.values(), self._simulation.signal_library
        route_ends = {end for route in routes for end in (route.begin_signal, route.end_signal)}
        signals = [
            {
                "id": key,
                "track": self._track(key, item.previous_ti_id),
                "at": key,
                "distant": key not in route_ends and not library.can_show_stop(item.signal_type),
                "speed_kmh": self._speed_kmh(item),
            }
            for key, item in self.items.items()
            if item.kind == SIGNAL and not self._is_buffer(key)
        ]
        if distants := sum(bool(signal["distant"]) for signal in signals):
            self.notes.append(f"{distants} signals cannot show stop, and are distant signals.")
        return signals

    def _beyond(self, key: str, before: str, directions: dict[str, int]) -> str:
        """The item after `key` for a train from `before`, with points set as in `directions`."""
        item = self.items[key]
        if before != item.previous_ti_id:
            return item.previous_ti_id
        return (
            item.reverse_ti_id if item.kind == POINTS and directions.get(key) else item.next_ti_id
        )

    def _route(self, key: str, route: Route) -> dict[str, Any]:
        for signal in (route.begin_signal, route.end_signal):
            if signal not in self.items or self.items[signal].kind != SIGNAL:
                raise InputError(f"routes.{key}", f"{signal} is not a signal")
        before, here = route.begin_signal, self.items[route.begin_signal].next_ti_id
        tracks, seen = [], set()
        while True:
            if self.items[before].kind not in LINES or self.items[here].kind in LINES:
                tracks.append(self._track(before, here))
            if here == route.end_signal:
                return {"id": key, "signal": route.begin_signal, "tracks": tracks}
            if here in seen or self.items[here].kind == END:
                raise InputError(
                    f"routes.{key}",
                    f"its directions do not lead from {route.begin_signal} to {route.end_signal}",
                )
            seen.add(here)
            before, here = here, self._beyond(here, before, route.directions)


def _joint(one: str, other: str) -> str:
    """The id of the node or the track that joins two items."""
    return "-".join(sorted((one, other)))
