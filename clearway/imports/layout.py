"""Cuts a source layout into tracks, and derives what it lacks: platforms, portals and sections."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from clearway.errors import InputError
from clearway.formats.files.validation import dotted, validate
from clearway.formats.layouts.source_layout import (
    Location,
    Move,
    Platform,
    SourceLayout,
    SourceSignal,
    SourceTrack,
    Stretch,
    TrackEnd,
)
from clearway.formats.scenario import schema

USUAL_KMH = 80
PLATFORM_M = 420.0
DERIVED_PLATFORM_M = (100.0, 1000.0)
EDGE_M = 0.2
"""How far a signal at the very end of a source track is moved in, to have track on both sides."""

DETECTOR_AT_SIGNAL_M = 60.0
"""How near to a signal a detector stands for the section end that every signal has anyway."""


class ImportedLayout(NamedTuple):
    """An imported infrastructure, still without routes.

    `ends` has the track and the node at each end of a source track.
    """

    spec: schema.InfrastructureSpec
    ends: dict[TrackEnd, tuple[str, str]]
    located: dict[str, Location]


def lay_out(source_layout: SourceLayout) -> ImportedLayout:
    """Converts a source layout to Clearway's tracks, and adds to its notes what is assumed."""
    try:
        return _Builder(source_layout).build()
    except InputError as error:
        raise InputError(f"{source_layout.source}, {error.place}", error.cause) from None


class _Builder:
    def __init__(self, source_layout: SourceLayout) -> None:
        self._source_layout, self._nodes = source_layout, dict[TrackEnd, str]()
        self._spec: dict[str, list[Any]] = defaultdict(list)
        self._ends: dict[TrackEnd, tuple[str, str]] = {}
        self._borders: set[str] = set()
        """The nodes at which a section ends."""
        self._assumed_m = 0.0
        for name, moves in source_layout.joints.items():
            for end in {end for move in moves for end in move}:
                if self._nodes.setdefault(end, name) != name:
                    raise InputError(
                        f"track {end.track}", f"has one end at both {name} and {self._nodes[end]}"
                    )

    def build(self) -> ImportedLayout:
        source_layout, spec = self._source_layout, self._spec
        if not source_layout.tracks:
            raise InputError("tracks", "there are none")
        for source_track in source_layout.tracks.values():
            if not 0 <= source_track.length_m <= 500_000:
                raise InputError(
                    f"track {source_track.id}", f"cannot be {source_track.length_m:g} m long"
                )
            source_track.length_m = max(1.0, round(source_track.length_m, 1))
            source_track.signals = sorted(
                (self._placed(source_track, signal) for signal in source_track.signals),
                key=lambda signal: signal.at_m,
            )
        self._find_platforms()
        for source_track in source_layout.tracks.values():
            self._cut(source_track)
        for name, moves in source_layout.joints.items():
            self._join(name, moves)
        self._find_sections()
        loose = [end for end in self._ends if end not in self._nodes]
        portals = [end for end in loose if end in source_layout.portals]
        if loose and not portals:
            portals = loose
            source_layout.notes.append(
                f"The source has no open ends, so its {len(loose)} ends of track are the portals."
            )
        if self._assumed_m:
            source_layout.notes.append(
                f"{self._assumed_m / 1000:.1f} km of track have no stated speed, and take "
                f"{USUAL_KMH} km/h."
            )
        source_layout.notes.append("Where two directions have different speeds, the lower holds.")
        used = {track.get("place") for track in spec["tracks"]}
        places = {
            place: name for place, name in source_layout.places.items() if name and place in used
        }
        whole = {**spec, "places": places, "portals": [self._ends[end][1] for end in portals]}
        located = {
            key if isinstance(key, str) else self._ends[key][1]: at
            for key, at in source_layout.located.items()
        }

        def place(location: tuple[str | int, ...]) -> str:
            item = (
                spec[str(location[0])][location[1]]
                if isinstance(location[1], int) and location[0] in spec
                else None
            )
            return f"{item['id'][:60]}, {dotted(location[2:])}" if item else dotted(location)

        return ImportedLayout(
            validate(
                schema.InfrastructureSpec, whole, lambda at: place((*at, "")[: max(2, len(at))])
            ),
            self._ends,
            located,
        )

    def _placed(self, source_track: SourceTrack, signal: SourceSignal) -> SourceSignal:
        """The signal, moved just inside its track, or onto a loose end that it faces."""
        at_m = round(min(max(signal.at_m, EDGE_M), source_track.length_m - EDGE_M), 1)
        faces_end = at_m >= source_track.length_m - 1 if signal.forward else at_m <= 1
        if faces_end and TrackEnd(source_track.id, signal.forward) not in self._nodes:
            at_m = source_track.length_m if signal.forward else 0.0
        return signal._replace(at_m=at_m)

    def _find_platforms(self) -> None:
        """Gives each platform an extent and a code of its own. Derives some if there are none."""
        source_layout, codes = self._source_layout, Counter[tuple[str, str]]()
        if not any(source_track.platforms for source_track in source_layout.tracks.values()):
            least_m, most_m = DERIVED_PLATFORM_M
            found = [
                (source_track, one.at_m, other.at_m)
                for source_track in source_layout.tracks.values()
                for one, other in pairwise(
                    signal for signal in source_track.signals if signal.stops
                )
                if other.forward and not one.forward and least_m <= other.at_m - one.at_m <= most_m
            ]
            for number, (source_track, from_m, to_m) in enumerate(found, 1):
                source_track.platforms.append(
                    Platform(from_m, to_m, source_layout.title, f"{number}")
                )
            source_layout.notes += [
                f"The source has no platforms. {len(found)} tracks between two starting signals "
                "are taken for those of one station."
            ] * bool(found)
        if any(
            p.from_m == p.to_m
            for source_track in source_layout.tracks.values()
            for p in source_track.platforms
        ):
            source_layout.notes.append(
                f"A platform that is given as a point is up to {PLATFORM_M:.0f} m long, between "
                "its signals and switches."
            )
        for source_track in source_layout.tracks.values():
            given, source_track.platforms, free_m = sorted(source_track.platforms), [], 0.0
            for platform in given:
                from_m, to_m = _extent(source_track, platform)
                from_m, to_m = (
                    round(max(free_m, from_m), 1),
                    round(min(source_track.length_m, to_m), 1),
                )
                same = source_track.platforms and source_track.platforms[-1][2:] == platform[2:]
                if to_m - from_m >= 1 and not same:
                    codes[platform[2:]] += 1
                    code = platform.code + f"~{codes[platform[2:]]}" * (codes[platform[2:]] > 1)
                    source_track.platforms.append(Platform(from_m, to_m, platform.place, code))
                    free_m = to_m

    def _cut(self, source_track: SourceTrack) -> None:
        """Cuts a source track into tracks, at its signals, detectors, platforms and changes."""
        length_m = source_track.length_m
        stopping_m = [signal.at_m for signal in source_track.signals if signal.stops]
        detectors_m = {
            round(at_m, 1) for at_m in source_track.detectors_m if not _has_near(stopping_m, at_m)
        }
        stretches = (
            *source_track.speeds_kmh,
            *source_track.gradients,
            *source_track.radii_m,
            *source_track.one_way,
        )
        spans = [*(s[:2] for s in stretches), *(p[:2] for p in source_track.platforms)]
        inner_m = {
            *(signal.at_m for signal in source_track.signals),
            *detectors_m,
            *(round(m, 1) for span in spans for m in span),
        }
        cuts_m = sorted({0.0, length_m, *(at_m for at_m in inner_m if 0 < at_m < length_m)})
        ends = [
            self._nodes.get(
                TrackEnd(source_track.id, far), f"{source_track.id}:{'end' if far else 'begin'}"
            )
            for far in (False, True)
        ]
        if len(cuts_m) == 2 and ends[0] == ends[1]:
            cuts_m.insert(1, length_m / 2)
        nodes = [
            ends[0],
            *(f"{source_track.id}@{at_m:.1f}".removesuffix(".0") for at_m in cuts_m[1:-1]),
            ends[1],
        ]
        names = (
            [f"{source_track.id}.{n}" for n in range(1, len(cuts_m))]
            if len(cuts_m) > 2
            else [source_track.id]
        )
        kinds = (
            source_track.speeds_kmh,
            source_track.gradients,
            source_track.radii_m,
            source_track.one_way,
        )
        values = [_along(cuts_m, stretches) for stretches in kinds]
        platforms = _along(
            cuts_m, [Stretch(p.from_m, p.to_m, n) for n, p in enumerate(source_track.platforms)]
        )
        for n, name in enumerate(names):
            speed_kmh, gradient, radius_m, one_way = (kind[n] for kind in values)
            self._assumed_m += (cuts_m[n + 1] - cuts_m[n]) * (speed_kmh is None)
            start, end = nodes[n : n + 2][:: -1 if one_way == -1 else 1]
            track = {
                "id": name,
                "from": start,
                "to": end,
                "length_m": round(cuts_m[n + 1] - cuts_m[n], 1),
            }
            track |= {
                "speed_kmh": round(speed_kmh or USUAL_KMH, 1),
                "gradient_permille": (gradient or 0) * (one_way or 1),
            }
            track |= {
                "radius_m": abs(radius_m) if radius_m and 10 <= abs(radius_m) <= 1e6 else None,
                "one_way": bool(one_way),
            }
            track["drawing"] = _drawing(source_track, cuts_m[n], cuts_m[n + 1], one_way == -1)
            if (number := platforms[n]) is not None:
                _, _, place, code = source_track.platforms[int(number)]
                track |= {"place": place, "code": code, "platform": True}
            self._spec["tracks"].append(track)
        taken = set()
        for signal in source_track.signals:
            n = bisect_left(cuts_m, signal.at_m)
            stops = signal.stops and (n, signal.forward) not in taken
            taken |= {(n, signal.forward)} if stops else set()
            self._spec["signals"].append(
                {
                    "id": signal.id,
                    "track": names[n - signal.forward],
                    "at": nodes[n],
                    "distant": not stops,
                }
            )
        self._borders |= {
            node
            for at_m, node in zip(cuts_m, nodes, strict=True)
            if at_m in detectors_m or _has_near(stopping_m, at_m, 0.01)
        }
        self._ends |= {
            TrackEnd(source_track.id, False): (names[0], nodes[0]),
            TrackEnd(source_track.id, True): (names[-1], nodes[-1]),
        }

    def _join(self, name: str, moves: list[Move]) -> None:
        """Adds a joint as a switch, a crossing or a slip. A plain joint needs only its node."""
        pairs = [(self._ends[one][0], self._ends[other][0]) for one, other in _sided(moves)]
        tracks = {track for pair in pairs for track in pair}
        if len(pairs) == 2 and len(tracks) == 3:
            (stem,) = set(pairs[0]) & set(pairs[1])
            normal, reverse = (next(track for track in pair if track != stem) for pair in pairs)
            self._spec["switches"].append(
                {"id": name, "stem": stem, "normal": normal, "reverse": reverse}
            )
        elif len(pairs) > 1:
            self._spec["crossings" if len(pairs) == 2 else "slips"].append(
                {"id": name, "moves": pairs}
            )

    def _find_sections(self) -> None:
        """Groups the tracks into detection sections, which end at detectors and main signals.

        Where the source has no detectors, they end at junctions too.
        """
        spec, detected = (
            self._spec,
            any(source_track.detectors_m for source_track in self._source_layout.tracks.values()),
        )
        junctions = {
            item["id"]: item for kind in ("switches", "slips", "crossings") for item in spec[kind]
        }
        at_node = defaultdict(list)
        for track in spec["tracks"]:
            for node in (track["from"], track["to"]):
                if node not in self._borders and (detected or node not in junctions):
                    at_node[node].append(track)
        for first in spec["tracks"]:
            stack = [first]
            while stack:
                if "section" not in (track := stack.pop()):
                    track["section"] = first["id"]
                    for node in filter(at_node.__contains__, (track["from"], track["to"])):
                        stack += at_node.pop(node)
                        junctions.get(node, {})["section"] = first["id"]
        for track in spec["tracks"]:
            track["section"] = None if track["section"] == track["id"] else track["section"]
        ends = "the source's detectors" if detected else "switches, as the source has no detectors"
        self._source_layout.notes.append(f"Sections end at main signals and at {ends}.")


def _extent(source_track: SourceTrack, platform: Platform) -> tuple[float, float]:
    """A platform's start and end. One given as a point grows as far as its signals allow."""
    if platform.to_m - platform.from_m >= 1:
        return platform.from_m, platform.to_m
    at_m, signals = platform.from_m, [signal for signal in source_track.signals if signal.stops]
    low_m = max(
        (signal.at_m for signal in signals if signal.at_m <= at_m and not signal.forward),
        default=0.0,
    )
    high_m = min(
        (signal.at_m for signal in signals if signal.at_m >= at_m and signal.forward),
        default=source_track.length_m,
    )
    from_m = max(low_m, min(at_m - PLATFORM_M / 2, high_m - PLATFORM_M))
    return from_m, min(high_m, from_m + PLATFORM_M)


def _drawing(source_track: SourceTrack, from_m: float, to_m: float, backwards: bool) -> list[float]:
    """The x and y pairs that draw a part of a source track."""
    if not source_track.shape:
        return []
    first, last = (
        bisect_left(source_track.shape, (from_m,)),
        bisect_left(source_track.shape, (to_m,)),
    )
    known_m, xs, ys = zip(*source_track.shape[max(0, first - 1) : last + 1], strict=True)
    places_m = [from_m, *(at_m for at_m in known_m if from_m + 1 < at_m < to_m - 1), to_m][
        :: -1 if backwards else 1
    ]
    return [
        round(float(np.interp(at_m, known_m, axis)), 1) for at_m in places_m for axis in (xs, ys)
    ]


def _along(cuts_m: list[float], stretches: list[Stretch]) -> list[float | None]:
    """Between each two cuts, the least value that holds there."""
    values: list[float | None] = [None] * (len(cuts_m) - 1)
    for from_m, to_m, value in sorted(stretches, key=lambda stretch: -stretch.value):
        first, last = (
            min(len(values), bisect_left(cuts_m, round(at_m, 1))) for at_m in sorted((from_m, to_m))
        )
        values[first:last] = [value] * (last - first)
    return values


def _has_near(places_m: list[float], at_m: float, within_m: float = DETECTOR_AT_SIGNAL_M) -> bool:
    index = bisect_left(places_m, at_m - within_m)
    return index < len(places_m) and places_m[index] <= at_m + within_m


def _sided(moves: list[Move]) -> Iterator[Move]:
    """A joint's moves, each once, and turned to start on the same side as those that it touches."""
    left, near, far = (
        list({frozenset(move): move for move in moves}.values()),
        set[TrackEnd](),
        set[TrackEnd](),
    )
    while left:
        move = next((move for move in left if not (near | far).isdisjoint(move)), left[0])
        left.remove(move)
        one, other = move[::-1] if move[0] in far or move[1] in near else move
        near.add(one)
        far.add(other)
        yield one, other
