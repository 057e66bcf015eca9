"""railML 2: tracks, with their switches along them."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from xml.etree.ElementTree import Element

from clearway.errors import InputError
from clearway.formats.files.xml_file import named, number, text
from clearway.formats.layouts.source_layout import (
    Move,
    Platform,
    SourceLayout,
    SourceRoute,
    SourceSignal,
    SourceTrack,
    Stretch,
    TrackEnd,
)

APART_M = 0.5
"""The least track between two switches, or a switch and the end of its track."""


class _Track:
    """A railML track, cut into source tracks at its switches."""

    def __init__(self, element: Element, source_layout: SourceLayout) -> None:
        self.element, self.id = element, text(element, "id")
        ends = [element.find(f"trackTopology/{tag}") for tag in ("trackBegin", "trackEnd")]
        self.ends = [end for end in ends if end is not None]
        if len(self.ends) < 2 or number(self.ends[1], "pos") < number(self.ends[0], "pos"):
            raise InputError(named(element), "needs a trackBegin, and a trackEnd beyond it")
        begin_m, self.end_m = (number(end, "pos") for end in self.ends)
        found = element.iterfind("trackTopology/connections/*")
        self.switches = sorted(
            (e for e in found if e.tag in ("switch", "crossing")), key=lambda e: number(e, "pos")
        )
        self.cuts_m = [begin_m]
        for at_m in (
            *(min(number(e, "pos"), self.end_m - APART_M) for e in self.switches),
            self.end_m,
        ):
            self.cuts_m.append(max(at_m, self.cuts_m[-1] + APART_M))
        self.parts = [
            SourceTrack(f"{self.id}-{n}" if self.switches else self.id, to_m - from_m)
            for n, (from_m, to_m) in enumerate(pairwise(self.cuts_m), 1)
        ]
        if any(source_track.id in source_layout.tracks for source_track in self.parts):
            raise InputError(named(element), "is defined twice")
        source_layout.tracks |= {source_track.id: source_track for source_track in self.parts}

    def at(self, element: Element) -> tuple[SourceTrack, float]:
        """The source track that an element is on, and how far along it."""
        at_m = number(element, "pos")
        index = min(max(0, bisect_right(self.cuts_m, at_m) - 1), len(self.parts) - 1)
        return self.parts[index], at_m - self.cuts_m[index]

    def over(self, from_m: float, to_m: float) -> Iterator[tuple[SourceTrack, float, float]]:
        """Each source track that a range overlaps, with the range in that track's positions."""
        for source_track, start_m in zip(self.parts, self.cuts_m, strict=False):
            if start_m < to_m and from_m < start_m + source_track.length_m:
                yield source_track, from_m - start_m, to_m - start_m

    def stretches(
        self, changes: list[Element], key: str, down: bool = False
    ) -> Iterator[tuple[SourceTrack, Stretch]]:
        """The stretches that a list of changes makes, such as changes of speed.

        Each value holds until the next change, or the end of the track.
        """
        changes = sorted(changes, key=lambda change: number(change, "pos"), reverse=down)
        places_m = [*(number(change, "pos") for change in changes), self.cuts_m[0 if down else -1]]
        for change, ends_m in zip(changes, pairwise(places_m), strict=True):
            if change.get(key) != "end":
                for source_track, from_m, to_m in self.over(min(ends_m), max(ends_m)):
                    yield source_track, Stretch(from_m, to_m, number(change, key))


def read(root: Element, source_layout: SourceLayout) -> None:
    """Fills `source_layout` from a railML 2 document."""
    tracks = [_Track(element, source_layout) for element in root.iterfind(".//tracks/track")]
    source_layout.places = {
        text(ocp, "id"): ocp.get("name", "")
        for ocp in root.iterfind(".//operationControlPoints/ocp")
    }
    _connect(tracks, source_layout)
    basic = next(
        (profile.get("id") for profile in root.iterfind(".//speedProfiles/speedProfile")), None
    )
    for track in tracks:
        _add_equipment(track, basic, source_layout)
    for route in root.iterfind(".//routes/route"):
        source_layout.routes.append(
            SourceRoute(text(route, "id"), route.get("entryRef", ""), route.get("exitRef", ""))
        )


def _connect(tracks: list[_Track], source_layout: SourceLayout) -> None:
    """Adds the joints and the portals, from the tracks' connections, switches and open ends."""
    ends: dict[str, TrackEnd] = {}
    refs: dict[str, str] = {}
    for track in tracks:
        for element, end in zip(
            track.ends,
            (TrackEnd(track.parts[0].id, False), TrackEnd(track.parts[-1].id, True)),
            strict=True,
        ):
            if (connection := element.find("connection")) is not None:
                ends[text(connection, "id")], refs[text(connection, "id")] = (
                    end,
                    text(connection, "ref"),
                )
            elif element.find("openEnd") is not None or element.find("macroscopicNode") is not None:
                source_layout.portals.add(end)
    for name, other in refs.items():
        if other in ends and name < other:
            source_layout.joints[name] = [(ends[name], ends[other])]
    branches = {
        text(c, "id")
        for t in tracks
        for switch in t.switches
        for c in switch.iterfind("connection")
    }

    def beyond(connection: Element) -> TrackEnd:
        name, other = text(connection, "id"), text(connection, "ref")
        if other in branches:
            link = source_layout.tracks.setdefault(
                min(name, other), SourceTrack(min(name, other), APART_M)
            )
            return TrackEnd(link.id, name > other)
        if other not in ends:
            raise InputError(named(connection), f"refers to {other}, which is no connection")
        return ends[other]

    for track in tracks:
        for switch, (before, after) in zip(track.switches, pairwise(track.parts), strict=True):
            left, right = TrackEnd(before.id, True), TrackEnd(after.id, False)
            sides: dict[str, list[TrackEnd]] = {"incoming": [], "outgoing": []}
            for connection in switch.iterfind("connection"):
                if connection.get("orientation") not in sides:
                    raise InputError(named(connection), "must be incoming or outgoing")
                sides[text(connection, "orientation")].append(beyond(connection))
            moves: list[Move] = [(left, right)]
            if switch.tag == "crossing":
                moves += [(one, other) for one in sides["incoming"] for other in sides["outgoing"]]
            kind = switch.get("type", "")
            if switch.tag == "switch" or kind.endswith("SwitchCrossing"):
                moves += [(left, end) for end in sides["outgoing"]]
            if switch.tag == "switch" or kind == "doubleSwitchCrossing":
                moves += [(end, right) for end in sides["incoming"]]
            if kind == "simpleSwitchCrossing":
                source_layout.notes.append(
                    f"The single slip {switch.get('id')} is taken to turn off its own track, "
                    "going up."
                )
            source_layout.joints[text(switch, "id")] = moves


def _add_equipment(track: _Track, basic: str | None, source_layout: SourceLayout) -> None:
    """Adds a track's signals, detectors, speeds, gradients, curves and platforms.

    `basic` is the id of the speed profile to use.
    """
    element = track.element
    for signal in element.iterfind("ocsElements/signals/signal"):
        source_track, at_m = track.at(signal)
        stops = signal.get("type") in ("main", "combined") and signal.get("function") != "other:end"
        source_track.signals.append(
            SourceSignal(text(signal, "id"), at_m, signal.get("dir") != "down", stops)
        )
    for detector in element.iterfind("ocsElements/trainDetectionElements/*"):
        source_track, at_m = track.at(detector)
        source_track.detectors_m.append(at_m)
    speeds = element.findall("trackElements/speedChanges/speedChange")
    used = [change for change in speeds if change.get("profileRef") in (None, basic)]
    source_layout.left_out["speed changes of other profiles than the first"] += len(speeds) - len(
        used
    )
    for down in (False, True):
        for source_track, stretch in track.stretches(
            [c for c in used if (c.get("dir") == "down") == down], "vMax", down
        ):
            source_track.speeds_kmh.append(stretch)
    for source_track, stretch in track.stretches(
        element.findall("trackElements/gradientChanges/gradientChange"), "slope"
    ):
        source_track.gradients.append(stretch)
    for source_track, stretch in track.stretches(
        element.findall("trackElements/radiusChanges/radiusChange"), "radius"
    ):
        source_track.radii_m.append(stretch)
    code, edges = (
        element.get("name") or track.id,
        element.findall("trackElements/platformEdges/platformEdge"),
    )
    for edge in edges:
        start_m, length_m = number(edge, "pos"), number(edge, "length", 0)
        for source_track, from_m, to_m in track.over(start_m, start_m + length_m + 0.01):
            source_track.platforms.append(
                Platform(from_m, to_m, edge.get("ocpRef") or source_layout.title, code)
            )
    for section in (
        () if edges else element.iterfind("trackTopology/crossSections/crossSection[@ocpRef]")
    ):
        source_track, at_m = track.at(section)
        source_track.platforms.append(Platform(at_m, at_m, text(section, "ocpRef"), code))
