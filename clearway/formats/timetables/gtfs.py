"""One service date of a GTFS feed: the trains that call in an area."""

import datetime
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from clearway.errors import InputError
from clearway.formats.layouts.places import offset_m
from clearway.formats.layouts.source_layout import Location
from clearway.formats.scenario import schema
from clearway.formats.timetables.gtfs_tables import Feed, Row, opened_feed
from clearway.formats.timetables.source_timetable import (
    OriginOrDestination,
    PlaceIndex,
    SourceCall,
    SourceService,
    SourceTimetable,
)
from clearway.traffic.clock import Clock

NEAR_M = 250.0
TRANSFER_S = 180
MAX_TRIPS = 20_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def read_gtfs(path: Path, places: PlaceIndex, date: datetime.date | None) -> SourceTimetable:
    """Reads the trains that call at the layout's places on one service date."""
    if date is None:
        raise InputError("--date", "a GTFS feed needs the service date, as YYYY-MM-DD")
    with opened_feed(path) as feed:
        return _Reader(feed, places, date).read()


class _Reader:
    def __init__(self, feed: Feed, places: PlaceIndex, date: datetime.date) -> None:
        self._feed, self._date = feed, date
        agency = next(feed.rows("agency", "agency_timezone"), Row())
        try:
            zone = ZoneInfo(agency["agency_timezone"])
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"{feed.path}, agency.txt", "needs a time zone such as Europe/Berlin"
            ) from None
        # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
        noon, midnight = (
            datetime.datetime.combine(date, datetime.time(hour), zone).timestamp()
            for hour in (12, 0)
        )
        self._shift_s = noon - 12 * 3600 - midnight
        self._result = SourceTimetable([], date=date, time_zone=zone.key, lenient=True)
        self._stops = {row["stop_id"]: row for row in feed.rows("stops", "stop_id")}
        self._inside = dict(self._matched(places))

    def read(self) -> SourceTimetable:
        feed, result, running = self._feed, self._result, self._running()
        kinds = {
            row["route_id"]: row.number("route_type")
            for row in feed.rows("routes", "route_id", "route_type")
        }
        trips = {
            row["trip_id"]: row
            for row in feed.rows("trips", "trip_id", "service_id", "route_id")
            if row["service_id"] in running
            and (kinds.get(row["route_id"]) == 2 or 100 <= kinds.get(row["route_id"], 0) < 200)
        }
        if not trips:
            raise InputError(str(feed.path), f"has no train that runs on {self._date}")
        columns = ("stop_times", "trip_id", "stop_id", "stop_sequence")
        ours = {
            row["trip_id"]
            for row in feed.rows(*columns)
            if row["stop_id"] in self._inside and row["trip_id"] in trips
        }
        if not 0 < len(ours) <= MAX_TRIPS:
            raise InputError(
                str(feed.path),
                f"has {len(ours)} trains at the layout's places that day; 1 to {MAX_TRIPS} are "
                "taken. Stops are matched by name, id or position",
            )
        result.left_out["trains that do not call in the area"] = len(trips) - len(ours)
        calls: dict[str, list[Row]] = defaultdict(list)
        for row in feed.rows(*columns):
            if row["trip_id"] in ours:
                calls[row["trip_id"]].append(row)
        names = Counter(trips[trip]["trip_short_name"] for trip in calls)
        for trip, rows in calls.items():
            short = trips[trip]["trip_short_name"]
            result.services.append(
                self._source_service(
                    short if short and names[short] == 1 else trip, trips[trip], rows
                )
            )
        self._expand_frequencies()
        self._add_connections()
        return result

    def _matched(self, places: PlaceIndex) -> Iterator[tuple[str, tuple[str, str]]]:
        """Each stop in the area, with its place and track. Matched by name, id or position."""
        for name, stop in self._stops.items():
            parent, at = self._stops.get(stop["parent_station"], stop), self._location(name)
            place = next(
                filter(
                    None,
                    map(
                        places.place,
                        (stop["stop_name"], parent["stop_name"], name, parent["stop_id"]),
                    ),
                ),
                None,
            )
            if place is None and at:
                away = (
                    (math.hypot(*offset_m(at, there)), other)
                    for other, there in places.located.items()
                )
                place = min((pair for pair in away if pair[0] < NEAR_M), default=(0, None))[1]
            if place:
                yield (
                    name,
                    (
                        place,
                        places.track(place, stop["platform_code"]) or ""
                        if stop["platform_code"]
                        else "",
                    ),
                )

    def _location(self, name: str) -> Location | None:
        stop = self._stops.get(name, Row())
        return (stop.number("stop_lat"), stop.number("stop_lon")) if stop["stop_lat"] else None

    def _running(self) -> set[str]:
        """The ids of the GTFS calendar services that run on the date."""
        day, weekday = self._date.strftime("%Y%m%d"), WEEKDAYS[self._date.weekday()]
        running = {
            row["service_id"]
            for row in self._feed.rows("calendar")
            if row[weekday] == "1" and row["start_date"] <= day <= row["end_date"]
        }
        for row in self._feed.rows("calendar_dates"):
            if row["date"] == day:
                (running.add if row["exception_type"] == "1" else running.discard)(
                    row["service_id"]
                )
        return running

    def _source_service(self, name: str, trip: Row, rows: list[Row]) -> SourceService:
        """A trip's calls in the area. Of a train that comes through twice, the first time."""
        rows.sort(key=lambda row: row.number("stop_sequence"))
        first = last = next(n for n, row in enumerate(rows) if row["stop_id"] in self._inside)
        while last + 1 < len(rows) and rows[last + 1]["stop_id"] in self._inside:
            last += 1
        self._result.left_out["later visits of a train"] += any(
            row["stop_id"] in self._inside for row in rows[last + 1 :]
        )
        stops = []
        for number, row in enumerate(rows[first : last + 1], first):
            place, track = self._inside[row["stop_id"]]
            unknown = bool(self._stops[row["stop_id"]]["platform_code"]) and not track
            self._result.left_out["platforms of calls, which the layout lacks"] += unknown
            arrival_s, departure_s = (
                None if s is None else s + self._shift_s for s in _times_s(rows, number)
            )
            passes = (
                row["pickup_type"] == row["drop_off_type"] == "1" and 0 < number < len(rows) - 1
            )
            stops.append(
                SourceCall(
                    place,
                    track,
                    not passes,
                    arrival_s if number else None,
                    departure_s if number + 1 < len(rows) else None,
                    row["stop_id"],
                )
            )
        before, after = (self._beyond(rows, number) for number in (first - 1, last + 1))
        return SourceService(
            name, rows[first].place, stops, before, after, trip["block_id"], trip_id=trip["trip_id"]
        )

    def _beyond(self, rows: list[Row], number: int) -> OriginOrDestination:
        """Where a trip's stop outside the area is, or None if the trip has no such stop."""
        return self._location(rows[number]["stop_id"]) or "" if 0 <= number < len(rows) else None

    def _expand_frequencies(self) -> None:
        """Expands each trip of frequencies.txt into its runs. Its own times are not run."""
        by_trip, patterns = {service.trip_id: service for service in self._result.services}, set()
        periods = [row for row in self._feed.rows("frequencies") if row["trip_id"] in by_trip]
        begins_s = {row["trip_id"]: math.inf for row in periods}
        for row in self._feed.rows("stop_times") if periods else ():
            if row["trip_id"] in begins_s and (time_s := row.seconds("departure_time")) is not None:
                begins_s[row["trip_id"]] = min(time_s, begins_s[row["trip_id"]])
        for row in periods:
            pattern = by_trip[row["trip_id"]]
            patterns.add(pattern.id)
            for start_s in range(
                row.seconds("start_time") or 0,
                row.seconds("end_time") or 0,
                max(30, round(row.number("headway_secs"))),
            ):
                by_s = start_s - begins_s[row["trip_id"]]
                stops = [stop.later(by_s) for stop in pattern.stops]
                self._result.services.append(
                    replace(
                        pattern,
                        id=f"{pattern.id}-{Clock().show(start_s)}",
                        stops=stops,
                        unit="",
                        trip_id="",
                    )
                )
                if len(self._result.services) > MAX_TRIPS:
                    raise InputError(row.place, f"makes more than the limit of {MAX_TRIPS} trains")
        self._result.services = [
            service for service in self._result.services if service.id not in patterns
        ]

    def _add_connections(self) -> None:
        """Adds the transfers between two trips as connections."""
        names = {
            service.trip_id: service.id for service in self._result.services if service.trip_id
        }
        for row in self._feed.rows("transfers"):
            if row["from_stop_id"] not in self._inside or row["transfer_type"] in ("3", "4", "5"):
                continue
            if not row["from_trip_id"] or not row["to_trip_id"]:
                self._result.left_out["transfers that name no two trips"] += 1
            elif row["from_trip_id"] in names and row["to_trip_id"] in names:
                connection = schema.ConnectionRow.model_construct(
                    feeder=names[row["from_trip_id"]],
                    receiver=names[row["to_trip_id"]],
                    place=self._inside[row["from_stop_id"]][0],
                    transfer_s=min(max(0, row.number("min_transfer_time", TRANSFER_S)), 86_400),
                )
                self._result.connections.append(connection)


def _times_s(rows: list[Row], number: int) -> tuple[int | None, int | None]:
    """A stop's arrival and departure. One without is put evenly between its timed neighbours."""
    arrival_s, departure_s = (
        rows[number].seconds(f"{key}_time") for key in ("arrival", "departure")
    )
    if arrival_s is not None or departure_s is not None:
        return (
            departure_s if arrival_s is None else arrival_s,
            arrival_s if departure_s is None else departure_s,
        )
    before = (
        (n, s)
        for n in range(number, -1, -1)
        if (s := rows[n].seconds("departure_time")) is not None
    )
    after = (
        (n, s)
        for n in range(number, len(rows))
        if (s := rows[n].seconds("arrival_time")) is not None
    )
    for (first, from_s), (last, to_s) in zip(before, after, strict=False):
        time_s = from_s + (to_s - from_s) * (number - first) // (last - first)
        return time_s, time_s
    return None, None
