from datetime import date
from zoneinfo import ZoneInfo

import pytest

from clearway.traffic.clock import Clock

SPRING = Clock(date(2026, 3, 29), ZoneInfo("Europe/Zurich"))
AUTUMN = Clock(date(2026, 10, 25), ZoneInfo("Europe/Zurich"))


@pytest.mark.parametrize(
    ("clock", "text", "hours", "shown"),
    [
        (Clock(), "7:30", 7.5, "07:30:00"),
        (Clock(), "24:30", 24.5, "24:30:00"),  # The next day.
        (SPRING, "03:30", 2.5, "03:30:00"),  # An hour was skipped.
        (AUTUMN, "03:30", 4.5, "03:30:00"),  # An hour came twice.
        (AUTUMN, "02:30+02:00", 2.5, "02:30:00"),
        (AUTUMN, "02:30+01:00", 3.5, "02:30:00"),
    ],
)
def test_times_are_instants(clock, text, hours, shown):
    assert clock.parse(text) == hours * 3600
    assert clock.show(hours * 3600) == shown


@pytest.mark.parametrize("clock", [SPRING, AUTUMN])
def test_a_time_that_the_change_of_clocks_makes_unclear_is_refused(clock):
    with pytest.raises(ValueError, match="the clocks change"):
        clock.parse("02:30")
