"""Places plausible signals where a source has none, and marks them as assumed."""

import heapq
import math
from collections.abc import Iterator
from itertools import count, pairwise

from clearway.formats.layouts.source_layout import SourceLayout, SourceSignal, TrackEnd
from clearway.formats.remarks import counted
from clearway.imports.layout.platform_extents import stop_short_of_starters

SURVEYED_M = 2500.0
"""Within this distance of a real signal for the same direction, the source is taken as whole."""

BLOCK_M = 1500.0
STANDING_M = 250.0
"""A train can wait for a junction on a track of this length, clear of the one behind it."""

FOULING_M = 30.0
STARTER_M = 10.0
HOME_M = 200.0
NEAR_M = 400.0
MAX_ENTRY_PATHS = 64


def assume_signals(layout: SourceLayout) -> None:
    """Adds starters at platforms, and where real signals are far, home, junction and block ones."""
    planner = _Planner(layout)
    found = {way: sorted(planner.signals_m(way)) for way in planner.ways}
    for portal in sorted(layout.portals):
        planner.guard_entry(portal.other(), found)
    taken = {signal.id for track in layout.tracks.values() for signal in track.signals}
    names = (name for number in count(1) if (name := f"a{number}") not in taken)
    for way, places_m in found.items():
        track = layout.tracks[way.track]
        for gone_m in places_m:
            at_m = round(gone_m if way.far else track.length_m - gone_m, 1)
            track.signals.append(SourceSignal(next(names), at_m, way.far, assumed=True))
        track.signals.sort(key=lambda signal: signal.at_m)
        stop_short_of_starters(track)
    if added := sum(map(len, found.values())):
        real = sum(map(len, planner.real_m.values()))
        told = layout.remarks.assumed if real >= added else layout.remarks.doubtful
        told.append(
            f"{counted(added, 'signal')} at platforms, junctions and block distances, beside the "
            f"source's {real}. Each is marked as assumed in infrastructure.yaml."
        )


class _Planner:
    """Works on ways: a source track, run towards one end. Positions are from where a way begins."""

    def __init__(self, layout: SourceLayout) -> None:
        self._tracks, self._onward = layout.tracks, layout.onward()
        self._portals = layout.portals
        self.ways = [
            way
            for way in self._onward
            if all((s.value > 0) == way.far for s in layout.tracks[way.track].one_way)
        ]
        self.real_m = {
            way: sorted(
                self._gone_m(way, signal.at_m)
                for signal in layout.tracks[way.track].signals
                if signal.stops and signal.forward == way.far
            )
            for way in self.ways
        }
        self._behind_m, self._ahead_m = self._to_real_m(back=True), self._to_real_m(back=False)

    def signals_m(self, way: TrackEnd) -> list[float]:
        track, real_m = self._tracks[way.track], self.real_m[way]
        length_m, added_m = track.length_m, list[float]()
        known_m = [
            -self._behind_m.get(way, math.inf),
            *real_m,
            length_m + self._ahead_m.get(way, math.inf),
        ]
        platforms_m = sorted(sorted(self._gone_m(way, m) for m in p[:2]) for p in track.platforms)
        goes_on = bool(self._onward[way]) or way in self._portals

        def offer(at_m: float, apart_m: float) -> None:
            """Adds a signal if the source has none for far, and none is within `apart_m`."""
            if (
                0 < at_m < length_m
                and all(abs(at_m - other_m) > SURVEYED_M for other_m in known_m)
                and all(abs(at_m - other_m) > apart_m for other_m in added_m)
                and not any(from_m < at_m < to_m for from_m, to_m in platforms_m)
            ):
                added_m.append(at_m)

        for from_m, to_m in reversed(platforms_m if goes_on else platforms_m[:-1]):
            at_m = min(to_m + STARTER_M, length_m - 0.2)
            guarded = any(other_m > (from_m + to_m) / 2 for other_m in (*real_m, *added_m))
            if self._onward[way] and not guarded and length_m - to_m <= SURVEYED_M:
                added_m.append(at_m)
            elif length_m - to_m > 1:
                offer(at_m, STARTER_M)
        if self._onward[way] and length_m >= STANDING_M:
            offer(length_m - FOULING_M, NEAR_M)
        for from_m, _ in platforms_m:
            if from_m - HOME_M >= STANDING_M:
                offer(from_m - HOME_M, STANDING_M)
        for from_m, to_m in pairwise(sorted([0.0, *real_m, *added_m, length_m])):
            blocks = round((to_m - from_m) / BLOCK_M)
            for number in range(1, blocks):
                offer(from_m + (to_m - from_m) * number / blocks, NEAR_M)
        return added_m

    def guard_entry(self, first: TrackEnd, found: dict[TrackEnd, list[float]]) -> None:
        """Adds a signal at an entry from which there would be too many paths to the next ones."""
        if first in found and sum(1 for _ in self._paths(first, found)) > MAX_ENTRY_PATHS:
            length_m = self._tracks[first.track].length_m
            found[first].append(max(length_m / 2, length_m - FOULING_M))

    def _paths(self, first: TrackEnd, found: dict[TrackEnd, list[float]]) -> Iterator[TrackEnd]:
        """The last way of each path up to a signal or an end, until there are plainly too many."""
        stack = [first]
        for _ in range(100 * MAX_ENTRY_PATHS):
            if not stack:
                return
            way = stack.pop()
            onward = [ahead for ahead in self._onward[way] if ahead in found]
            if found[way] or self.real_m[way] or not onward:
                yield way
            else:
                stack += onward
        yield from [first] * MAX_ENTRY_PATHS

    def _gone_m(self, way: TrackEnd, at_m: float) -> float:
        return at_m if way.far else self._tracks[way.track].length_m - at_m

    def _to_real_m(self, back: bool) -> dict[TrackEnd, float]:
        """How far the nearest real signal is behind each way's start, or ahead of its end."""
        heap, found = [], dict[TrackEnd, float]()

        def neighbours(way: TrackEnd) -> list[TrackEnd]:
            ways = self._onward[way] if back else [w.other() for w in self._onward[way.other()]]
            return [other for other in ways if other in self.real_m]

        for way, real_m in self.real_m.items():
            if real_m:
                away_m = self._tracks[way.track].length_m - real_m[-1] if back else real_m[0]
                heap += [(away_m, other) for other in neighbours(way)]
        heapq.heapify(heap)
        while heap:
            away_m, way = heapq.heappop(heap)
            if way not in found and away_m <= SURVEYED_M:
                found[way] = away_m
                for other in neighbours(way):
                    heapq.heappush(heap, (away_m + self._tracks[way.track].length_m, other))
        return found
