"""The K shortest loop-less paths of a service, and the best to and from each platform that fits."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count, islice, zip_longest
from typing import NamedTuple

from clearway.infrastructure.course import CallingPoint, Start, calls_made
from clearway.infrastructure.signalling import Block, Signalling
from clearway.infrastructure.topology import StationTrack, Way

# Paths are ranked first by how well they keep to the timetable's tracks, then by time.
WRONG_PLATFORM_S = 100_000.0
WRONG_LINE_S = 10_000.0
DIVERGING_MOVE_S = 1.0
LONG_BLOCK_S_PER_M2 = 1e-6
"""Of two lines that are as quick, the one with more signals blocks others less."""

AGAINST_THE_FLOW_S_PER_M = 0.05
"""For running against a track's preferred direction."""

MAX_EXPANSIONS = 200_000


@dataclass(frozen=True, slots=True)
class Path:
    """The blocks of one service, and the station track of each of its calls."""

    blocks: tuple[Block, ...]
    station_tracks: tuple[StationTrack, ...]
    cost_s: float


@dataclass(frozen=True, slots=True)
class Restriction:
    """A constraint on a path search.

    Paths must begin with `prefix`, then keep off `avoid`, and leave by any `portal` named.
    """

    prefix: tuple[Block, ...] = ()
    avoid: frozenset[Block] = frozenset()
    portal: str = ""


UNRESTRICTED = Restriction()


class _Node(NamedTuple):
    """A signal, or else the end of a block, and the number of calls made on getting there."""

    at: str | Block
    made: int


class _Arc(NamedTuple):
    block: Block
    node: _Node
    cost_s: float
    station_tracks: tuple[StationTrack, ...]


_Trail = tuple[_Arc, ...]


class _Guide(NamedTuple):
    """The arcs that lead to a goal from each node, best first, with what that then costs."""

    first: list[tuple[float, _Arc]]
    onward: Callable[[_Node], list[tuple[float, _Arc]]]


class PathGraph:
    """The graph of all the ways to work one service from one start, for K shortest paths."""

    def __init__(
        self,
        signalling: Signalling,
        start: Start,
        calls: Sequence[CallingPoint],
        train_length_m: float,
        leaves_area: bool,
        restriction: Restriction = UNRESTRICTED,
    ) -> None:
        self._start, self._calls, self._length_m = start, calls, train_length_m
        prefix = restriction.prefix
        self._forced: dict[Block | None, Block] = dict(zip((None, *prefix), prefix, strict=False))

        def arcs(after: Block | None, made: int) -> list[_Arc]:
            blocks = signalling.after(after) if after else signalling.starting(start.ways)
            if after in self._forced:
                return [self._arc(block, made) for block in blocks if block is self._forced[after]]
            return [self._arc(block, made) for block in blocks if block not in restriction.avoid]

        self._first = arcs(None, int(start.station_track is not None))
        self._arcs: dict[_Node, list[_Arc]] = {}
        self._goals: dict[_Node, None] = {}
        self._into: dict[_Node, list[tuple[_Node, _Arc]]] = defaultdict(list)
        stack = list(self._first)
        while stack:
            block, node, _, _ = stack.pop()
            if node in self._arcs:
                continue
            exits = block.portal and restriction.portal in ("", block.portal)
            if node.made == len(calls) and (exits or not leaves_area):
                self._goals[node] = None
                self._arcs[node] = []
                continue
            self._arcs[node] = arcs(block, node.made)
            stack += self._arcs[node]
            for arc in self._arcs[node]:
                self._into[arc.node].append((node, arc))

    @property
    def calls_reached(self) -> int:
        """The most calls that any path makes, whether or not it completes the service."""
        return max((node.made for node in self._arcs), default=0)

    def shortest(self, limit: int) -> list[Path]:
        return [self._path(trail) for trail in islice(self._ranked(self._guide()), limit)]

    def covering(self, limit: int) -> list[Path]:
        """The `limit` best paths, and half as many to and from each platform of each stop."""
        found = {path.blocks: path for path in self.shortest(limit)}
        stops = [-1, *(n for n, call in enumerate(self._calls) if call.stop), len(self._calls)]
        for number, station_track in self._stopping_places():
            guide = self._guide(number, station_track)
            since, until = max(n for n in stops if n < number), min(n for n in stops if n > number)
            arrivals, departures = (
                list(islice(self._ranked(guide, free), max(1, limit // 2)))
                for free in (range(since + 1, number + 1), range(number + 1, until + 1))
            )
            for trails in zip_longest(arrivals, departures):
                for trail in self._joined(number, *filter(None, trails)):
                    path = self._path(trail)
                    found.setdefault(path.blocks, path)
        return sorted(found.values(), key=lambda path: path.cost_s)

    def forced_ways(self, first: int) -> frozenset[Way]:
        """The ways of every path from block `first` up to a choice. Empty if there is no path."""
        guide, ways, seen = self._guide(), set[Way](), set[tuple[Block, int]]()
        choices = guide.first
        while len(choices) == 1:
            block, node, _, _ = choices[0][1]
            if (block, node.made) in seen:
                break
            if len(seen) >= first:
                ways.update(block.ways)
            seen.add((block, node.made))
            choices = guide.onward(node)
        if choices:
            ways |= set.intersection(*(set(arc.block.ways) for _, arc in choices))
        return frozenset(ways)

    def _stopping_places(self) -> Iterator[tuple[int, StationTrack]]:
        """The station tracks at which each stop can be made.

        For a service that never stops, the tracks on which it may pass.
        """
        arcs = self._first + [arc for arcs in self._arcs.values() for arc in arcs]
        passes = not any(call.stop for call in self._calls)
        return iter(
            dict.fromkeys(
                (number, station_track)
                for arc in arcs
                for number, station_track in enumerate(
                    arc.station_tracks, arc.node.made - len(arc.station_tracks)
                )
                if self._calls[number].stop or (passes and station_track.platform)
            )
        )

    def _joined(self, number: int, *trails: _Trail) -> Sequence[_Trail]:
        """Splices the first trail up to call `number` to the last from there on, if they join."""
        head, other = (
            trail[: 1 + sum(arc.node.made <= number for arc in trail)]
            for trail in (trails[0], trails[-1])
        )
        whole = (*head, *trails[-1][len(other) :])
        tracks = [track for arc in whole for track in _tracks(arc.block)]
        return (
            [whole]
            if head[-1].node == other[-1].node and len(set(tracks)) == len(tracks)
            else trails
        )

    def _path(self, trail: _Trail) -> Path:
        station_tracks = [self._start.station_track] if self._start.station_track else []
        station_tracks += [station_track for arc in trail for station_track in arc.station_tracks]
        blocks = tuple(arc.block for arc in trail)
        return Path(blocks, tuple(station_tracks), sum(arc.cost_s for arc in trail))

    def _arc(self, block: Block, made: int) -> _Arc:
        cost_s = block_cost_s(block)
        marks = calls_made(block, self._start, self._calls, made, self._length_m)
        station_tracks = tuple(mark.station_track for mark in marks) if block.station_tracks else ()
        for call, station_track in zip(self._calls[made:], station_tracks, strict=False):
            if call.track and station_track.code != call.track:
                cost_s += WRONG_PLATFORM_S if call.stop else WRONG_LINE_S
        at = block if block in self._forced or not block.end_signal else block.end_signal
        return _Arc(block, _Node(at, made + len(station_tracks)), cost_s, station_tracks)

    def _guide(self, number: int = -1, station_track: StationTrack | None = None) -> _Guide:
        """Finds the least cost to go from each node, by Dijkstra's algorithm run backwards.

        Given a `station_track`, only paths that make call `number` there count.
        """

        def allowed(arc: _Arc) -> bool:
            index = number - (arc.node.made - len(arc.station_tracks))
            return (
                not 0 <= index < len(arc.station_tracks)
                or arc.station_tracks[index] is station_track
            )

        tie = count()
        heap = [(0.0, next(tie), goal) for goal in self._goals]
        to_go: dict[_Node, float] = {}
        while heap:
            cost_s, _, node = heapq.heappop(heap)
            if node not in to_go:
                to_go[node] = cost_s
                for before, arc in self._into.get(node, ()):
                    if not arc.station_tracks or allowed(arc):
                        heapq.heappush(heap, (cost_s + arc.cost_s, next(tie), before))

        def ranked(arcs: list[_Arc]) -> list[tuple[float, _Arc]]:
            alive = [(a.cost_s + to_go[a.node], a) for a in arcs if a.node in to_go and allowed(a)]
            return sorted(alive, key=lambda pair: round(pair[0], 6))

        return _Guide(ranked(self._first), cache(lambda node: ranked(self._arcs[node])))

    def _ranked(self, guide: _Guide, free: range | None = None) -> Iterator[_Trail]:
        """Yields loop-less paths, cheapest first, by best-first search.

        With exact costs to go it wastes work only on paths that loop. Given `free`, paths differ
        only where the number of calls made is in that range.
        """
        heap: list[tuple[float, int, float, _Trail, frozenset[str], int]] = []
        tie = count(0, -1)

        def offer(cost_s: float, trail: _Trail, used: frozenset[str], skipped: int) -> None:
            """Queues the best way on after those `skipped`. The rest wait until it is taken."""
            choices = guide.onward(trail[-1].node) if trail else guide.first
            for index in range(skipped, len(choices)):
                to_go_s, arc = choices[index]
                if used.isdisjoint(_tracks(arc.block)):
                    rank_s = round(cost_s + to_go_s, 6)
                    heapq.heappush(heap, (rank_s, next(tie), cost_s, (*trail, arc), used, index))
                    return

        offer(0.0, (), frozenset(), 0)
        for _ in range(MAX_EXPANSIONS):
            if not heap:
                return
            _, _, cost_s, trail, used, index = heapq.heappop(heap)
            arc = trail[-1]
            if free is None or arc.node.made - len(arc.station_tracks) in free:
                offer(cost_s, trail[:-1], used, index + 1)
            if arc.node in self._goals:
                yield trail
            else:
                offer(cost_s + arc.cost_s, trail, used.union(_tracks(arc.block)), 0)


def block_cost_s(block: Block) -> float:
    """What a block adds to the cost of a path: its running time, and a little to break ties."""
    cost_s = block.running_s + LONG_BLOCK_S_PER_M2 * block.length_m**2
    cost_s += DIVERGING_MOVE_S * sum([position > 0 for _, position in block.positions])
    return cost_s + AGAINST_THE_FLOW_S_PER_M * block.wrong_line_m


def _tracks(block: Block) -> list[str]:
    return [way.track for way in block.ways]
