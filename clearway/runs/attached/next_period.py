"""A scenario's timetable as the next period of one that is being served."""

import datetime
from dataclasses import replace

from clearway.errors import InputError
from clearway.messaging.wire.timetables import encode_period, pack
from clearway.traffic.booked.calendar import LAST_DAY
from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.booked.timetable import Train
from clearway.traffic.scenario import Scenario, over_days
from clearway.v1.timetable_pb2 import LoadTimetable


def next_period(scenario: Scenario, first: datetime.date | None) -> LoadTimetable:
    """The request to run a scenario's trains from a date on, by default its own."""
    clock = scenario.about.clock
    date = clock.first_day or first
    if date is None:
        raise InputError("--from", "is needed, since the scenario has no date")
    if not 0 <= (first_day := ((first or date) - date).days) <= LAST_DAY:
        raise InputError("--from", f"must be on or after the scenario's date, {date}")
    # What is left of the day before is the old period's.
    calendar = over_days(
        scenario, None, lambda t: (t.services[0].start_date or date) >= date
    ).calendar
    assert calendar
    period = calendar.periods[0]
    paths = ServicePaths(scenario.with_trains(period.trains, ()))

    def portable(train: Train) -> Train:
        """A train by the clock, and without the starting block that only its own scenario has."""
        service = train.services[0]
        if scenario.check(train).station_track:
            portal = paths.booked(train)[0].blocks[-1].portal * service.leaves_area
            service = replace(service, blocks=(), portal=portal)
        train = replace(train, services=(service, *train.services[1:]))
        return train.later(clock.offset_s(train.entry.time_s))

    timetable = encode_period(scenario, period._replace(trains=list(map(portable, period.trains))))
    return LoadTimetable(first_day=first_day, date=date.isoformat(), packed=pack(timetable))
