"""The K shortest loop-less paths of a service, and for each platform that fits the best to it."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import NamedTuple

from cachetools import LRUCache

from clearway.errors import InputError
from clearway.railway.course import Start, calls_made
from clearway.railway.scenario import Scenario
from clearway.railway.signalling import Block, Signalling
from clearway.railway.timetable import Call, Train
from clearway.railway.topology import Berth, Way

# Paths are ranked first by how well they keep to the timetable's tracks, then by time.
WRONG_PLATFORM_S = 100_000.0
WRONG_LINE_S = 10_000.0
DIVERGING_MOVE_S = 1.0
LONG_BLOCK_S_PER_M2 = 1e-6
"""Of two lines that are as quick, the one with more signals blocks others less."""

MAX_EXPANSIONS = 200_000
CACHED_SEARCHES = 5_000


@dataclass(frozen=True, slots=True)
class Path:
    """The blocks of one service, and the berth of each of its calls."""

    blocks: tuple[Block, ...]
    berths: tuple[Berth, ...]
    cost_s: float


@dataclass(frozen=True, slots=True)
class Restriction:
    """Paths must begin with `prefix`, then keep off `avoid`, and leave by any `portal` named."""

    prefix: tuple[Block, ...] = ()
    avoid: frozenset[Block] = frozenset()
    portal: str = ""


UNRESTRICTED = Restriction()


class _Node(NamedTuple):
    """A block, and the number of calls made on leaving it."""

    block: Block
    made: int


class _Arc(NamedTuple):
    node: _Node
    cost_s: float
    berths: tuple[Berth, ...]


class PathGraph:
    """All the ways to work one service from one start."""

    def __init__(
        self,
        signalling: Signalling,
        start: Start,
        calls: Sequence[Call],
        train_length_m: float,
        leaves_area: bool,
        restriction: Restriction = UNRESTRICTED,
    ) -> None:
        self._signalling, self._start, self._calls = signalling, start, calls
        self._length_m = train_length_m
        prefix = restriction.prefix
        forced: dict[Block | None, Block] = dict(zip((None, *prefix), prefix, strict=False))

        def arcs(after: Block | None, made: int) -> list[_Arc]:
            blocks = signalling.after(after) if after else signalling.starting(start.ways)
            if after in forced:
                return [self._arc(block, made) for block in blocks if block is forced[after]]
            return [self._arc(block, made) for block in blocks if block not in restriction.avoid]

        self._first = arcs(None, int(start.berth is not None))
        self._arcs: dict[_Node, list[_Arc]] = {}
        self._goals: dict[_Node, None] = {}
        stack = [arc.node for arc in self._first]
        while stack:
            node = stack.pop()
            if node in self._arcs:
                continue
            exits = node.block.portal and restriction.portal in ("", node.block.portal)
            if node.made == len(calls) and (exits or not leaves_area):
                self._goals[node] = None
                self._arcs[node] = []
                continue
            self._arcs[node] = arcs(node.block, node.made)
            stack += [arc.node for arc in self._arcs[node]]

    @property
    def calls_reached(self) -> int:
        return max((node.made for node in self._arcs), default=0)

    def shortest(self, limit: int) -> list[Path]:
        return list(islice(self._ranked(lambda arc: True), limit))

    def covering(self, limit: int) -> list[Path]:
        """The `limit` best paths, and half as many by each platform of each stop."""
        found = {path.blocks: path for path in self.shortest(limit)}
        for number, berth in self._stopping_places():

            def stops_there(arc: _Arc, number: int = number, berth: Berth = berth) -> bool:
                index = number - (arc.node.made - len(arc.berths))
                return not 0 <= index < len(arc.berths) or arc.berths[index] is berth

            for path in islice(self._ranked(stops_there), max(1, limit // 2)):
                found.setdefault(path.blocks, path)
        return sorted(found.values(), key=lambda path: path.cost_s)

    def forced_ways(self, first: int) -> frozenset[Way]:
        """The ways of every path from block `first` up to a choice. Empty if there is no path."""
        alive = self._costs_to_go(lambda arc: True)
        ways: set[Way] = set()
        arcs, seen = self._first, set[_Node]()
        while len(choices := [arc.node for arc in arcs if arc.node in alive]) == 1:
            if choices[0] in seen:
                break
            if len(seen) >= first:
                ways.update(choices[0].block.ways)
            seen.add(choices[0])
            arcs = self._arcs[choices[0]]
        if choices:
            ways |= set.intersection(*(set(node.block.ways) for node in choices))
        return frozenset(ways)

    def _stopping_places(self) -> Iterator[tuple[int, Berth]]:
        arcs = self._first + [arc for arcs in self._arcs.values() for arc in arcs]
        return iter(
            dict.fromkeys(
                (number, berth)
                for arc in arcs
                for number, berth in enumerate(arc.berths, arc.node.made - len(arc.berths))
                if self._calls[number].stop
            )
        )

    def _arc(self, block: Block, made: int) -> _Arc:
        tracks = self._signalling.topology.tracks
        cost_s = sum(tracks[way.track].length_m / tracks[way.track].speed_ms for way in block.ways)
        cost_s += DIVERGING_MOVE_S * sum(position > 0 for _, position in block.positions)
        cost_s += LONG_BLOCK_S_PER_M2 * block.length_m**2
        marks = calls_made(block, self._start, self._calls, made, self._length_m)
        berths = tuple(mark.berth for mark in marks)
        for call, berth in zip(self._calls[made:], berths, strict=False):
            if call.track and berth.code != call.track:
                cost_s += WRONG_PLATFORM_S if call.stop else WRONG_LINE_S
        return _Arc(_Node(block, made + len(berths)), cost_s, berths)

    def _costs_to_go(self, allowed: Callable[[_Arc], bool]) -> dict[_Node, float]:
        into: dict[_Node, list[tuple[_Node, float]]] = {}
        for node, arcs in self._arcs.items():
            for arc in filter(allowed, arcs):
                into.setdefault(arc.node, []).append((node, arc.cost_s))
        tie = count()
        heap = [(0.0, next(tie), goal) for goal in self._goals]
        to_go: dict[_Node, float] = {}
        while heap:
            cost_s, _, node = heapq.heappop(heap)
            if node not in to_go:
                to_go[node] = cost_s
                for before, arc_s in into.get(node, ()):
                    heapq.heappush(heap, (cost_s + arc_s, next(tie), before))
        return to_go

    def _ranked(self, allowed: Callable[[_Arc], bool]) -> Iterator[Path]:
        """Best-first search. With exact costs to go it wastes work only on paths that loop."""
        to_go = self._costs_to_go(allowed)
        heap: list[tuple[float, int, float, tuple[_Arc, ...], frozenset[str]]] = []
        tie = count(0, -1)

        def offer(
            arcs: list[_Arc], cost_s: float, trail: tuple[_Arc, ...], used: frozenset[str]
        ) -> None:
            for arc in reversed(arcs):
                tracks = [way.track for way in arc.node.block.ways]
                if arc.node in to_go and allowed(arc) and used.isdisjoint(tracks):
                    total_s = cost_s + arc.cost_s
                    rank_s = round(total_s + to_go[arc.node], 6)
                    entry = (rank_s, next(tie), total_s, (*trail, arc), used.union(tracks))
                    heapq.heappush(heap, entry)

        offer(self._first, 0.0, (), frozenset())
        for _ in range(MAX_EXPANSIONS):
            if not heap:
                return
            _, _, cost_s, trail, used = heapq.heappop(heap)
            if trail[-1].node in self._goals:
                berths = [self._start.berth] if self._start.berth else []
                berths += [berth for arc in trail for berth in arc.berths]
                yield Path(tuple(arc.node.block for arc in trail), tuple(berths), cost_s)
            else:
                offer(self._arcs[trail[-1].node], cost_s, trail, used)


class PathFinder:
    """Paths for a scenario's trains. Services with one pattern of calls share the search."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._searches: LRUCache[object, list[Path]] = LRUCache(CACHED_SEARCHES)
        self._forced: LRUCache[object, frozenset[Way]] = LRUCache(CACHED_SEARCHES)
        self._booked: dict[Train, tuple[Path, ...]] = {}

    def booked(self, train: Train) -> tuple[Path, ...]:
        """A path for each service, as near to the timetable's tracks as the train can keep."""
        if train not in self._booked:
            self._booked[train] = self._best_chain(train, 0, self._scenario.entry(train))[1]
        return self._booked[train]

    def alternatives(
        self,
        train: Train,
        service: int,
        start: Start,
        prefix: tuple[Block, ...] = (),
        avoid: frozenset[Block] = frozenset(),
    ) -> list[Path]:
        """Best first. All leave the area where the booked path does."""
        leaves = train.services[service].leaves_area
        portal = self.booked(train)[service].blocks[-1].portal if leaves else ""
        return self._search(train, service, start, Restriction(prefix, avoid, portal))

    def forced_ways(
        self, train: Train, service: int, start: Start, prefix: tuple[Block, ...]
    ) -> frozenset[Way]:
        """Where a train must go from the last block of `prefix` until it can be turned aside."""
        key = _search_key(train, service, start, Restriction(prefix))
        if (ways := self._forced.get(key)) is None:
            graph = self._graph(train, service, start, Restriction(prefix))
            ways = self._forced[key] = graph.forced_ways(len(prefix) - 1)
        return ways

    def _search(
        self, train: Train, index: int, start: Start, restriction: Restriction
    ) -> list[Path]:
        key = _search_key(train, index, start, restriction)
        if (paths := self._searches.get(key)) is None:
            graph = self._graph(train, index, start, restriction)
            paths = self._searches[key] = graph.covering(self._scenario.control.paths)
        return paths

    def _graph(self, train: Train, index: int, start: Start, restriction: Restriction) -> PathGraph:
        service, signalling = train.services[index], self._scenario.signalling
        length_m, leaves = train.stock.length_m, service.leaves_area
        return PathGraph(signalling, start, service.calls, length_m, leaves, restriction)

    def _best_chain(self, train: Train, index: int, start: Start) -> tuple[float, tuple[Path, ...]]:
        service = train.services[index]
        if start.berth and len(service.calls) == 1 and not service.leaves_area:
            raise InputError(
                f"service {service.id}",
                f"begins and ends at {start.berth.place}, a path of no length",
            )
        best: tuple[float, tuple[Path, ...]] | None = None
        failure = None
        for path in self._search(train, index, start, UNRESTRICTED):
            if index + 1 == len(train.services):
                return path.cost_s, (path,)
            # Another platform is worth trying only if this one leads off the booked tracks.
            if best and (path.cost_s >= best[0] or best[0] < WRONG_LINE_S):
                break
            try:
                restart = self._scenario.restart(train, index + 1, path.berths[-1])
                rest_s, rest = self._best_chain(train, index + 1, restart)
            except InputError as error:
                failure = failure or error
                continue
            if best is None or path.cost_s + rest_s < best[0]:
                best = path.cost_s + rest_s, (path, *rest)
        if best is None:
            raise failure or self._explain(train, index, start)
        return best

    def _explain(self, train: Train, index: int, start: Start) -> InputError:
        service, scenario = train.services[index], self._scenario
        reached = self._graph(train, index, start, UNRESTRICTED).calls_reached
        if reached == len(service.calls):
            advice = "if the train ends there, give its last stop no departure time"
            if not scenario.topology.portals:
                advice = "the infrastructure lists no portals"
            cause = f"no route leads from {service.calls[-1].place} out of the area; {advice}"
            return InputError(f"call {reached} of service {service.id}", cause)
        call, place = service.calls[reached], f"call {reached + 1} of service {service.id}"
        origin = service.calls[reached - 1].place if reached else f"track {start.ways[-1].track}"
        passing = (*service.calls[:reached], replace(call, stop=False))
        if (
            PathGraph(
                scenario.signalling, start, passing, train.stock.length_m, False
            ).calls_reached
            > reached
        ):
            wanted = f"a platform of at least {train.stock.length_m:g} m at {call.place}"
            return InputError(place, f"no route leads from {origin} to {wanted}")
        facing = "its reverse in the timetable" if index else "its towards in the trains"
        return InputError(
            place,
            f"no route leads from {origin} to {call.place} the way that train {train.id} faces; "
            f"check {facing}, and the switches and routes between",
        )


def _search_key(train: Train, index: int, start: Start, restriction: Restriction) -> object:
    service = train.services[index]
    # A service that starts from a platform does not care which one it was booked from.
    calls = service.calls[1:] if start.berth else service.calls
    pattern = tuple((call.place, call.track, call.stop) for call in calls)
    return start, pattern, train.stock.length_m, service.leaves_area, restriction
