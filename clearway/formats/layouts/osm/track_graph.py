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


class Tip(NamedTuple):
    """One end of a segment."""

    segment: int
    far: bool

    def other(self) -> "Tip":
        return Tip(self.segment, not self.far)


class Segment(NamedTuple):
    way: Way
    nodes: tuple[int, int]
    length_m: float


def is_stop(tags: dict[str, str]) -> bool:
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
        tips: dict[int, list[Tip]] = defaultdict(list)
        self.portals: set[Tip] = set()
        for tip in self.tips():
            if inside(nodes[self.node(tip)].location):
                tips[self.node(tip)].append(tip)
            else:
                self.portals.add(tip)
        self.onward: dict[Tip, list[Tip]] = {tip: [] for tip in self.tips()}
        for node, meeting in tips.items():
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

    def tips(self) -> Iterator[Tip]:
        return (Tip(number, far) for number in self.segments for far in (False, True))

    def node(self, tip: Tip) -> int:
        return self.segments[tip.segment].nodes[tip.far]

    def _moves(self, node: int, tips: list[Tip]) -> list[tuple[Tip, Tip]]:
        """From one side of the node to the other; at a crossing, only straight on."""
        if len(tips) > 8:
            return []
        here = self._nodes[node]
        bearings = {
            tip: math.atan2(*offset_m(here.location, self._nodes[self.node(tip.other())].location))
            for tip in tips
        }

        def turn(move: tuple[Tip, Tip]) -> float:
            return math.cos(bearings[move[0]] - bearings[move[1]])

        near = [tip for tip in tips if turn((tips[0], tip)) > 0]
        moves = sorted(
            ((one, other) for one in near for other in tips if other not in near), key=turn
        )
        if len(tips) == 4 and here.tags.get("railway") != "switch":
            pairings = [
                ((tips[0], tip), (rest[0], rest[1]))
                for tip in tips[1:]
                for rest in ([t for t in tips[1:] if t != tip],)
            ]
            return list(min(pairings, key=lambda pairing: sum(map(turn, pairing))))
        return moves

    def _remove(self, numbers: list[int]) -> list[Tip]:
        """Returns the tips that have lost a neighbour."""
        touched = []
        for number in numbers:
            for tip in (Tip(number, False), Tip(number, True)):
                self.portals.discard(tip)
                for other in self.onward.pop(tip):
                    self.onward[other].remove(tip)
                    touched.append(other)
            del self.segments[number]
        return touched

    def _prune(self) -> None:
        """Back from each dead end to the last junction, unless there is a stop on the way."""
        stack = list(self.tips())
        while stack:
            tip = stack.pop()
            if tip not in self.onward or self.onward[tip] or tip in self.portals:
                continue
            run = [tip]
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
