"""GTFS-Realtime trip updates: ours from the forecast, and others' as predictions of entry delay."""

import datetime
import time
from collections import defaultdict
from collections.abc import Iterator

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as gtfs

from clearway.errors import InputError
from clearway.messaging.wire.handovers import crossings
from clearway.traffic.scenario import Scenario
from clearway.traffic.timetable import Call, Service
from clearway.v1.ops_pb2 import CallForecast, Forecast, Handover

SENDER = "gtfs-realtime"
MAX_DELAY_S = 86_400


def trip_updates(base: Scenario, scenario: Scenario, forecast: Forecast) -> bytes:
    """Encodes a forecast as a GTFS-Realtime feed.

    `scenario` is `base` as decisions amend it. Times are given only if it has a date and a zone.
    """
    feed, midnight_s = gtfs.FeedMessage(), _midnight_s(base)
    feed.header.gtfs_realtime_version, feed.header.timestamp = "2.0", int(time.time())
    feed.header.incrementality = gtfs.FeedHeader.FULL_DATASET

    updates: dict[object, gtfs.TripUpdate] = {}

    def add(service: Service) -> gtfs.TripUpdate:
        """A trip's update. The services of a trip that reverses or comes twice share one."""
        if (key := _trip(service)) in updates:
            return updates[key]
        update = updates[key] = feed.entity.add(id=service.id).trip_update
        update.trip.trip_id = service.trip_id or service.id
        if service.start_time:
            update.trip.start_time = service.start_time
        if day := service.start_date or base.about.clock.first_day:
            update.trip.start_date = day.strftime("%Y%m%d")
        return update

    for name in sorted(scenario.cancelled):
        for service in base.trains[name].services:
            add(service).trip.schedule_relationship = gtfs.TripDescriptor.CANCELED
    for train in forecast.trains:
        if train.train in base.trains and train.train not in scenario.cancelled:
            pairs = zip(
                base.trains[train.train].services,
                scenario.trains[train.train].services,
                strict=False,
            )
            for index, (booked, worked) in enumerate(pairs):
                timed = [call for call in train.calls if call.service == index]
                if timed and (stops := list(_stops(booked, worked, timed, midnight_s))):
                    add(booked).stop_time_update.extend(stops)
    return bytes(feed.SerializeToString())


def _trip(service: Service) -> tuple[str, datetime.date | None, str]:
    return service.trip_id or service.id, service.start_date, service.start_time


def _stops(
    booked: Service, worked: Service, timed: list[CallForecast], midnight_s: float | None
) -> Iterator[gtfs.TripUpdate.StopTimeUpdate]:
    """An update for each booked stop: its forecast delay, or that it is skipped."""
    made = {call.place for call in worked.calls if call.stop}
    foreseen = {worked.calls[c.call].place: c for c in timed if c.call < len(worked.calls)}
    for call in (call for call in booked.calls if call.stop):
        stop, found = (
            gtfs.TripUpdate.StopTimeUpdate(stop_id=call.stop_id or call.place),
            foreseen.get(call.place),
        )
        if call.place not in made:
            stop.schedule_relationship = stop.SKIPPED
        elif found:
            for event, known, time_s, due_s in (
                (stop.arrival, found.HasField("arrival_s"), found.arrival_s, call.arrival_s),
                (
                    stop.departure,
                    found.HasField("departure_s"),
                    found.departure_s,
                    call.departure_s,
                ),
            ):
                if known and due_s is not None:
                    event.delay = round(time_s - due_s)
                    if midnight_s is not None:
                        event.time = round(midnight_s + time_s)
        if len(stop.ListFields()) > 1:
            yield stop


def predictions(scenario: Scenario, body: bytes) -> Handover:
    """Reads a feed as a handover: the entry time of each train whose first service it updates."""
    try:
        feed = gtfs.FeedMessage.FromString(body)
    except DecodeError:
        feed = gtfs.FeedMessage()
    if not feed.header.gtfs_realtime_version:
        raise InputError("the request", "is not a GTFS-Realtime feed")
    firsts = defaultdict(list)
    for booked in sorted(scenario.trains.values(), key=lambda train: train.entry.time_s):
        firsts[_trip(booked.services[0])[0]].append(booked)
    entries_s = {}
    for update in (entity.trip_update for entity in feed.entity if not entity.is_deleted):
        runs = firsts.get(update.trip.trip_id, ())
        train = next((t for t in runs if _is_run(update.trip, t.services[0], scenario)), None)
        delay_s = (
            _delay_s(update, train.services[0].calls[0], _midnight_s(scenario)) if train else None
        )
        if train and delay_s is not None and abs(delay_s) <= MAX_DELAY_S:
            entries_s[train.id] = train.entry.time_s + delay_s
    return Handover(sender=SENDER, offers=crossings(entries_s))


def _is_run(trip: gtfs.TripDescriptor, service: Service, scenario: Scenario) -> bool:
    """Whether a trip of the service's id is also of its date, and of its time if it has one."""
    first_day = scenario.about.clock.first_day
    day = service.start_date or first_day
    on_the_day = (
        trip.start_date == day.strftime("%Y%m%d") if day and trip.start_date else day == first_day
    )
    return on_the_day and service.start_time in ("", trip.start_time.zfill(8))


def _delay_s(update: gtfs.TripUpdate, first: Call, midnight_s: float | None) -> float | None:
    """A trip's delay: at its first call here, else overall, else at the first stop with one."""
    delays_s = []
    for stop in update.stop_time_update:
        here = stop.stop_id == (first.stop_id or first.place)
        for event, due_s in ((stop.arrival, first.arrival_s), (stop.departure, first.departure_s)):
            if here and event.HasField("time") and due_s is not None and midnight_s is not None:
                return float(event.time - midnight_s - due_s)
            if event.HasField("delay"):
                if here:
                    return float(event.delay)
                delays_s.append(float(event.delay))
    return float(update.delay) if update.HasField("delay") else next(iter(delays_s), None)


def _midnight_s(scenario: Scenario) -> float | None:
    """The Unix time at which the scenario's first day begins, if it has a date and a zone."""
    day, zone = scenario.about.clock.first_day, scenario.about.clock.zone
    return (
        datetime.datetime.combine(day, datetime.time(), zone).timestamp() if day and zone else None
    )
