"""Routes, and the blocks that they divide into.

A route may pass stop signals. A block never does: it is the unit that the interlocking locks and
that a command asks for. A train that enters or turns round does so in a starting block, which
reaches from under its tail to the first stop signal ahead.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from clearway.errors import InputError
from clearway.infrastructure.topology import StationTrack, Topology, Way, refuse_repeats

MAX_BLOCKS_FROM_ONE_POINT = 2_000


@dataclass(frozen=True, slots=True)
class Route:
    """A route as the layout declares it: the tracks that lead on from a stop signal."""

    id: str
    signal: str
    tracks: tuple[str, ...]


class Span(NamedTuple):
    """The stretch of a block or a course that lies in one section."""

    section: str
    start_m: float
    end_m: float


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """The track from one stop signal to the next, which the interlocking locks as one.

    Distances are from the block's start. A lock ends when the tail passes its distance.

    `running_s` is the time over it at line speed. A block under moving block is one track, named by
    `moving`, and may be set for several trains that follow each other. A train describer shows a
    train that is in the block in its `berth`.
    """

    id: str
    signal: str
    ways: tuple[Way, ...]
    length_m: float
    running_s: float
    wrong_line_m: float
    spans: tuple[Span, ...]
    locks: tuple[tuple[str, float], ...]
    positions: tuple[tuple[str, int], ...]
    station_tracks: tuple[tuple[StationTrack, float], ...]
    end_signal: str
    portal: str
    moving: str
    berth: str


def berth_at(topology: Topology, end_node: str) -> str:
    """The id of the berth before a portal or a buffer stop. Any other has its signal's id."""
    return f"{end_node} end" if end_node in topology.signals else end_node


class Signalling:
    """Every block of a layout. A signal that no route uses leads wherever the track does."""

    def __init__(
        self,
        topology: Topology,
        routes: Sequence[Route] = (),
        entries: Iterable[tuple[Way, ...]] = (),
    ) -> None:
        refuse_repeats("route", [route.id for route in routes])
        self.topology = topology
        self.blocks: dict[str, Block] = {}
        self._from_signal: dict[str, dict[tuple[Way, ...], Block]] = defaultdict(dict)
        self._starting: dict[tuple[Way, ...], tuple[Block, ...]] = {}
        self._moving_ways: set[Way] = set()
        self._add_declared(routes)
        self.route_count = len(routes) + self._add_derived(bool(routes))
        for stand in entries:
            self._add_starting(stand, enters=True)
        for station_track in topology.station_tracks.values():
            self._add_starting(station_track.ways, enters=False)
        self.approaches = tuple(self._add_approaches())
        """The blocks from the area's edge that lead over plain line to a signal."""
        self._first_seen: dict[tuple[Way, ...], tuple[Block, ...]] = {}
        for block in filter(lambda block: block.signal, self.blocks.values()):
            self._first_seen[block.ways] = (*self._first_seen.get(block.ways, ()), block)

    def after(self, block: Block) -> Iterable[Block]:
        """The blocks that begin at the signal where this one ends."""
        return self._from_signal.get(block.end_signal, {}).values()

    def from_signal(self, signal: str) -> Iterable[Block]:
        return self._from_signal.get(signal, {}).values()

    def starting(self, stand: tuple[Way, ...]) -> tuple[Block, ...]:
        """The starting blocks for a train on the ways of a station track or of an entry.

        A train that is first seen in some other block starts in that.
        """
        return self._starting[stand] if stand in self._starting else self._first_seen[stand]

    def can_start(self, stand: tuple[Way, ...]) -> bool:
        return bool(self._starting.get(stand))

    def continuing(self, stand: tuple[Way, ...], last: Block | None) -> tuple[Block, ...]:
        """The blocks that can follow the last of a route, or begin one if it has none yet."""
        return tuple(self.after(last)) if last else self.starting(stand)

    def stand_of(self, block: Block) -> tuple[Way, ...]:
        """The ways that a train must be on for this to be one of its starting blocks."""
        stands = (block.ways[:count] for count in range(1, len(block.ways)))
        return next((s for s in stands if block in self._starting.get(s, ())), block.ways)

    def as_first(self, block: Block) -> Block:
        """The block over the same ways that a train which is first seen in this one starts in."""
        return block if block in (first := self.starting(self.stand_of(block))) else first[0]

    def is_own_track(self, block: Block) -> bool:
        """Whether a starting block is no more than a station track and plain line to its signal.

        A train that has turned round there needs no route for it.
        """
        if block.signal or block.positions or not (block.end_signal and block.station_tracks):
            return False
        station_track = block.station_tracks[0][0]
        return block.ways[: len(station_track.ways)] == station_track.ways and all(
            span.section in station_track.sections
            for span in block.spans
            if span.end_m > span.start_m
        )

    def starting_anywhere(self, stand: tuple[Way, ...]) -> tuple[Block, ...]:
        """As `starting`, also where no timetabled train enters; none if there are too many."""
        with suppress(InputError):
            self._add_starting(stand, enters=True)
        return self._starting.get(stand, ())

    def spoken(self, name: str) -> str:
        """What people call a block: by its ends if its tracks have names, and else by its id."""
        topology, block = self.topology, self.blocks.get(name)
        if block is None or not topology.tracks[block.ways[-1].track].name:
            return name
        first, last = (topology.spoken(block.ways[n].track) for n in (0, -1))
        return f"over {last}" if first == last else f"from {first} onto {last}"

    def _add_declared(self, routes: Sequence[Route]) -> None:
        split = [(route, self._split(route)) for route in routes]
        # Routes that are one block go first, so that a block is known by its own route's id.
        for route, parts in sorted(split, key=lambda pair: len(pair[1]) > 1):
            for number, (signal, ways) in enumerate(parts, 1):
                if ways not in self._from_signal[signal]:
                    name = route.id if len(parts) == 1 else f"{route.id}.{number}"
                    self._from_signal[signal][ways] = self._build(name, signal, ways)

    def _split(self, route: Route) -> list[tuple[str, tuple[Way, ...]]]:
        """Cuts a route at its stop signals, into the signal and the ways of each block."""
        topology, place = self.topology, f"route {route.id}"
        signal = topology.signals.get(route.signal)
        way = topology.way_towards(signal.track, signal.node) if signal else None
        if way is None or topology.stop_signal_ahead(way) is not signal:
            raise InputError(place, f"begins at {route.signal}, which is not a stop signal")
        parts, begin, ways = [], route.signal, []
        for track in route.tracks:
            following = next((w for w in topology.onward(way) if w.track == track), None)
            if following is None:
                raise InputError(place, f"no train can run from track {way.track} onto {track}")
            way = following
            ways.append(way)
            if ahead := topology.stop_signal_ahead(way):
                parts.append((begin, tuple(ways)))
                begin, ways = ahead.id, []
        if not route.tracks or (ways and topology.onward(way)):
            raise InputError(place, "must end at a stop signal, a buffer stop or a portal")
        return [*parts, (begin, tuple(ways))] if ways else parts

    def _add_derived(self, some_declared: bool) -> int:
        """Adds blocks from each signal that no route uses, and returns how many count as routes.

        Beside declared routes none do: they are automatic blocks.
        """
        count = 0
        for way in self.topology.ways():
            signal = self.topology.stop_signal_ahead(way)
            if signal is None or self._from_signal[signal.id]:
                continue
            starts: list[tuple[Way, ...]] = [
                (following,)
                for following in self.topology.onward(way)
                if self.topology.may_run(following)
            ]
            for name, ways in self._named(signal.id, starts, f"signal {signal.id}"):
                self._from_signal[signal.id][ways] = self._build(name, signal.id, ways)
                count += 1
        return 0 if some_declared else count

    def _add_starting(self, stand: tuple[Way, ...], enters: bool) -> None:
        """Adds the starting blocks for a train that stands on these ways.

        A train that turns round comes under moving block only by a signal.
        """
        if stand in self._starting:
            return
        tracks = "+".join(dict.fromkeys((stand[0].track, stand[-1].track)))
        origin = f"({tracks}{'' if stand[-1].forward else ' back'})"
        found = self._named(origin, [stand], f"track {stand[-1].track}")
        self._starting[stand] = tuple(
            self._build(name, "", ways)
            for name, ways in found
            if enters or not any(self.topology.tracks[way.track].moving_block for way in ways)
        )

    def _add_approaches(self) -> Iterator[Block]:
        """Adds a starting block from each portal by which no timetabled train enters."""
        topology = self.topology
        for first in topology.ways():
            if topology.node_behind(first) in topology.portals and topology.may_run(first):
                way = first
                while not topology.stop_signal_ahead(way) and len(topology.onward(way)) == 1:
                    if topology.node_ahead(way) in topology.junctions:
                        break
                    (way,) = topology.onward(way)
                if topology.stop_signal_ahead(way) and not topology.tracks[way.track].moving_block:
                    known = [b for b in self.blocks.values() if b.ways[-1] == way]
                    yield from known[:1] or self.starting_anywhere((first,))

    def _named(
        self, origin: str, starts: list[tuple[Way, ...]], place: str
    ) -> Iterator[tuple[str, tuple[Way, ...]]]:
        """Every loop-less continuation of `starts` to a stop signal or the end of the track."""
        topology, seen, stack = self.topology, Counter[str](), starts[::-1]
        branches = 0
        while stack:
            ways = list(stack.pop())
            used = {way.track for way in ways}
            while not (signal := topology.stop_signal_ahead(ways[-1])):
                onward = [
                    way
                    for way in topology.onward(ways[-1])
                    if way.track not in used and topology.may_run(way)
                ]
                if not onward:
                    break
                stack += [(*ways, way) for way in onward[:0:-1]]
                ways.append(onward[0])
                used.add(onward[0].track)
            branches += 1
            if branches > MAX_BLOCKS_FROM_ONE_POINT:
                raise InputError(
                    place,
                    f"more than {MAX_BLOCKS_FROM_ONE_POINT} paths lead from here to the next "
                    "signals; add signals or declare the routes",
                )
            if signal or not topology.onward(ways[-1]):
                end = signal.id if signal else topology.node_ahead(ways[-1])
                seen[end] += 1
                yield f"{origin}>{end}" + (f"~{seen[end]}" if seen[end] > 1 else ""), tuple(ways)

    def _moving(self, ways: tuple[Way, ...], has_junction: bool) -> str:
        """The block's track if it is under moving block, else the empty string."""
        way = next((w for w in ways if self.topology.tracks[w.track].moving_block), None)
        if way is None:
            return ""
        if len(ways) > 1 or has_junction or way.opposite() in self._moving_ways:
            raise InputError(
                f"track {way.track}",
                "under moving block it must be run one way only, and have a signal or a portal at "
                "each end, with no junction between",
            )
        self._moving_ways.add(way)
        return way.track

    def _build(self, name: str, signal: str, ways: tuple[Way, ...]) -> Block:
        topology = self.topology
        spans: list[Span] = []
        locks: dict[str, float] = {}
        positions, station_tracks, running_s, wrong_line_m = [], [], 0.0, 0.0
        at_m, previous = 0.0, topology.signals[signal].track if signal else None
        for way in ways:
            track = topology.tracks[way.track]
            junction = topology.junctions.get(topology.node_behind(way))
            if junction and previous is not None:
                position = junction.position_for(previous, track.id)
                positions.append((junction.id, position))
                spans.append(Span(junction.section, at_m, at_m))
                locks[junction.section] = at_m
                if junction.coupled and position:
                    # Throwing this switch throws its partner, so nothing may be there either.
                    locks[topology.junctions[junction.coupled].section] = at_m
            spans.append(Span(track.section, at_m, at_m + track.length_m))
            at_m += track.length_m
            running_s += track.length_m / track.limit_ms(way.forward)
            wrong_line_m += track.length_m * track.is_wrong_line(way.forward)
            locks[track.section] = at_m
            if way in topology.station_tracks:
                station_tracks.append((topology.station_tracks[way], at_m))
            previous = track.id
        if signal and at_m == 0:
            raise InputError(f"signal {signal}", f"block {name}, which begins here, has no length")
        if name in self.blocks:
            raise InputError(f"route {name}", "has the id that a part of another route gets")
        end_signal = topology.stop_signal_ahead(ways[-1])
        end_node = topology.node_ahead(ways[-1])
        self.blocks[name] = Block(
            id=name,
            signal=signal,
            ways=ways,
            length_m=at_m,
            running_s=running_s,
            wrong_line_m=wrong_line_m,
            spans=tuple(spans),
            locks=tuple(locks.items()),
            positions=tuple(positions),
            station_tracks=tuple(station_tracks),
            end_signal=end_signal.id if end_signal else "",
            portal=end_node if end_node in topology.portals else "",
            moving=self._moving(ways, bool(positions)),
            berth=end_signal.id if end_signal else berth_at(topology, end_node),
        )
        return self.blocks[name]
