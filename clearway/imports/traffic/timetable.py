"""Converts a source timetable to a scenario's trains, calls and paths."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.formats.files.csv_table import dump_table
from clearway.formats.files.validation import dotted, validate
from clearway.formats.remarks import counted, some_of
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import scenario_of
from clearway.formats.scenario.geography import Geography
from clearway.formats.scenario.running_days import days_spec
from clearway.formats.timetables.portal_table import PORTALS, PortalRow, portal_table_text
from clearway.formats.timetables.source_timetable import SourceService, SourceTimetable, Trip
from clearway.imports.traffic.coupled_portions import without_coupled_portions
from clearway.imports.traffic.fitting_stock import fit_stock
from clearway.imports.traffic.offers import HURRIED_S, UNTIMED_DWELL_S, dwell_s, stops_of
from clearway.imports.traffic.router import Router, entry_row
from clearway.imports.traffic.routing import Progress, RoutedService, Routing
from clearway.infrastructure.signalling import Block
from clearway.infrastructure.topology import Topology
from clearway.traffic.booked.timetable import Connection
from clearway.traffic.clock import Clock

TRIPS = "trips.csv"
UNREACHED = "booked platforms that a train cannot reach"


class ImportedTimetable(NamedTuple):
    """The area with its traffic, and the text of the tables that go beside it, by file name."""

    documents: schema.Documents
    files: dict[str, str]


def with_source_timetable(
    base: schema.Documents,
    source: SourceTimetable,
    geography: Geography | None,
    portal_rows: Mapping[str, PortalRow],
    progress: Progress,
) -> ImportedTimetable:
    """The same area, with the source timetable routed through it as its traffic.

    Adds to the remarks of `source` what it assumes.
    """
    source.services, leaders = without_coupled_portions(source.services)
    head = base.scenario.model_copy(
        update={"date": source.date, "time_zone": source.time_zone, "calendar": {}}
    )
    made = replace(
        base,
        scenario=head,
        trains=[],
        calls=[],
        connections=[],
        paths=[],
        earlier_stops=[],
        origins={},
    )
    empty = scenario_of(made)
    router = Router(empty, head.timings.turn_round_s)
    made = replace(
        made, scenario=head.model_copy(update={"stock": fit_stock(head, source, router)})
    )
    routing = Routing(router, RunCache(empty), made.scenario, source, geography)
    writer = _Writer(made, empty.topology, empty.about.clock, source)
    for train in routing.trains(portal_rows, progress):
        writer.add(train)
    if not made.trains:
        raise InputError(
            source.services[0].origin,
            f"no train can run. {' '.join(source.remarks.doubtful)}"[:600],
        )
    _pin_standing(made, writer.standing_paths)
    _add_connections(made, source, leaders)
    _remark(source, routing.table, writer.hurried)
    files = {PORTALS: portal_table_text(routing.table)} if routing.table else {}
    return ImportedTimetable(made, files | ({TRIPS: _ledger(source.trips)} if source.trips else {}))


class _Writer:
    """Adds routed trains to a scenario's tables.

    `hurried` are the services that reverse in a stop that is too short for that.
    """

    def __init__(
        self, made: schema.Documents, topology: Topology, clock: Clock, source: SourceTimetable
    ) -> None:
        self._made, self._topology, self._clock, self._source = made, topology, clock, source
        self._names = {service.id for service in source.services}
        self.standing_paths: dict[str, tuple[Block, ...]] = {}
        self.hurried: dict[str, None] = {}
        self._days: dict[frozenset[int], str] = {}

    def add(self, train: list[RoutedService]) -> None:
        made, (first, candidate) = self._made, train[0]
        start, entry = (
            candidate.working.parts[0].start,
            self._clock.write(first.times_s[0] + candidate.entry_s),
        )
        made.trains.append(
            validate(
                schema.TrainRow,
                entry_row(self._topology, first.id, first.stock, start, entry)
                | {"days": self._days_of(first)},
                _at(first),
            )
        )
        arrived_at, arrived_s = None, 0.0
        for service, candidate in train:
            self._add_earlier_stops(service)
            for index, part in enumerate(candidate.working.parts):
                name = service.id + f".{index + 1}" * bool(index)
                while index and name in self._names:
                    name += "'"
                reverses = arrived_at is not None and arrived_at is not part.start.station_track
                self._add_calls(
                    made.trains[-1].train, name, RoutedService(service, candidate), index, reverses
                )
                if arrived_at and not (index or reverses):
                    self._run_on(
                        len(made.calls) - len(part.station_tracks), service.times_s[0] - arrived_s
                    )
                if arrived_at is None and part.start.station_track:
                    self.standing_paths[made.trains[-1].train] = part.blocks
                else:
                    made.paths.extend(
                        schema.PathRow(service=name, block=block.id) for block in part.blocks
                    )
                arrived_at, arrived_s = part.station_tracks[-1], service.times_s[-1]
                if service.trip:
                    service.trip.services.append(name)

    def _days_of(self, service: SourceService) -> str | None:
        """The name of a service's days in the scenario's calendar, which gets them if they are
        new."""
        date = self._source.date
        if not (date and self._source.has_calendar):
            return None
        if service.days not in self._days:
            name = self._days[service.days] = f"days{len(self._days) + 1}"
            dates = {date + datetime.timedelta(day) for day in service.days}
            self._made.scenario.calendar[name] = days_spec(dates)
        return self._days[service.days]

    def _add_earlier_stops(self, service: SourceService) -> None:
        for stop_id, sequence, *times_s in service.earlier_stops:
            arrival, departure = (None if s is None else self._clock.write(s) for s in times_s)
            row = {
                "service": service.id,
                "stop_id": stop_id,
                "stop_sequence": sequence,
                "arrival": arrival,
                "departure": departure,
            }
            self._made.earlier_stops.append(validate(schema.EarlierStopRow, row, _at(service)))

    def _run_on(self, row: int, booked_s: float) -> None:
        """Lets a train that goes on the same way as another service stand no longer than booked."""
        calls = self._made.calls
        if booked_s < self._made.scenario.timings.turn_round_s:
            least_s = min(
                booked_s if booked_s > 0 else UNTIMED_DWELL_S, self._made.scenario.timings.dwell_s
            )
            calls[row] = calls[row].model_copy(update={"dwell_s": least_s})

    def _add_calls(
        self, train: str, name: str, routed: RoutedService, index: int, reverses: bool
    ) -> None:
        made, (service, candidate) = self._made, routed
        parts = candidate.working.parts
        timings, trip, part = made.scenario.timings, service.trip, parts[index]
        booked = service.stops[part.first_call :]
        for number, (stop, own) in enumerate(
            zip(stops_of(service.stops, parts, index), booked, strict=False)
        ):
            begins = number == 0 and index > 0
            is_last = index + 1 == len(parts) and number + 1 == len(part.station_tracks)
            self._source.remarks.left_out[UNREACHED] += (
                own.track not in ("", stop.track) and not begins
            )
            least_s = dwell_s(own, timings)
            if (
                begins
                and reverses
                and (own.departure_s or 0) - (own.arrival_s or 0) < timings.turn_round_s
            ):
                self.hurried[service.id] = None
            stated = (begins and not reverses) or (
                stop.stops
                and least_s < timings.dwell_s
                and None not in (stop.arrival_s, stop.departure_s)
            )
            row = {
                "train": train,
                "service": name,
                "place": stop.place,
                "track": stop.track,
                "stop": stop.stops,
                "arrival": None if stop.arrival_s is None else self._clock.write(stop.arrival_s),
                "departure": None
                if stop.departure_s is None
                else self._clock.write(stop.departure_s),
                "dwell_s": least_s
                if stated
                else HURRIED_S
                if is_last and candidate.taken_away
                else None,
                "reverse": reverses and not number,
                "stop_id": stop.stop_id or None,
                "stop_sequence": stop.stop_sequence,
            }
            if trip and not number:
                row |= {"trip_id": trip.id, "start_time": trip.start_time or None}
                row |= (
                    {"start_date": trip.start_date} if trip.start_date != self._source.date else {}
                )
            made.calls.append(validate(schema.CallRow, row, _at(service)))
            made.origins[f"call {number + 1} of service {name}"] = made.origins[
                f"service {name}"
            ] = service.origin


def _pin_standing(documents: schema.Documents, paths: dict[str, tuple[Block, ...]]) -> None:
    """Adds the booked paths of the trains that start in a platform.

    Each has a starting block of its own, from under its tail.
    """
    scenario = scenario_of(replace(documents, paths=[])) if paths else None
    for name, (first, *rest) in paths.items():
        assert scenario is not None
        for block in scenario.signalling.starting(scenario.entry(scenario.trains[name]).ways):
            if all(a == b for a, b in zip(block.ways[::-1], first.ways[::-1], strict=False)):
                documents.paths.extend(
                    schema.PathRow(service=name, block=b.id) for b in (block, *rest)
                )
                break


def _add_connections(
    made: schema.Documents, source: SourceTimetable, leaders: dict[str, str]
) -> None:
    """Adds the connections that are between two trains at one place."""
    scenario, found = scenario_of(made) if source.connections else None, {}
    for stated in source.connections:
        assert scenario is not None
        feeder, receiver = (leaders.get(name, name) for name in (stated.feeder, stated.receiver))
        # A service that reverses goes on under another name.
        for names in ((feeder, receiver), (feeder, f"{receiver}.2"), (f"{feeder}.2", receiver)):
            row = stated.model_copy(update={"feeder": names[0], "receiver": names[1]})
            try:
                scenario.find_transfer(Connection(**row.model_dump()))
            except InputError:
                continue
            found[*names, row.place] = row
            break
        else:
            source.remarks.left_out[
                "timed transfers that are not between two trains at one place"
            ] += 1
    made.connections.extend(found.values())


def _outcome(trip: Trip) -> str:
    return "runs" if trip.services else "coupled" if trip.coupled else "left out"


def _ledger(trips: list[Trip]) -> str:
    """The text of trips.csv: what became of each trip that calls in the area."""
    header = ("trip_id", "start_date", "start_time", "outcome", "services", "remarks")
    return dump_table(
        header,
        (
            (
                t.id,
                t.start_date,
                t.start_time,
                _outcome(t),
                " | ".join(t.services),
                "; ".join(t.remarks),
            )
            for t in trips
        ),
    )


def _remark(source: SourceTimetable, table: list[PortalRow], hurried: dict[str, None]) -> None:
    remarks, trips = source.remarks, source.trips
    if trips:
        outcomes, earlier = (
            [_outcome(trip) for trip in trips],
            sum(t.start_date != source.date for t in trips),
        )
        remarks.facts.append(
            f"{counted(len(trips), 'trip')} in the area, {earlier} of them from the day before: "
            f"{outcomes.count('runs')} run, {outcomes.count('coupled')} coupled to another, "
            f"{outcomes.count('left out')} left out. {TRIPS} lists each."
        )
    remarks.assumed.append(
        "When each train enters, its path, and any platform that it lacks. A service that reverses "
        "or turns on a loop is two: NAME and NAME.2."
    )
    if source.has_calendar:
        remarks.assumed.append(
            "A train turns round only between trips that run on the same days. The counts of "
            "trains and conflicts are those of the first day."
        )
    if doubts := [row.neighbour for row in table if row.doubtful]:
        remarks.doubtful.append(
            f"The way to {some_of(dict.fromkeys(doubts))}: {len(doubts)} of the "
            f"{counted(len(table), 'row')} of {PORTALS}. "
            "Correct them there, and import again."
        )
    if moved := remarks.left_out.pop(UNREACHED, 0):
        remarks.doubtful.append(
            f"At {counted(moved, 'call')} the train cannot reach its booked platform, and has "
            "another."
        )
    if hurried:
        remarks.doubtful.append(
            f"Reversing in too short a stop, and so late: {some_of(hurried)}. Is it a terminus, "
            "or does the map end there?"
        )


def _at(service: SourceService) -> Callable[[tuple[str | int, ...]], str]:
    """Words the place of a validation error as the service's line in the source."""
    return lambda location: f"{service.origin}, {dotted(location)}"
