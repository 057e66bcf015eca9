"""How long running and dwelling take a train that has no time to spare."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clearway.learning.history import ARRIVAL, DEPARTURE, KINDS, History, TimingPoint, groups
from clearway.learning.ranges import HIGH, LOW, Range

LEAST_RUNS, LEAST_IN_PERIOD = 8, 30
PERIOD_S = 3 * 3600
HURRIED_S, SPARE_DWELL_S = 60.0, 15.0
"""A train has no time to spare if it starts a stretch this late, or arrives at a stop no more than
this before it should leave."""
UNHINDERED = (0.15, 0.6)
"""The quantiles between which times are averaged. Longer ones are mostly of trains that others
held up, which a plan adds by itself."""
ANY = -1


class TimeKey(NamedTuple):
    """Two timing points that follow each other; a dwell if they are at one place.

    The time booked between them tells the kind of train, and the `period` the time of day. Either
    may be ANY.
    """

    start: TimingPoint
    end: TimingPoint
    booked_s: int
    period: int


@dataclass(frozen=True)
class UsualTimes:
    """Running times and dwells, as far as a history has enough of them."""

    times_s: Mapping[TimeKey, Range] = field(default_factory=dict)

    def between(
        self, start: TimingPoint, end: TimingPoint, from_s: float, to_s: float
    ) -> Range | None:
        """For a train with these booked times, by the nearest kind that is known."""
        booked_s, period = round(to_s - from_s), int(from_s % 86_400 // PERIOD_S)
        kinds = (booked_s, period), (booked_s, ANY), (ANY, ANY)
        found = (self.times_s.get(TimeKey(start, end, *kind)) for kind in kinds)
        return next(filter(None, found), None)


def learn_usual_times(history: History) -> UsualTimes:
    points, count, scheduled_s = history.points, len(history.points), history.scheduled_s
    starts = np.flatnonzero(history.run[1:] == history.run[:-1])
    dwells = (history.kind[starts] == KINDS.index(ARRIVAL)) & (
        history.kind[starts + 1] == KINDS.index(DEPARTURE)
    )
    is_hurried = np.where(
        dwells,
        history.actual_s[starts] >= scheduled_s[starts + 1] - SPARE_DWELL_S,
        history.delay_s[starts] >= HURRIED_S,
    )
    starts = starts[is_hurried & (history.actual_s[starts + 1] >= history.actual_s[starts])]
    took_s = history.actual_s[starts + 1] - history.actual_s[starts]
    booked_s = (scheduled_s[starts + 1] - scheduled_s[starts]).round().astype(int)
    periods = (scheduled_s[starts] % 86_400 // PERIOD_S).astype(int)
    samples_s: dict[TimeKey, list[float]] = defaultdict(list)
    for pair, at in groups(history.point[starts] * count + history.point[starts + 1], LEAST_RUNS):
        start, end = points[pair // count], points[pair % count]
        for time_s, booked, period in zip(
            *(a[at].tolist() for a in (took_s, booked_s, periods)), strict=True
        ):
            if booked >= 0:
                samples_s[TimeKey(start, end, booked, period)].append(time_s)
                samples_s[TimeKey(start, end, booked, ANY)].append(time_s)
        # Trains of all kinds stand much alike, but do not run so.
        if (start.place, start.kind) == (end.place, ARRIVAL):
            samples_s[TimeKey(start, end, ANY, ANY)] = took_s[at].tolist()
    return UsualTimes(
        {
            key: _unhindered(times_s)
            for key, times_s in samples_s.items()
            if len(times_s) >= (LEAST_RUNS if key.period == ANY else LEAST_IN_PERIOD)
        }
    )


def _unhindered(times_s: list[float]) -> Range:
    ranked = np.sort(times_s)
    first, end = (round(share * len(ranked)) for share in UNHINDERED)
    value_s, (low_s, high_s) = ranked[first:end].mean(), np.quantile(ranked, (LOW, HIGH))
    return Range(*(round(float(s), 1) for s in (value_s, min(low_s, value_s), high_s)))
