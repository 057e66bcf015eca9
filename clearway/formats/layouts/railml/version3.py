"""railML 3: net elements and their relations, with things located on them."""

import math
from collections import defaultdict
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

STOPPING = ("main", "entry", "exit", "intermediate", "block", "junction", "group")
"""The functions of a signal that ends a route."""


def read(root: Element, source_layout: SourceLayout) -> None:
    """Fills `source_layout` from a railML 3 document."""
    of_tracks_m = {
        parts[0].get("netElementRef"): number(length, "value")
        for track in root.iterfind(".//tracks/track")
        if len(parts := track.findall("linearLocation/associatedNetElement")) == 1
        for length in track.findall("length[@value]")[:1]
    }
    for element in root.iterfind(".//netElements/netElement"):
        if (
            element.find("elementCollectionUnordered") is None
            and element.find("elementCollectionOrdered") is None
        ):
            source_layout.tracks[text(element, "id")] = SourceTrack(
                text(element, "id"), _length_m(element, of_tracks_m)
            )
    _connect(root, source_layout)
    for border in root.iterfind(".//borders/border[@isOpenEnd='true']"):
        source_layout.portals |= {
            TrackEnd(source_track.id, at_m > source_track.length_m / 2)
            for source_track, at_m, _ in _spots(border, source_layout)
        }
    _signals(root, source_layout)
    for detector in root.iterfind(".//trainDetectionElement"):
        for source_track, at_m, _ in (
            _spots(detector, source_layout) if detector.get("type") != "clearancePoint" else ()
        ):
            source_track.detectors_m.append(at_m)
    basic = {
        profile.get("id")
        for profile in root.iterfind(".//speedProfile[@isBasicSpeedProfile='true']")
    }
    for section in root.iterfind(".//speedSection"):
        profiles = {profile.get("ref") for profile in section.iterfind("validForSpeedProfile")}
        if basic and profiles and basic.isdisjoint(profiles):
            source_layout.remarks.left_out[
                "speed sections of other profiles than the basic one"
            ] += 1
            continue
        applies = {at.get("applicationDirection") for at in section.iterfind("linearLocation")}
        normal, reverse = applies != {"reverse"}, applies != {"normal"}
        for source_track, from_m, to_m, along in _spans(section, source_layout):
            stretch = Stretch(from_m, to_m, number(section, "maxSpeed"))
            source_track.add_speed(stretch, *((normal, reverse) if along else (reverse, normal)))
    for curve in root.iterfind(".//gradientCurve"):
        for source_track, from_m, to_m, along in _spans(curve, source_layout):
            source_track.gradients.append(
                Stretch(from_m, to_m, number(curve, "gradient", 0) * (1 if along else -1))
            )
    _platforms(root, source_layout)


def _length_m(element: Element, of_tracks_m: dict[str | None, float]) -> float:
    """A net element's length: its own, or by its kilometres, its track, or its coordinates."""
    if "length" in element.attrib:
        return number(element, "length")
    systems = [
        sorted(system.iterfind("intrinsicCoordinate"), key=lambda at: number(at, "intrinsicCoord"))
        for system in element.iterfind("associatedPositioningSystem")
    ]
    for spots in systems:
        measures_m = [
            number(c, "measure") for at in spots for c in at.findall("linearCoordinate")[:1]
        ]
        if len(set(measures_m)) > 1:
            return abs(measures_m[-1] - measures_m[0])
    if element.get("id") in of_tracks_m:
        return of_tracks_m[element.get("id")]
    for spots in systems:
        found = [c for at in spots for c in at.findall("geometricCoordinate")[:1]]
        points = [(number(c, "x"), number(c, "y")) for c in found]
        # Less than a metre in all means that they are degrees, of an unknown order.
        if (length_m := sum(math.dist(one, other) for one, other in pairwise(points))) >= 1:
            return length_m
    raise InputError(named(element), "has no length, and no coordinates in metres to tell it by")


def _connect(root: Element, source_layout: SourceLayout) -> None:
    """Adds the joints. Track ends that any relation joins, navigable or not, are at one node."""
    moves: list[Move] = []
    barred: list[Move] = []
    nodes: dict[TrackEnd, set[TrackEnd]] = {}
    for relation in root.iterfind(".//netRelations/netRelation"):
        one, other = (
            TrackEnd(_ref(relation, f"element{side}"), number(relation, f"positionOn{side}") > 0)
            for side in "AB"
        )
        if one.track in source_layout.tracks and other.track in source_layout.tracks:
            node = nodes.get(one, {one}) | nodes.get(other, {other})
            if len(node) > 12:
                raise InputError(named(relation), "makes more than 12 tracks meet at one point")
            nodes |= dict.fromkeys(node, node)
            moves += [(one, other)] * (relation.get("navigability") != "None")
            barred += {"AB": [(other, one)], "BA": [(one, other)]}.get(
                relation.get("navigability", ""), []
            )
    _bar(barred, moves, source_layout)
    names: dict[TrackEnd, str] = {}
    for switch in (*root.iterfind(".//switchIS"), *root.iterfind(".//crossings/crossing")):
        for source_track, at_m, _ in (
            () if switch.get("belongsToParent") else _spots(switch, source_layout)
        ):
            if node := nodes.get(
                TrackEnd(source_track.id, at_m > source_track.length_m / 2), set()
            ):
                names[min(node)] = text(switch, "id")
    joints = defaultdict(list)
    for move in moves:
        first = min(nodes[move[0]])
        joints[names.get(first, f"{first.track}:{first.far:d}")].append(move)
    source_layout.joints = dict(joints)


def _bar(barred: list[Move], moves: list[Move], source_layout: SourceLayout) -> None:
    """Bars moves from the first end to the second, by making a metre of track one-way."""
    allowed = {*moves, *(move[::-1] for move in moves)}.difference(barred)
    left, entered = ({move[side] for move in allowed} for side in (0, 1))
    for one, other in barred:
        if one in left and other in entered:
            source_layout.remarks.doubtful.append(
                f"The move from {one.track} to {other.track} is barred in the source, and is not "
                "here."
            )
            continue
        end, inwards = (other, False) if one in left else (one, True)
        source_track = source_layout.tracks[end.track]
        from_m = max(0.0, source_track.length_m - 1) * end.far
        source_track.one_way.append(Stretch(from_m, from_m + 1, 1 if end.far != inwards else -1))


def _signals(root: Element, source_layout: SourceLayout) -> None:
    """Adds the routes and the signals. One with no function stops trains by its type or a route."""
    interlocked = {text(signal, "id"): signal for signal in root.iterfind(".//signalIL[refersTo]")}
    functions = {
        _ref(signal, "refersTo"): signal.get("function") for signal in interlocked.values()
    }
    for route in root.iterfind(".//routes/route[routeEntry][routeExit]"):
        refs = (_ref(route, f"{end}/refersTo") for end in ("routeEntry", "routeExit"))
        entry, exit_ = (
            _ref(interlocked[ref], "refersTo") if ref in interlocked else ref for ref in refs
        )
        source_layout.routes.append(SourceRoute(text(route, "id"), entry, exit_))
    starting = {route.signal for route in source_layout.routes}
    for signal in root.iterfind(".//signalIS"):
        name = text(signal, "id")
        stops = name in starting or any(
            role.get("type", "main") in ("main", "combined")
            for role in signal.iterfind("isTrainMovementSignal")
        )
        stops |= name in functions and signal.find("signalConstruction[@type='light']") is not None
        stops = functions[name] in STOPPING if functions.get(name) else stops
        for source_track, at_m, forward in list(_spots(signal, source_layout))[:1]:
            source_track.signals.append(SourceSignal(name, at_m, forward, stops))


def _platforms(root: Element, source_layout: SourceLayout) -> None:
    """Adds the operational points as places, and their platforms."""
    owners, codes = dict[str | None, str](), dict[str, str]()
    for point in root.iterfind(".//operationalPoint"):
        source_layout.places[text(point, "id")] = _name(point)
        owners |= {
            owned.get("ref"): text(point, "id") for owned in point.iterfind(".//ownsPlatform")
        }
    for track in root.iterfind(".//tracks/track"):
        codes |= {
            source_track.id: _name(track) for source_track, *_ in _spans(track, source_layout)
        }
    for edge in (*root.iterfind(".//platformEdge"), *root.iterfind(".//platforms/platform")):
        place = (
            owners.get(edge.get("id"))
            or owners.get(edge.get("belongsToPlatform"))
            or source_layout.title
        )
        for source_track, from_m, to_m, _ in _spans(edge, source_layout):
            source_track.platforms.append(
                Platform(from_m, to_m, place, codes.get(source_track.id) or source_track.id)
            )


def _spots(
    element: Element, source_layout: SourceLayout
) -> Iterator[tuple[SourceTrack, float, bool]]:
    """An element's spot locations: the track, the position, and whether it applies forwards."""
    for spot in element.iterfind("spotLocation"):
        if source_track := source_layout.tracks.get(spot.get("netElementRef", "")):
            at_m = number(spot, "pos", number(spot, "intrinsicCoord", 0) * source_track.length_m)
            yield source_track, at_m, spot.get("applicationDirection") != "reverse"


def _spans(
    element: Element, source_layout: SourceLayout
) -> Iterator[tuple[SourceTrack, float, float, bool]]:
    """An element's linear locations: the track, from, to, and whether it runs the track's way."""
    for part in element.iterfind("linearLocation/associatedNetElement"):
        if source_track := source_layout.tracks.get(part.get("netElementRef", "")):
            begin_m, end_m = (
                number(
                    part,
                    f"pos{side}",
                    number(part, f"intrinsicCoord{side}", share) * source_track.length_m,
                )
                for side, share in (("Begin", 0), ("End", 1))
            )
            yield (
                source_track,
                min(begin_m, end_m),
                max(begin_m, end_m),
                part.get("keepsOrientation") != "false",
            )


def _ref(element: Element, path: str) -> str:
    if (child := element.find(path)) is None:
        raise InputError(named(element), f"has no {path}")
    return text(child, "ref")


def _name(element: Element) -> str:
    return next((name.get("name", "") for name in element.iterfind("name")), "")
