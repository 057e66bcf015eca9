"""How far off the loop's forecasts turn out to be, which gives new ones their ranges."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clearway.learning.history import DEPARTURE
from clearway.learning.ranges import HIGH, LOW, Range

LEADS_S = (90, 180, 300, 480, 720, 1020)
"""Where the bands of time ahead end. Beyond them is one more."""
LEAST_FORECASTS = 60
PUNCTUAL_S = 10.0


class CheckedForecast(NamedTuple):
    """A forecast of one timing, made `horizon_s` before it came about, beside what came of it.

    `persisting_s` is what the train's delay at that moment would have given, had it stayed. That
    and `scheduled_s` are NaN for a train in no timetable.
    """

    train: str
    place: str
    kind: str
    scheduled_s: float
    horizon_s: int
    made_s: float
    entered: bool
    forecast_s: float
    low_s: float
    high_s: float
    persisting_s: float
    actual_s: float

    @property
    def is_timetabled(self) -> bool:
        return not math.isnan(self.scheduled_s)

    @property
    def is_in_range(self) -> bool:
        return self.low_s <= self.actual_s <= self.high_s


class Situation(NamedTuple):
    """What a forecast's error depends on: the band of LEADS_S that it looks ahead, whether the
    train has entered, and whether it is a departure that is expected at its booked time."""

    band: int
    entered: bool
    leaves_on_time: bool

    @classmethod
    def of(cls, ahead_s: float, entered: bool, kind: str, delay_s: float) -> "Situation":
        on_time = kind == DEPARTURE and delay_s < PUNCTUAL_S
        return cls(bisect_left(LEADS_S, ahead_s), entered, on_time)


@dataclass(frozen=True)
class UsualErrors:
    """The quantiles LOW and HIGH of actual less forecast."""

    errors_s: Mapping[Situation, tuple[float, float]] = field(default_factory=dict)

    def around(self, time_s: float, now_s: float, situation: Situation) -> Range:
        """A forecast's range. Where nothing has been learnt, it is a rule of thumb."""
        share = 0.03 if situation.entered or situation.leaves_on_time else 0.15
        doubt_s = 5 + share * (time_s - now_s)
        guess_s = (0.0 if situation.leaves_on_time else -doubt_s, 2 * doubt_s)
        low_s, high_s = self.errors_s.get(situation, guess_s)
        return Range(time_s, max(min(now_s, time_s), time_s + low_s), time_s + high_s)


def learn_errors(forecasts: Iterable[CheckedForecast]) -> UsualErrors:
    errors_s = defaultdict(list)
    for f in forecasts:
        ahead_s, delay_s = f.forecast_s - f.made_s, f.forecast_s - f.scheduled_s
        errors_s[Situation.of(ahead_s, f.entered, f.kind, delay_s)].append(
            f.actual_s - f.forecast_s
        )
    ends_s = {
        situation: np.quantile(found, (LOW, HIGH)).round(1).tolist()
        for situation, found in sorted(errors_s.items())
        if len(found) >= LEAST_FORECASTS
    }
    return UsualErrors({s: (min(low, 0.0), max(high, 0.0)) for s, (low, high) in ends_s.items()})
