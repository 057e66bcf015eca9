"""A synthetic timetable without conflicts, for a layout that has none."""

import heapq
from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from random import Random
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.forecast import TrainForecast, forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.imports.service_routing import ServiceRouter, entry_row
from clearway.infrastructure.course import Start
from clearway.infrastructure.signalling import Block
from clearway.infrastructure.topology import StationTrack
from clearway.traffic.clock import Clock
from clearway.traffic.schedule import AS_BOOKED
from clearway.traffic.state import TrainState, TrainStatus

FIRST_S = 7 * 3600
DWELL_S, TURN_ROUND_S = 90, 360
"""The booked dwell and turn-round. The least are about half, which lets trains make up delay."""

GRID_S = 15
MAX_SHIFT_S = 900
DETOUR = 1.25
MAX_LINES = 200
DISTURBANCE = {
    "entry_delay": {"share": 0.4, "mean_s": 240},
    "dwell_delay": {"share": 0.3, "mean_s": 45},
}

Blocks = tuple[Block, ...]


class _Pattern(NamedTuple):
    """The blocks of one service through the area, or of one in and one back."""

    portal: str
    services: tuple[Blocks, ...]

    @property
    def running_s(self) -> float:
        return sum(block.running_s for blocks in self.services for block in blocks)


def with_traffic(base: schema.Documents, per_hour: int, hours: int) -> schema.Documents:
    """The same area, with a synthetic timetable and a default disturbance as its traffic.

    Each train in turn takes the least used line on which it fits, as near to its time as it can.
    """
    stock, random, clock = next(iter(base.scenario.stock)), Random(1), Clock()
    router, length_m = ServiceRouter(base.infrastructure, {}), base.scenario.stock[stock].length_m
    lines = list(_lines(router, length_m))
    if not lines:
        raise InputError(
            "--traffic", f"no route leads from a portal by a platform of {length_m:g} m to a portal"
        )
    lines = random.sample(lines, min(len(lines), MAX_LINES))
    presets = {"default": schema.DisturbanceSpec.model_validate(DISTURBANCE)}
    head = base.scenario.model_copy(
        update={"date": None, "time_zone": None, "disturbances": presets}
    )

    def documents(
        runs: Iterable[tuple[str, _Pattern, int, TrainForecast | None]],
    ) -> schema.Documents:
        made = replace(
            base,
            scenario=head,
            trains=[],
            calls=[],
            connections=[],
            paths=[],
            origins={},
            intention=None,
        )
        for name, line, entry_s, timed in runs:
            start = Start((router.entries[line.portal],), 0.0)
            made.trains.append(
                schema.TrainRow.model_validate(
                    entry_row(router, name, stock, start, clock.show(entry_s))
                )
            )
            _add_calls(made, name, line, length_m, entry_s, timed)
        return made

    run_cache = RunCache(
        assemble(documents((f"{n}", line, 0, None) for n, line in enumerate(lines)))
    )
    states = (
        TrainState(train, TrainStatus.EXPECTED, 0.0) for train in run_cache.scenario.trains.values()
    )
    alone = dict(
        zip(
            lines,
            (forecast_train(run_cache, state, AS_BOOKED, -1e4) for state in states),
            strict=True,
        )
    )
    taken: dict[str, list[tuple[float, float]]] = defaultdict(list)
    used, runs = Counter[object](), []
    for number in range(per_hour * hours):
        due_s = FIRST_S + GRID_S * (number * 3600 // per_hour // GRID_S)
        lines.sort(
            key=lambda line: (used[line.portal] + used[line.services[-1][-1].portal], used[line])
        )
        tries = (
            (line, due_s + shift_s)
            for until_s in range(0, MAX_SHIFT_S, 60)
            for line in lines
            for shift_s in range(until_s, until_s + 60, GRID_S)
        )
        found = next((pair for pair in tries if _fits(taken, alone[pair[0]], pair[1])), None)
        if found is None:
            raise InputError(
                "--traffic",
                f"{per_hour} trains an hour do not fit this layout; train {number + 1} finds no "
                "path",
            )
        line, entry_s = found
        used.update((line, line.portal, line.services[-1][-1].portal))
        for resource, start_s, end_s, _ in alone[line].blockings:
            insort(taken[resource], (entry_s + start_s, entry_s + end_s))
        runs.append((entry_s, line))
    runs.sort(key=lambda run: run[0])
    return documents(
        (f"T{n}", line, entry_s, alone[line]) for n, (entry_s, line) in enumerate(runs, 1)
    )


def _fits(taken: dict[str, list[tuple[float, float]]], run: TrainForecast, entry_s: int) -> bool:
    """Whether a run that enters at `entry_s` keeps clear of the blocking times already taken."""
    for resource, start_s, end_s, _ in run.blockings:
        others = taken[resource]
        index = bisect_left(others, (entry_s + end_s + 2,))
        if index and others[index - 1][1] + 2 > entry_s + start_s:
            return False
    return True


def _add_calls(
    made: schema.Documents,
    name: str,
    line: _Pattern,
    length_m: float,
    entry_s: int,
    timed: TrainForecast | None,
) -> None:
    """Adds a train's calls and path, at the times of the forecast `timed`.

    With no forecast, the train stands for as long as is to be booked.
    """
    times_s = (
        {(c.service, c.call): (c.arrival_s, c.departure_s) for c in timed.calls} if timed else {}
    )
    for index, blocks in enumerate(line.services):
        service, stops = name + "r" * index, _stops(blocks, length_m)
        made.paths.extend(schema.PathRow(service=service, block=block.id) for block in blocks)
        for number, station_track in enumerate(stops):
            arrival, departure = (
                None if s is None else Clock().show(entry_s + s)
                for s in times_s.get((index, number), (0, 0))
            )
            ends, begins = (
                index + 1 < len(line.services) and station_track is stops[-1],
                index and not number,
            )
            dwell_s = None if timed else TURN_ROUND_S if begins else DWELL_S
            made.calls.append(
                schema.CallRow(
                    train=name,
                    service=service,
                    place=station_track.place,
                    track=station_track.code,
                    stop=True,
                    arrival=None if begins else arrival,
                    departure=None if ends else departure,
                    dwell_s=dwell_s,
                    reverse=bool(begins),
                )
            )


def _stops(blocks: Blocks, length_m: float) -> list[StationTrack]:
    """The first platform of each place that the train fits."""
    found: dict[str, StationTrack] = {}
    for station_track in (
        station_track for block in blocks for station_track, _ in block.station_tracks
    ):
        if station_track.platform and station_track.length_m >= length_m:
            found.setdefault(station_track.place, station_track)
    return list(found.values())


def _lines(router: ServiceRouter, length_m: float) -> Iterator[_Pattern]:
    """The lines that trains could run, from a portal by each platform to a portal.

    Trains turn only at a platform from which they cannot run on.
    """
    signalling, found = (
        router.signalling,
        defaultdict[tuple[str, str], dict[tuple[StationTrack, ...], _Pattern]](dict),
    )
    for portal, way in router.entries.items():
        for inward in _shortest(router, signalling.starting((way,))):
            stops = _stops(inward, length_m)
            if not stops or stops[-1] not in (
                station_track for station_track, _ in inward[-1].station_tracks
            ):
                continue
            ways_on = (
                [()]
                if inward[-1].portal
                else [b for b in _shortest(router, signalling.after(inward[-1])) if b[-1].portal]
            )
            lines = [_Pattern(portal, (inward + onward,)) for onward in ways_on]
            if not lines:
                back = _shortest(
                    router, signalling.starting(router.topology.turned(stops[-1]).ways)
                )
                lines = [_Pattern(portal, (inward, blocks)) for blocks in back if blocks[-1].portal]
            for line in lines:
                tracks = [
                    [way.track for block in blocks for way in block.ways]
                    for blocks in line.services
                ]
                if all(len(set(names)) == len(names) for names in tracks):
                    key = tuple(
                        station_track
                        for blocks in line.services
                        for station_track in _stops(blocks, length_m)
                    )
                    same = found[portal, line.services[-1][-1].portal]
                    same[key] = min(line, same.get(key, line), key=lambda one: one.running_s)
    for between in found.values():
        least_s = min(line.running_s for line in between.values())
        yield from (line for line in between.values() if line.running_s <= DETOUR * least_s)


def _shortest(router: ServiceRouter, firsts: Iterable[Block]) -> Iterator[Blocks]:
    """The quickest way to each signal and end."""
    tie, seen = count(), set[object]()
    heap: list[tuple[float, int, Blocks]] = sorted(
        (block.running_s, next(tie), (block,)) for block in firsts
    )
    while heap:
        time_s, _, blocks = heapq.heappop(heap)
        if (key := (blocks[-1].ways[-1], *blocks[-1].station_tracks)) not in seen:
            seen.add(key)
            yield blocks
            for block in router.signalling.after(blocks[-1]):
                heapq.heappush(heap, (time_s + block.running_s, next(tie), (*blocks, block)))
