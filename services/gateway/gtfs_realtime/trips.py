"""How a GTFS-Realtime feed names a service, its stops and its times."""

import datetime
from typing import NamedTuple

from clearway.traffic.booked.calendar import undated
from clearway.traffic.booked.timetable import Call, Service
from clearway.traffic.scenario import Scenario


class TripRun(NamedTuple):
    """One run of a trip. Its date is as a feed writes it, and empty if the scenario has none."""

    trip_id: str
    start_date: str
    start_time: str


def run_of(service: Service, scenario: Scenario) -> TripRun:
    day = service.start_date or scenario.about.clock.first_day
    return TripRun(
        service.trip_id or undated(service.id),
        day.strftime("%Y%m%d") if day else "",
        service.start_time,
    )


def stop_id_of(call: Call) -> str:
    return call.stop_id or call.place


def midnight_s(scenario: Scenario) -> float | None:
    """The Unix time at which the scenario's first day begins, if it has a date and a zone."""
    day, zone = scenario.about.clock.first_day, scenario.about.clock.zone
    return (
        datetime.datetime.combine(day, datetime.time(), zone).timestamp() if day and zone else None
    )
