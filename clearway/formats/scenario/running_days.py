"""Reads the days on which a scenario's trains run."""

import datetime
import re

from clearway.errors import InputError
from clearway.formats.scenario import schema
from clearway.traffic.booked.calendar import LAST_DAY, Days

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def running_days(documents: schema.Documents) -> dict[str, Days]:
    """The days of each train that has any: a name of the scenario's calendar, or weekdays."""
    spec, known, found = documents.scenario, dict[str, Days](), {}
    for row in (row for row in documents.trains if row.days):
        assert row.days
        if row.days not in known:
            stated = spec.calendar.get(row.days) or schema.DaysSpec(weekdays=row.days)
            known[row.days] = _days(stated, spec.date, f"train {row.train}")
        found[row.train] = known[row.days]
    return found


def days_spec(dates: set[datetime.date]) -> schema.DaysSpec:
    """Some dates in few words: the weekdays that most are on, and the exceptions."""
    first, last = min(dates), max(dates)
    between = [first + datetime.timedelta(n) for n in range((last - first).days + 1)]
    week = [
        n
        for n in range(7)
        if 2 * sum(day.weekday() == n for day in dates)
        > sum(day.weekday() == n for day in between)
        > 1
    ]
    if not week:
        return schema.DaysSpec(dates=sorted(dates))
    regular = {day for day in between if day.weekday() in week}
    return schema.DaysSpec.model_validate(
        {
            "weekdays": " ".join(WEEKDAYS[n][:2].title() for n in week),
            "from": first,
            "to": last,
            "dates": sorted(dates - regular),
            "except": sorted(regular - dates),
        }
    )


def _days(spec: schema.DaysSpec, first: datetime.date | None, place: str) -> Days:
    if first is None:
        if spec != schema.DaysSpec(weekdays="daily"):
            raise InputError(place, "has days other than daily, so scenario.yaml needs a date")
        return Days()
    if spec.start and spec.end and spec.start > spec.end:
        raise InputError(place, f"its days are from {spec.start} to {spec.end}, which is earlier")
    only_dates = spec.dates and not (spec.weekdays or spec.start or spec.end)
    weekdays = set() if only_dates else _weekdays(spec.weekdays or "daily", place)
    return Days(
        frozenset((weekday - first.weekday()) % 7 for weekday in weekdays),
        (spec.start - first).days if spec.start else 0,
        (spec.end - first).days if spec.end else LAST_DAY,
        frozenset((day - first).days for day in spec.dates),
        frozenset((day - first).days for day in spec.removed),
    )


def _weekdays(text: str, place: str) -> set[int]:
    """The numbers, from 0 for Monday, of weekdays such as `Mo-Fr`, `Sat, Sun` or `daily`."""
    found: set[int] = set()
    for part in re.split(
        r"[\s,;+]+", re.sub(r"\s*[-\u2013]\s*", "-", text.casefold()).replace("daily", "mo-su")
    ):
        ends = [
            n
            for name in part.split("-")
            for n, day in enumerate(WEEKDAYS)
            if len(name) > 1 and day.startswith(name)
        ]
        if len(ends) != part.count("-") + 1 or len(ends) > 2:
            cause = f"its days {text[:60]!r} are neither in the calendar nor weekdays, as Mo-Fr"
            raise InputError(place, cause)
        found |= {(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)}
    return found
