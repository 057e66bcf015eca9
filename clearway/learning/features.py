"""What is known, at one timing of a run, that bears on its delay at a later one."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.learning.history import ARRIVAL, DEPARTURE, KINDS, History, TimingPoint, groups
from clearway.learning.ranges import HIGH, LOW, Range

FEATURES = 23
LEAST_RUNS, MAX_STRETCHES = 8, 100_000
SELDOM = 0.2
"""Where trains are timed less often than this share of the usual, only odd ones are."""
LATE_S = 120.0
"""A train that is this late waits for no booked time."""
UNKNOWN_DELAY = Range(0.0, -60.0, 300.0)
NO_FLOOR_S = -600.0
EARLIER_TIMINGS = 4
LATELY, MOST_BEYOND_S = (150, 25, 4), 150.0
"""How many of the latest runs over a stretch tell how it is now; and the most that each counts."""


class Stretch(NamedTuple):
    """What is usual between two timing points: the delay gained, and a late train's time."""

    gain_s: float
    time_s: float


@dataclass(frozen=True)
class UsualDelays:
    """The usual delay at each timing point, and its usual change from one to another."""

    points: Mapping[TimingPoint, Range] = field(default_factory=dict)
    stretches: Mapping[tuple[TimingPoint, TimingPoint], Stretch] = field(default_factory=dict)


class Features:
    """Describes pairs of a history's rows: one that has been `seen`, and a later one of its run."""

    def __init__(self, usual: UsualDelays, history: History) -> None:
        self._usual, self._history = usual, history
        delays_s = [usual.points.get(point, UNKNOWN_DELAY) for point in history.points]
        self.usual_s = np.array(delays_s).reshape(-1, 3)
        """By point, the range of its delays."""
        arrives, departs = (history.kind == KINDS.index(kind) for kind in (ARRIVAL, DEPARTURE))
        self._booked_s = np.diff(history.scheduled_s, prepend=0)
        self._booked_s[history.first_row] = 0
        self._dwells_s = np.cumsum(self._booked_s * np.roll(arrives, 1))
        self._stops = np.cumsum(arrives) - arrives
        self._last_departure = np.maximum.accumulate(np.arange(len(history)) * departs)
        self._totals_s = self._running_totals_s()

    def of(self, seen: Array, rows: Array) -> tuple[Array, Array]:
        """A row for each feature, and the delay that would be usual.

        The features, and their order, are part of the model's file format.
        """
        history, totals_s = self._history, self._totals_s
        scheduled_s, delay_s = history.scheduled_s, history.delay_s[seen]
        gain_s, spare_s = self._stretches_s(seen, rows)
        expected_s, features = delay_s + gain_s, np.empty((FEATURES, len(rows)), np.float32)

        def columns() -> Iterator[Array]:
            yield from (delay_s, expected_s, gain_s, spare_s)
            trends_s = list(self._trends_s(seen, rows, expected_s))
            yield from (trends_s[0], sum(trends_s) / EARLIER_TIMINGS)
            spared_s, gained_s, *lately_s = (total_s[rows] - total_s[seen] for total_s in totals_s)
            yield spared_s
            yield gained_s + lately_s[0] - gain_s
            yield gained_s + lately_s[1] - gain_s
            yield (lately_s[1] + lately_s[2]) / 2 - lately_s[0]
            # No train leaves early, so its last stop on the way puts a floor under its delay.
            left = self._last_departure[rows]
            floor_s = np.where(left > seen, totals_s[0][left] - totals_s[0][rows], NO_FLOOR_S)
            yield np.maximum(floor_s, delay_s - spared_s) - expected_s
            yield scheduled_s[rows] - scheduled_s[seen]
            yield scheduled_s[seen] - scheduled_s[history.first_row[seen]]
            yield self._booked_s[rows]
            yield self._dwells_s[rows] - self._dwells_s[seen]
            yield self._stops[rows] - self._stops[seen]
            yield from (history.kind[seen], history.kind[rows], history.end_row[rows] - rows == 1)
            yield history.actual_s[seen] % 86_400
            yield (scheduled_s[rows] + expected_s) % 60
            yield self.usual_s[history.point[rows], 0]
            yield self.usual_s[history.point[rows], 2] - self.usual_s[history.point[seen], 2]

        for number, column in zip(range(FEATURES), columns(), strict=True):
            features[number] = column
        return features, expected_s

    def _trends_s(self, seen: Array, rows: Array, expected_s: Array) -> Iterator[Array]:
        """How much more each earlier timing would have foretold. That also evens out rounding."""
        history, earlier = self._history, seen
        for _ in range(EARLIER_TIMINGS):
            before = history.seen_before[earlier]
            earlier = np.where(before < 0, earlier, before)
            yield history.delay_s[earlier] + self._stretches_s(earlier, rows)[0] - expected_s

    def _stretches_s(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The usual gain between rows, and the time that the timetable has to spare there for a
        late train. Both are 0 if the stretch is not known."""
        history, points, count = self._history, self._history.points, len(self._history.points)
        keys = history.point[starts] * count + history.point[ends]
        keys, inverse = np.unique(keys, return_inverse=True)
        pairs = ((points[key // count], points[key % count]) for key in keys.tolist())
        found = np.array([self._usual.stretches.get(pair, (0.0, np.nan)) for pair in pairs])
        gain_s, time_s = found.reshape(-1, 2)[inverse].T
        booked_s = history.scheduled_s[ends] - history.scheduled_s[starts]
        return gain_s, np.nan_to_num(booked_s - time_s)

    def _running_totals_s(self) -> Array:
        """From each known point of a run to the next: the time to spare, the usual gain, and for
        each of LATELY what other runs have gained beyond that."""
        history = self._history
        is_known = np.array([point in self._usual.points for point in history.points], bool)
        known = np.flatnonzero(is_known[history.point])
        follows = history.run[known[1:]] == history.run[known[:-1]]
        starts, ends = known[:-1][follows], known[1:][follows]
        gain_s, spare_s = self._stretches_s(starts, ends)
        steps_s = np.zeros((2 + len(LATELY), len(history)))
        if len(ends):
            steps_s[:, ends] = [spare_s, gain_s, *self._lately_s(starts, ends, gain_s)]
        return steps_s.cumsum(1)

    def _lately_s(self, starts: Array, ends: Array, gain_s: Array) -> Iterator[Array]:
        """For each stretch of a run, what the latest runs over it gained beyond the usual.

        Only those count that had the same booked time for it, and were over it before this run was
        due to begin or had begun. So nothing is taken from the future.
        """
        history, count = self._history, len(self._history.points)
        scheduled_s, delay_s = history.scheduled_s, history.delay_s
        booked_s = (scheduled_s[ends] - scheduled_s[starts]).clip(0, 86_399).astype(int)
        keys = (history.point[starts] * count + history.point[ends]) * 86_400 + booked_s
        # Each stretch gets an era of its own, so that one search finds both stretch and time.
        era_s = np.ptp(scheduled_s) + 1e6
        eras_s = np.unique(keys, return_inverse=True)[1] * era_s - scheduled_s.min() + 5e5
        beyond_s = (delay_s[ends] - delay_s[starts] - gain_s).clip(-MOST_BEYOND_S, MOST_BEYOND_S)
        made = ~np.isnan(beyond_s)
        made_s = (eras_s + history.actual_s[ends])[made]
        order = np.argsort(made_s)
        sums_s = np.concatenate([[0], beyond_s[made][order].cumsum()])
        began_s = np.fmin(scheduled_s, history.actual_s)[history.first_row[ends]]
        first = np.searchsorted(made_s[order], eras_s + scheduled_s.min() - 5e5)
        end = np.searchsorted(made_s[order], eras_s + began_s)
        for runs in LATELY:
            begin = np.maximum(first, end - runs)
            yield (sums_s[end] - sums_s[begin]) / (end - begin + 2)


def learn_usual_delays(history: History, seen: Array, rows: Array) -> UsualDelays:
    """From all of a history's actuals, and these pairs of them."""
    points, count, delay_s = history.points, len(history.points), history.delay_s
    observed = np.flatnonzero(~np.isnan(delay_s))
    booked, made = (np.bincount(p, None, count) for p in (history.point, history.point[observed]))
    shares = made / booked.clip(1)
    at_points = {
        points[point]: Range(*np.quantile(delay_s[observed[at]], (0.5, LOW, HIGH)).round().tolist())
        for point, at in groups(history.point[observed], LEAST_RUNS)
        if shares[point] >= SELDOM * np.median(shares[shares > 0])
    }
    gains_s = delay_s[rows] - delay_s[seen]
    times_s, is_late = history.actual_s[rows] - history.actual_s[seen], delay_s[seen] >= LATE_S
    found = groups(history.point[seen] * count + history.point[rows], LEAST_RUNS)
    stretches = {}
    for key, at in sorted(found, key=lambda group: -len(group[1]))[:MAX_STRETCHES]:
        late = at[is_late[at]]
        time_s = _middle(times_s[late if len(late) >= LEAST_RUNS else at])
        stretches[points[key // count], points[key % count]] = Stretch(_middle(gains_s[at]), time_s)
    return UsualDelays(at_points, stretches)


def _middle(values: Array) -> float:
    """The interquartile mean, which is like the median but not confined to whole minutes."""
    quarter = len(values) // 4
    return round(float(np.sort(values)[quarter : len(values) - quarter].mean()), 1)
