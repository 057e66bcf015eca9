"""Converts a source timetable to a scenario's trains, calls and paths."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.formats.files.validation import dotted, validate
from clearway.formats.layouts.source_layout import Location
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.formats.timetables.source_timetable import SourceService, SourceTimetable
from clearway.imports.service_routing import ServiceRouter, entry_row
from clearway.imports.stock_diagrams import (
    PlatformAllocator,
    has_usable_times,
    stock_diagrams_of,
    times_s_of,
)
from clearway.infrastructure.signalling import Block
from clearway.traffic.timetable import Connection

BOARDING_S = 180
SUPPLEMENT = 1.05
NAMED = 5


def with_source_timetable(
    base: schema.Documents, source_timetable: SourceTimetable, located: dict[str, Location]
) -> schema.Documents:
    """The same area, with the source timetable routed through it as its traffic.

    Adds to the notes of `source_timetable` what it assumes.
    """
    head = base.scenario.model_copy(
        update={"date": source_timetable.date, "time_zone": source_timetable.time_zone}
    )
    base = replace(base, scenario=head, trains=[], calls=[], connections=[], paths=[], origins={})
    router, clock = ServiceRouter(base.infrastructure, located), assemble(base).about.clock
    platforms, unrouted = (
        PlatformAllocator(router, source_timetable.services),
        defaultdict[str, list[str]](list),
    )
    standing_paths: dict[str, tuple[Block, ...]] = {}

    def show(time_s: float | None) -> str | None:
        return None if time_s is None else clock.write(time_s)

    due_s: list[float] = []
    for diagram in stock_diagrams_of(source_timetable.services):
        first, stock = diagram[0], diagram[0].stock or next(iter(head.stock))
        if stock not in head.stock:
            raise InputError(
                first.origin, f"there is no stock {stock[:60]}; there is {', '.join(head.stock)}"
            )
        length_m, routed = head.stock[stock].length_m, None
        cause = "has no times that it can run by"
        if all(map(has_usable_times, diagram)):
            diagram, routed = platforms.route(diagram, length_m)
            cause = f"has no route by its places in this order, with platforms of {length_m:g} m"
        if routed is None:
            names = ", ".join(service.id for service in diagram)[:200]
            if not source_timetable.lenient:
                raise InputError(first.origin, f"the train of {names} {cause}")
            unrouted[cause].append(names)
            continue
        first = diagram[0]
        if routed.start.station_track:
            standing_paths[first.id] = routed.paths[0].blocks
        due_s.append(times_s_of(first)[0])
        base.trains.append(
            validate(
                schema.TrainRow,
                entry_row(router, first.id, stock, routed.start, clock.write(due_s[-1])),
                _at(first),
            )
        )
        for service, path, reverses in zip(diagram, routed.paths, routed.reverses, strict=True):
            for number, (stop, station_track) in enumerate(
                zip(service.stops, path.station_tracks, strict=True)
            ):
                source_timetable.left_out["booked platforms that a train cannot reach"] += (
                    stop.track not in ("", station_track.code)
                )
                row = {
                    "train": first.id,
                    "service": service.id,
                    "place": stop.place,
                    "track": station_track.code,
                    "stop": stop.stops,
                }
                row |= {
                    "arrival": show(stop.arrival_s),
                    "departure": show(stop.departure_s),
                    "reverse": reverses and not number,
                }
                row |= {
                    "trip_id": None if number else service.trip_id or None,
                    "stop_id": stop.stop_id or None,
                }
                base.calls.append(validate(schema.CallRow, row, _at(service)))
                base.origins[f"call {number + 1} of service {service.id}"] = base.origins[
                    f"service {service.id}"
                ] = service.origin
            # The path keeps it to its portal.
            pinned = path.blocks if service is not first or not routed.start.station_track else ()
            base.paths.extend(
                schema.PathRow(service=service.id, block=block.id) for block in pinned
            )
    for cause, left in unrouted.items():
        examples = "; ".join(left[:NAMED])
        source_timetable.notes.append(
            f"Left out: each train that {cause} ({len(left)}), such as {examples}."
        )
    source_timetable.notes.append(
        "Where and when each train enters is derived from its first call, and any platform that it "
        "lacks is the best that is free. A service that reverses is two: NAME and NAME.2."
    )
    _pin_standing(base, standing_paths)
    return _entering_in_time(base, due_s, source_timetable)


def _pin_standing(documents: schema.Documents, paths: dict[str, tuple[Block, ...]]) -> None:
    """Adds the booked paths of the trains that start in a platform.

    Each has a starting block of its own, from under its tail.
    """
    scenario = assemble(replace(documents, paths=[])) if paths else None
    for name, (first, *rest) in paths.items():
        assert scenario is not None
        for block in scenario.signalling.starting(scenario.entry(scenario.trains[name]).ways):
            if all(a == b for a, b in zip(block.ways[::-1], first.ways[::-1], strict=False)):
                documents.paths.extend(
                    schema.PathRow(service=name, block=b.id) for b in (block, *rest)
                )
                break


def _entering_in_time(
    documents: schema.Documents, due_s: list[float], source_timetable: SourceTimetable
) -> schema.Documents:
    """Makes each train enter in time for its first call, and adds the valid connections."""
    scenario = assemble(documents)
    run_cache, trains, connections = RunCache(scenario), [], {}
    for row, time_s in zip(documents.trains, due_s, strict=True):
        leg = run_cache.booked(scenario.trains[row.train])[0]
        before_s = (
            BOARDING_S
            if leg.course.start.station_track
            else SUPPLEMENT * leg.profile.time_s(leg.course.marks[0].at_m)
        )
        trains.append(
            row.model_copy(
                update={
                    "entry_time": scenario.about.clock.write(max(0, math.floor(time_s - before_s)))
                }
            )
        )
    for connection in source_timetable.connections:
        try:
            scenario.find_transfer(Connection(**connection.model_dump()))
            connections[connection.feeder, connection.receiver, connection.place] = connection
        except InputError:
            source_timetable.left_out["transfers that are not between two trains at one place"] += 1
    return replace(documents, trains=trains, connections=list(connections.values()))


def _at(service: SourceService) -> Callable[[tuple[str | int, ...]], str]:
    """Words the place of a validation error as the service's line in the source."""
    return lambda location: f"{service.origin}, {dotted(location)}"
