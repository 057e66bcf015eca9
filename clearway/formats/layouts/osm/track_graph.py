"""Segments of track, and the moves between them that their angles allow."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from clearway.formats.layouts.osm.extract import Extract, Way
from clearway.formats.layouts.places import offset_m
from clearway.formats.layouts.source_layout import Location

YARDS = ("yard", "spur")


class SegmentEnd(NamedTuple):
    """One end of a segment."""

    segment: int
    far: bool

    def other(self) -> "SegmentEnd":
        return SegmentEnd(self.segment, not self.far)


class Segment(NamedTuple):
    """The straight piece of a way between two neighbouring nodes."""

    way: Way
    nodes: tuple[int, int]
    length_m: float


def is_stop(tags: dict[str, str]) -> bool:
    """Whether a node's tags make it a named station, halt or stopping position."""
    return "name" in tags and (
        tags.get("railway") in ("stop", "halt", "station")
        or tags.get("public_transport") == "stop_position"
    )


class TrackGraph:
    """The tracks that reach into an area, without yards, and without sidings that lead nowhere."""

    def __init__(self, extract: Extract, inside: Callable[[Location], bool]) -> None:
        self._nodes = nodes = extract.nodes
        self.segments: dict[int, Segment] = {}
        for way in extract.ways:
            for pair in pairwise(way.nodes):
                ends = [nodes[node].location for node in pair if node in nodes]
                if len(ends) == 2 and pair[0] != pair[1] and any(map(inside, ends)):
                    self.segments[len(self.segments)] = Segment(
                        way, pair, math.hypot(*offset_m(*ends))
                    )
        self.origin = next((nodes[s.nodes[0]].location for s in self.segments.values()), (0.0, 0.0))
        segment_ends: dict[int, list[SegmentEnd]] = defaultdict(list)
        self.portals: set[SegmentEnd] = set()
        for segment_end in self.segment_ends():
            if inside(nodes[self.node(segment_end)].location):
                segment_ends[self.node(segment_end)].append(segment_end)
            else:
                self.portals.add(segment_end)
        self.onward: dict[SegmentEnd, list[SegmentEnd]] = {
            segment_end: [] for segment_end in self.segment_ends()
        }
        for node, meeting in segment_ends.items():
            for one, other in self._moves(node, meeting):
                self.onward[one].append(other)
                self.onward[other].append(one)
            ends_openly = (
                nodes[node].tags.get("railway") != "buffer_stop"
                and "service" not in self.segments[meeting[0].segment].way.tags
            )
            self.portals.update(meeting if len(meeting) == 1 and ends_openly else ())
        whole_m = sum(segment.length_m for segment in self.segments.values())
        self._remove(
            [n for n, segment in self.segments.items() if segment.way.tags.get("service") in YARDS]
        )
        self._prune()
        self.left_out_km = round((whole_m - sum(s.length_m for s in self.segments.values())) / 1000)

    def segment_ends(self) -> Iterator[SegmentEnd]:
        return (SegmentEnd(number, far) for number in self.segments for far in (False, True))

    def node(self, segment_end: SegmentEnd) -> int:
        return self.segments[segment_end.segment].nodes[segment_end.far]

    def _moves(
        self, node: int, segment_ends: list[SegmentEnd]
    ) -> list[tuple[SegmentEnd, SegmentEnd]]:
        """The moves that trains can make through a node.

        They lead from one side of it to the other; at a crossing, only straight on.
        """
        if len(segment_ends) > 8:
            return []
        here = self._nodes[node]
        bearings = {
            segment_end: math.atan2(
                *offset_m(here.location, self._nodes[self.node(segment_end.other())].location)
            )
            for segment_end in segment_ends
        }

        def turn(move: tuple[SegmentEnd, SegmentEnd]) -> float:
            return math.cos(bearings[move[0]] - bearings[move[1]])

        near = [
            segment_end for segment_end in segment_ends if turn((segment_ends[0], segment_end)) > 0
        ]
        moves = sorted(
            ((one, other) for one in near for other in segment_ends if other not in near), key=turn
        )
        if len(segment_ends) == 4 and here.tags.get("railway") != "switch":
            pairings = [
                ((segment_ends[0], segment_end), (rest[0], rest[1]))
                for segment_end in segment_ends[1:]
                for rest in ([t for t in segment_ends[1:] if t != segment_end],)
            ]
            return list(min(pairings, key=lambda pairing: sum(map(turn, pairing))))
        return moves

    def _remove(self, numbers: list[int]) -> list[SegmentEnd]:
        """Removes segments, and returns the segment ends that have lost a neighbour."""
        touched = []
        for number in numbers:
            for segment_end in (SegmentEnd(number, False), SegmentEnd(number, True)):
                self.portals.discard(segment_end)
                for other in self.onward.pop(segment_end):
                    self.onward[other].remove(segment_end)
                    touched.append(other)
            del self.segments[number]
        return touched

    def _prune(self) -> None:
        """Removes each dead end back to the last junction, unless there is a stop on the way."""
        stack = list(self.segment_ends())
        while stack:
            segment_end = stack.pop()
            if (
                segment_end not in self.onward
                or self.onward[segment_end]
                or segment_end in self.portals
            ):
                continue
            run = [segment_end]
            while (
                len(ahead := self.onward[run[-1].other()]) == 1 and len(self.onward[ahead[0]]) == 1
            ):
                run.append(ahead[0])
            if not any(
                is_stop(self._nodes[node].tags)
                for t in run
                for node in self.segments[t.segment].nodes
            ):
                stack += self._remove([t.segment for t in run])
