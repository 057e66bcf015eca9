"""Draws the track layout as an SVG file, to check a scenario by eye."""

from collections.abc import Collection
from xml.etree.ElementTree import Element, tostring

from clearway.infrastructure.diagram import diagram
from clearway.infrastructure.topology import Point
from clearway.results.page import node
from clearway.traffic.scenario import Scenario

SCALE = 1.5
MARGIN = 150
CHARACTER = 6.5
STYLE = """
svg { background: #fff; font: 11px system-ui, sans-serif; }
polyline { fill: none; stroke: #566173; stroke-width: 1.5; } polyline:hover { stroke-width: 6; }
.platform { stroke: #2b6cb0; stroke-width: 6; }
.unreachable { stroke: #c2500a; stroke-width: 6; stroke-dasharray: 3 2; }
text { paint-order: stroke; stroke: #fff; stroke-width: 3; } polygon { fill: #1c2430; }
"""
KEY = (
    "Thick: platform. Dashed: a platform that no route leads to. Triangle: a main signal, "
    "pointing as trains pass it. Point at anything for its name."
)


def layout_svg(scenario: Scenario, unreachable: Collection[tuple[str, str]]) -> str:
    """The SVG of the layout, with the `unreachable` platforms dashed."""
    topology, drawn = scenario.topology, diagram(scenario.topology)
    left, top = (
        min(point[axis] for points in drawn.values() for point in points) for axis in (0, 1)
    )
    lines = {
        t: [(MARGIN + SCALE * (x - left), 90 + SCALE * (y - top)) for x, y in points]
        for t, points in drawn.items()
    }
    right, bottom = (
        max(point[axis] for points in lines.values() for point in points) for axis in (0, 1)
    )
    picture = node(
        "svg",
        node("style", STYLE),
        xmlns="http://www.w3.org/2000/svg",
        width=max(1000, right + MARGIN),
        height=bottom + 40,
    )
    picture.extend(
        (
            node("text", scenario.about.title, x=12, y=24, font_size=16),
            node("text", KEY, x=12, y=44),
        )
    )
    labels = _Labels()
    for track in topology.tracks.values():
        style = (
            "unreachable"
            if (track.place, track.code) in unreachable
            else "platform" * track.platform
        )
        title = node(
            "title",
            f"{track.id}, from {track.start} to {track.end}: {track.length_m:g} m, "
            f"{track.speed_ms * 3.6:.0f} km/h",
        )
        picture.append(node("polyline", title, points=_points(lines[track.id]), class_=style))
    for (place, code), station_track in topology.platforms.items():
        x, y = min(point for way in station_track.ways for point in lines[way.track])
        labels.add(f"{scenario.about.places.get(place, place)} {code}", x, y - 9)
    for way in topology.ways():
        (behind_x, _), (x, y) = lines[way.track][-2:] if way.forward else lines[way.track][1::-1]
        side = 1 if x >= behind_x else -1
        if signal := topology.stop_signal_ahead(way):
            corners = [
                (x - 7 * side, y + 3 * side),
                (x, y + 6 * side),
                (x - 7 * side, y + 9 * side),
            ]
            picture.append(node("polygon", node("title", signal.id), points=_points(corners)))
        if (portal := topology.node_ahead(way)) in topology.portals:
            labels.add(portal, x + 4 if side > 0 else x - 4 - CHARACTER * len(portal), y + 4)
    picture.extend(labels.texts)
    return tostring(picture, "unicode") + "\n"


class _Labels:
    """Collects text labels, leaving out any that would lie on another."""

    def __init__(self) -> None:
        self.texts: list[Element] = []
        self._taken: list[tuple[float, float, float]] = []

    def add(self, text: str, x: float, y: float) -> None:
        end = x + CHARACTER * len(text)
        if not any(a < end and x < b and abs(y - other) < 12 for a, b, other in self._taken):
            self._taken.append((x, end, y))
            self.texts.append(node("text", text, x=x, y=y))


def _points(points: list[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
