"""Reads and writes clock times. Inside, a time is the seconds since the first midnight."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from itertools import groupby
from zoneinfo import ZoneInfo

DAY_S = 86_400
_CLOCK_TIME = re.compile(r"(-?)(\d{1,3}):([0-5]\d)(?::([0-5]\d))?(?:([+-])([01]\d):([0-5]\d))?")


@dataclass(frozen=True, slots=True)
class Clock:
    """Converts between clock times and elapsed seconds.

    With a first day and a zone, clock times follow the zone's changes of clocks. One that
    `is_daily` shows a time after the first day with its date, where others count on past 24:00.
    """

    first_day: date | None = None
    zone: ZoneInfo | None = None
    is_daily: bool = False

    def parse(self, text: str) -> float:
        """Reads HH:MM[:SS][+HH:MM]; hours from 24 on are the following days.

        With a minus before it, it is that long before the first midnight. A date, or `day 2`, may
        come before it.
        """
        days, text = self._split_day(text.strip())
        match = _CLOCK_TIME.fullmatch(text)
        if not match:
            raise ValueError(f"{text!r} is not a time; write HH:MM or HH:MM:SS")
        before, hours, minutes, seconds, sign, offset_h, offset_min = match.groups()
        wall = timedelta(hours=int(hours), minutes=int(minutes), seconds=int(seconds or 0))
        wall = timedelta(days) + (-wall if before else wall)
        if self.first_day is None or self.zone is None:
            if sign:
                raise ValueError(f"{text!r} has a UTC offset, but the scenario has no time zone")
            return wall.total_seconds()
        local = datetime.combine(self.first_day, time()) + wall
        if sign:
            offset = timedelta(hours=int(offset_h), minutes=int(offset_min))
            instant = local.replace(tzinfo=timezone(offset if sign == "+" else -offset))
        else:
            instant = local.replace(tzinfo=self.zone)
            if instant.utcoffset() != instant.replace(fold=1).utcoffset():
                raise ValueError(
                    f"the clocks change at {text} in {self.zone.key}; "
                    f"add the UTC offset, as in {text}{instant.isoformat()[-6:]}"
                )
        return (instant - self._origin(self.first_day)).total_seconds()

    def offset_s(self, time_s: float) -> int:
        """By how much the clocks have been changed by then."""
        if self.first_day is None or self.zone is None:
            return 0
        local = (self._origin(self.first_day) + timedelta(seconds=time_s)).astimezone(self.zone)
        midnight = datetime.combine(self.first_day, time())
        return round((local.replace(tzinfo=None) - midnight).total_seconds() - time_s)

    def instant_s(self, wall_s: float) -> float:
        """The time at which the clocks show so long after the first midnight.

        In an hour that comes twice it is the first, and in one that is left out, an hour later.
        """
        if self.first_day is None or self.zone is None:
            return wall_s
        local = datetime.combine(self.first_day, time(), self.zone) + timedelta(seconds=wall_s)
        return (local.astimezone(UTC) - self._origin(self.first_day)).total_seconds()

    def day_at(self, time_s: float) -> int:
        """The number of the day, from 0, that a time is on."""
        return int((time_s + self.offset_s(time_s)) // DAY_S)

    def offsets_s(self, from_s: float, to_s: float) -> list[tuple[int, int]]:
        """Each offset, with the time from which it holds. Clocks change on a quarter hour."""
        days_s = range(int(from_s // 900) * 900, int(to_s) + DAY_S, DAY_S)
        times_s = [days_s[0]]
        for day_s in days_s:
            if self.offset_s(day_s) != self.offset_s(day_s + DAY_S):
                times_s += range(day_s, min(day_s + DAY_S, int(to_s)) + 900, 900)
        return [(next(group), offset_s) for offset_s, group in groupby(times_s, self.offset_s)]

    def show(self, time_s: float, seconds: bool = True) -> str:
        """Formats a time as HH:MM[:SS]; hours from 24 on are the following days."""
        wall_s = round(time_s) + self.offset_s(round(time_s))
        if wall_s < 0:
            wall_s %= DAY_S
        day, wall_s = divmod(wall_s, DAY_S) if self.is_daily else (0, wall_s)
        text = f"{wall_s // 3600:02}:{wall_s // 60 % 60:02}"
        if day:
            text = (
                f"{self.first_day + timedelta(day) if self.first_day else f'day {day + 1}'} {text}"
            )
        return f"{text}:{wall_s % 60:02}" if seconds else text

    def write(self, time_s: float) -> str:
        """Formats a time for `parse` to read back, with the UTC offset in a repeated hour."""
        if (wall_s := round(time_s) + self.offset_s(round(time_s))) < 0:
            return f"-{Clock().show(-wall_s)}"
        if self.first_day is None or self.zone is None:
            return self.show(time_s)
        local = (self._origin(self.first_day) + timedelta(seconds=round(time_s))).astimezone(
            self.zone
        )
        repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        return self.show(time_s) + local.isoformat()[-6:] * repeated

    def _split_day(self, text: str) -> tuple[int, str]:
        """The number of the day that a text begins with, or 0, and the rest of it."""
        if match := re.fullmatch(r"day ([0-9]{1,4}) (.+)", text):
            return int(match[1]) - 1, match[2]
        if self.first_day and (
            match := re.fullmatch(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[ T](.+)", text)
        ):
            return (date.fromisoformat(match[1]) - self.first_day).days, match[2]
        return 0, text

    def _origin(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.zone).astimezone(UTC)
