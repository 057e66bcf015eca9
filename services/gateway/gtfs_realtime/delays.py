"""Reads a trip update against a service: which of its stops are meant, and its delay at entry."""

from collections.abc import Iterator, Sequence

from google.transit import gtfs_realtime_pb2 as gtfs

from clearway.messaging.wire.handovers import MAX_OBSERVATIONS
from clearway.traffic.booked.timetable import EarlierStop, Service
from clearway.traffic.clock import DAY_S
from clearway.v1.field_pb2 import TIMING_KIND_ARRIVAL, TIMING_KIND_DEPARTURE
from clearway.v1.ops_pb2 import Observation

from .trips import stop_id_of

UNKNOWN = -1
"""The stop_sequence of a call that has none."""


def stops_of(services: Sequence[Service]) -> list[EarlierStop]:
    """The stops of a trip that are known: those before the area, and then each call."""
    calls = (
        EarlierStop(
            stop_id_of(call),
            UNKNOWN if call.stop_sequence is None else call.stop_sequence,
            call.arrival_s,
            call.departure_s,
        )
        for service in services
        for call in service.calls
    )
    return [*services[0].earlier_stops, *calls]


def matched(
    update: gtfs.TripUpdate, stops: Sequence[EarlierStop]
) -> Iterator[tuple[gtfs.TripUpdate.StopTimeUpdate, int | None]]:
    """Each stop of an update, with its place among the known ones. Both are in the trip's order."""
    start = 0
    for told in update.stop_time_update:
        by_sequence = told.HasField("stop_sequence") and stops[-1].stop_sequence != UNKNOWN
        number = next(
            (
                n
                for n, stop in enumerate(stops[start:], start)
                if (
                    stop.stop_sequence == told.stop_sequence
                    if by_sequence
                    else stop.stop_id == told.stop_id
                )
            ),
            None,
        )
        start = start if number is None else number + 1
        yield told, number


def observations(
    update: gtfs.TripUpdate, service: Service, origin_s: float | None, now_s: float
) -> list[Observation]:
    """The timings before the area that have come about; none if the feed predicts a later one up to
    the area itself, since it may then know more than the past tells."""
    stops, ours, found = stops_of([service]), len(service.earlier_stops), []
    for told, number in matched(update, stops):
        if number is None or number > ours or told.schedule_relationship == told.SKIPPED:
            continue
        stop = stops[number]
        if told.schedule_relationship == told.NO_DATA or number == ours:
            return []
        for kind, event, due_s in (
            (TIMING_KIND_ARRIVAL, told.arrival, stop.arrival_s),
            (TIMING_KIND_DEPARTURE, told.departure, stop.departure_s),
        ):
            if due_s is None or (delay_s := _delay_s(event, due_s, origin_s)) is None:
                continue
            if not now_s - DAY_S < due_s + delay_s <= now_s:
                return []
            times_s = {"scheduled_s": due_s, "actual_s": due_s + delay_s}
            found.append(Observation(place=stop.stop_id, kind=kind, **times_s))
    return found[-MAX_OBSERVATIONS:]


def _delay_s(
    event: gtfs.TripUpdate.StopTimeEvent, due_s: float | None, origin_s: float | None
) -> float | None:
    if event.HasField("time") and due_s is not None and origin_s is not None:
        return float(event.time - origin_s - due_s)
    return float(event.delay) if event.HasField("delay") else None


def entry_delay_s(
    update: gtfs.TripUpdate, service: Service, origin_s: float | None
) -> float | None:
    """The delay of the last stop at or before the service's first here; else the whole trip's.

    `origin_s` is the Unix time of the scenario's first midnight.
    """
    stops, ours = stops_of([service]), len(service.earlier_stops)
    found = list(matched(update, stops))
    first_known = next((n for n, (_, number) in enumerate(found) if number is not None), None)
    delay_s = float(update.delay) if update.HasField("delay") else None
    for position, (told, number) in enumerate(found):
        if number is not None:
            is_before = number <= ours
        elif stops[ours].stop_sequence != UNKNOWN:
            is_before = (
                told.HasField("stop_sequence") and told.stop_sequence < stops[ours].stop_sequence
            )
        else:
            # With no stops known outside the area, only the order of the update tells.
            is_before = position < (1 if first_known is None else first_known)
        if not is_before or told.schedule_relationship == told.SKIPPED:
            continue
        if told.schedule_relationship == told.NO_DATA:
            delay_s = None
            continue
        stop = EarlierStop("", 0, None, None) if number is None else stops[number]
        events = [(told.arrival, stop.arrival_s), (told.departure, stop.departure_s)]
        # The last one read counts: at our stop the arrival, and before it the departure.
        for event, due_s in reversed(events) if number == ours else events:
            if (told_s := _delay_s(event, due_s, origin_s)) is not None:
                delay_s = told_s
    return delay_s
