"""Days that follow each other: which trains run when, and at what instant."""

import datetime
from dataclasses import replace
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clearway.errors import InputError
from clearway.formats.scenario.assemble import assemble
from clearway.formats.scenario.running_days import days_spec, running_days
from clearway.formats.scenario.schema import DaysSpec
from clearway.loading import read_documents
from clearway.messaging.wire.decisions import amended
from clearway.traffic.clock import DAY_S
from clearway.traffic.scenario import over_days

FRIDAY, ZONE = datetime.date(2026, 3, 27), "Europe/Berlin"
"""The clocks go forward on the Sunday after."""


def dated(days=None, first=FRIDAY, **head):
    """The junction's documents with a date, and with `days` for its first train."""
    documents = read_documents("example:junction")
    head |= {"date": first, "time_zone": ZONE}
    trains = [documents.trains[0].model_copy(update={"days": days}), *documents.trains[1:]]
    return replace(documents, scenario=documents.scenario.model_copy(update=head), trains=trains)


@pytest.mark.parametrize("first", [FRIDAY, datetime.date(2026, 10, 23), datetime.date(2026, 3, 29)])
def test_a_train_keeps_its_time_by_the_clock_over_a_change_of_clocks(first):
    calendar = over_days(assemble(dated(first=first)), 4, lambda _: True).calendar
    midnight_s = datetime.datetime.combine(first, datetime.time(), ZoneInfo(ZONE)).timestamp()
    entries = [
        datetime.datetime.fromtimestamp(
            midnight_s + calendar.runs_on(day).trains[0].entry.time_s, ZoneInfo(ZONE)
        )
        for day in range(4)
    ]
    assert [(entry.date() - first).days for entry in entries] == [0, 1, 2, 3]
    assert len({entry.time() for entry in entries}) == 1
    assert not calendar.runs_on(4).trains


@pytest.mark.parametrize(
    ("days", "runs"), [("Mo-Fr", [0, 3, 4, 5, 6]), ("Sat, Sun", [1, 2]), ("su-tu", [2, 3, 4])]
)
def test_a_train_runs_on_its_weekdays(days, runs):
    documents = dated(days)
    calendar, name = assemble(documents).calendar, documents.trains[0].train
    assert runs == [
        day
        for day in range(7)
        if calendar.name_on(name, day) in {t.id for t in calendar.runs_on(day).trains}
    ]


def test_days_that_mean_nothing_are_refused():
    with pytest.raises(InputError, match="neither in the calendar nor weekdays"):
        assemble(dated("holidays"))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sets(st.integers(0, 40), min_size=1))
def test_any_dates_come_back_from_their_few_words(numbers):
    documents = dated(
        "some", calendar={"some": days_spec({FRIDAY + datetime.timedelta(n) for n in numbers})}
    )
    (days,) = running_days(documents).values()
    assert {day for day in range(-9, 60) if day in days} == numbers
    assert {day - 5 for day in range(-9, 60) if day in days.later(5)} == numbers


def test_a_service_knows_no_more_trains_on_a_late_day_than_on_an_early_one():
    scenario = over_days(assemble(dated()), None, lambda _: True)
    early, late = (amended(scenario, [], (day + 0.4) * DAY_S) for day in (3, 1000))
    assert len(early.trains) == len(late.trains) == len(scenario.trains)
    assert len(late.transfers) == len(scenario.transfers)
    assert "L1@2026-03-30" in amended(scenario, [], 9 * DAY_S, ["L1@2026-03-30"]).services


def test_days_that_end_before_they_begin_are_refused():
    spec = DaysSpec.model_validate({"from": "2027-01-10", "to": "2026-12-01"})
    with pytest.raises(InputError, match="which is earlier"):
        assemble(dated("some", calendar={"some": spec}))
