"""Makes one numbered platform of all that the map says of a station on one track."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import count
from statistics import covariance

from clearway.formats.layouts.osm.platforms import StoppingPlace
from clearway.formats.layouts.osm.track_graph import Run, TrackGraph
from clearway.formats.layouts.source_layout import Platform, SourceLayout
from clearway.formats.remarks import some_of

LEAST_M, MAX_M = 40.0, 600.0


@dataclass(slots=True)
class _Face:
    """A station's stopping places on one source track, in that track's positions."""

    track: str
    places: list[StoppingPlace]
    track_ref: str = ""
    code: str = ""
    code_assumed: bool = False

    @property
    def stops(self) -> list[StoppingPlace]:
        return [place for place in self.places if place.from_m == place.to_m]

    @property
    def drawn(self) -> list[StoppingPlace]:
        return [place for place in self.places if place.from_m < place.to_m]

    @property
    def extent_m(self) -> tuple[float, float]:
        """That of its platforms; or one point, if they are too short to be more than a corner."""
        from_m = min((place.from_m for place in self.drawn), default=0.0)
        to_m = max((place.to_m for place in self.drawn), default=0.0)
        if to_m - from_m >= 2 * LEAST_M or not self.stops:
            return from_m, to_m
        stops_m = sorted(place.from_m for place in self.stops)
        # On a ring, one node is at both ends.
        at_m = (stops_m[0] + stops_m[-1]) / 2 if stops_m[-1] - stops_m[0] < MAX_M else stops_m[0]
        return at_m, at_m

    @property
    def length_m(self) -> float:
        return self.extent_m[1] - self.extent_m[0]


def add_platforms(
    layout: SourceLayout,
    graph: TrackGraph,
    runs: dict[str, Run],
    found: list[tuple[str, StoppingPlace]],
) -> None:
    """Puts the platforms on the source tracks that were made of `runs`."""
    starts: dict[int, tuple[str, float, bool]] = {}
    for track, run in runs.items():
        gone_m = 0.0
        for end in run:
            starts[end.piece] = (track, gone_m, end.far)
            gone_m += graph.pieces[end.piece].length_m
    stations: dict[str, dict[str, _Face]] = defaultdict(dict)
    for name, place in (pair for pair in found if pair[1].piece in starts):
        (track, start_m, turned), piece = starts[place.piece], graph.pieces[place.piece]
        from_m, to_m = sorted(
            start_m + (piece.length_m - m if turned else m) for m in (place.from_m, place.to_m)
        )
        face = stations[name].setdefault(track, _Face(track, []))
        face.places.append(place._replace(from_m=from_m, to_m=to_m))
        face.track_ref = face.track_ref or piece.way.tags.get("railway:track_ref", "")
    onward, unnumbered = layout.onward(), []
    in_line = {(end.track, ahead.track) for end, aheads in onward.items() for ahead in aheads}
    for name, by_track in stations.items():
        faces = _one_for_each_edge(list(by_track.values()), in_line)
        _number(faces)
        unnumbered += [name] * any(face.code_assumed for face in faces)
        for face in faces:
            layout.tracks[face.track].platforms.append(
                Platform(*face.extent_m, name, face.code, face.code_assumed)
            )
    remarks = layout.remarks
    if unnumbered:
        remarks.assumed.append(f"The numbers of some platforms at {some_of(unnumbered)}.")
    if guessed := dict.fromkeys(name for name, p in found if p.assumed and p.piece in starts):
        remarks.doubtful.append(
            f"The map lacks stops or platforms at {some_of(guessed)}; each running line there has "
            "one."
        )


def _one_for_each_edge(faces: list[_Face], in_line: set[tuple[str, str]]) -> list[_Face]:
    """Of faces that follow each other through a switch, the one with the stop, or the longer."""
    kept: list[_Face] = []
    for face in sorted(faces, key=lambda face: (not face.stops, -face.length_m)):
        keys = {place.part.key for place in face.places}
        twins = [
            other
            for other in kept
            if (face.track, other.track) in in_line
            and not keys.isdisjoint(place.part.key for place in other.places)
        ]
        if face.stops and any(place.numbers for place in face.stops):
            twins = [t for t in twins if {p.part.key for p in t.stops} & keys]
        if twins and face.length_m > 2 * twins[0].length_m > 0:
            twins[0].track, twins[0].places = (
                face.track,
                face.drawn + [stop._replace(from_m=0.0, to_m=0.0) for stop in twins[0].stops],
            )
        elif not twins and (face.stops or face.length_m >= LEAST_M):
            kept.append(face)
    return kept


def _number(faces: list[_Face]) -> None:
    """Gives each face its code: its stop's, one of its platform's, its track's, or the next
    free."""
    for face in faces:
        stated = [number for place in face.stops for number in place.numbers]
        offered = [number for place in face.drawn for number in place.numbers]
        face.code = next(iter(stated), face.track_ref if face.track_ref in offered else "")
    across = [
        (place.across_m, _value(number))
        for face in faces
        for place in face.drawn
        for number in ([face.code] if face.code else place.numbers)
    ]
    falling = len(across) > 1 and covariance(*zip(*across, strict=True)) < 0
    for face in sorted(faces, key=lambda f: sum(p.across_m for p in f.drawn[:1]), reverse=falling):
        used = {other.code for other in faces}
        sides = Counter(n for place in face.drawn for n in sorted(place.numbers, key=_value))
        face.code = face.code or next((n for n in (*sides, face.track_ref) if n not in used), "")
    for face in faces:
        used = {other.code for other in faces}
        face.code = "".join(filter(str.isprintable, face.code))[:40]
        face.code_assumed = not face.code
        face.code = face.code or next(str(n) for n in count(1) if str(n) not in used)


def _value(number: str) -> int:
    match = re.search("[0-9]{1,4}", number)
    return int(match[0]) if match else 0
