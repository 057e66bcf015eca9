"""How a train's delay develops between one timing point and a later one."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from clearway.kernel import Array
from clearway.learning import boosting
from clearway.learning.boosting import Tree
from clearway.learning.features import Features, UsualDelays, learn_usual_delays
from clearway.learning.history import History, Observed
from clearway.learning.ranges import HIGH, LOW, Range

LEAST_PAIRS, MAX_PAIRS = 2_000, 900_000
"""Of timings of one run. With fewer than the least, delay is taken to persist."""
TREES, RANGE_TREES, PAIRS_PER_TREE = 150, 40, 500
MAX_CHANGE_S = 6 * 3600.0
"""A greater change of delay is a fault of the data."""
UNSEEN = 0.02
"""Each end of a range is set to miss by this much less often on the history, since it misses more
often on days that it was not learnt on."""
MINUTE_S = 60.0
BATCH = 200_000


@dataclass(frozen=True)
class DelayDevelopment:
    """Forecasts a run's delays from those that it has had. With nothing learnt, they persist.

    The `median` trees correct what is usual; those for `low` and `high` add to that. If the history
    was in `whole_minutes`, so are the forecasts.
    """

    usual: UsualDelays = field(default_factory=UsualDelays)
    median: Sequence[Tree] = ()
    low: Sequence[Tree] = ()
    high: Sequence[Tree] = ()
    whole_minutes: bool = False

    def forecast(self, history: History, seen: Array, rows: Array) -> Array:
        """For each of the rows its time, low and high, from what its run had done by row `seen`.

        Where that is -1, nothing is known of the run.
        """
        features, known = Features(self.usual, history), np.flatnonzero(seen >= 0)
        delays_s = features.usual_s[history.point[rows]]
        ahead_s = (history.scheduled_s[rows] - history.scheduled_s[seen])[known].clip(0)
        doubt_s = np.outer(MINUTE_S + ahead_s / 15, (0, -1, 1))
        delays_s[known] = history.delay_s[seen[known], None] + doubt_s
        learnt = known[self.knows(history, rows[known])]
        for part in (learnt[start : start + BATCH] for start in range(0, len(learnt), BATCH)):
            asked, delay_s = features.of(seen[part], rows[part])
            delay_s += boosting.predict(self.median, asked)
            ends_s = (delay_s + boosting.predict(trees, asked) for trees in (self.low, self.high))
            delays_s[part] = np.column_stack([delay_s, *ends_s])
        times_s = history.scheduled_s[rows, None] + delays_s
        if self.whole_minutes:
            times_s[learnt] = _to_minutes(times_s[learnt])
        times_s[known] = np.maximum(times_s[known], history.actual_s[seen[known], None])
        times_s[:, 1], times_s[:, 2] = times_s[:, :2].min(1), times_s[:, ::2].max(1)
        return times_s.round()

    def forecast_runs(self, history: History) -> tuple[Array, Array]:
        """The rows that are still to come, and their times, which never go back within a run
        unless the booked ones do. A place that is not known goes by those that are."""
        rows = history.to_come()
        times_s = self.forecast(history, history.seen_before[rows], rows)
        known, booked_s = self.knows(history, rows), history.scheduled_s[rows]
        goes_on = (np.diff(history.run[rows]) == 0) & (np.diff(booked_s) >= 0)
        for part in np.split(np.arange(len(rows)), np.flatnonzero(~goes_on) + 1):
            last = np.maximum.accumulate(np.where(known[part], part, -1))
            last = np.where(last < 0, part, last)
            found_s = times_s[last] + (booked_s[part] - booked_s[last])[:, None]
            later_s = np.minimum.accumulate(np.where(known[part, None], found_s, np.inf)[::-1])
            found_s = np.where(known[part, None], found_s, np.minimum(found_s, later_s[::-1]))
            times_s[part] = np.maximum.accumulate(found_s)
        return rows, times_s

    def knows(self, history: History, rows: Array) -> Array:
        """For each of the rows, whether the trees were grown on its timing point."""
        is_learnt = [bool(self.median) and point in self.usual.points for point in history.points]
        return np.array(is_learnt, bool)[history.point[rows]]

    def forecast_run(self, run: Sequence[Observed]) -> Range:
        """The time at the last point of one run."""
        history = History.of([run])
        last = np.array([len(history) - 1])
        return Range(*self.forecast(history, history.seen_before[last], last)[0].tolist())


def learn_development(history: History) -> DelayDevelopment:
    observed = np.flatnonzero(~np.isnan(history.actual_s))
    seen, rows = _pairs(history, observed)
    usual = learn_usual_delays(history, seen, rows)
    if len(rows) < LEAST_PAIRS:
        return DelayDevelopment(usual)
    features, expected_s = Features(usual, history).of(seen, rows)
    errors_s, most = history.delay_s[rows] - expected_s, len(rows) // PAIRS_PER_TREE
    median = boosting.fit(features, errors_s, 0.5, min(TREES, most))
    errors_s -= boosting.predict(median, features)
    ends = LOW - UNSEEN, HIGH + UNSEEN
    low, high = (boosting.fit(features, errors_s, q, min(RANGE_TREES, most)) for q in ends)
    whole_minutes = bool(np.mean(history.actual_s[observed] % MINUTE_S == 0) > 0.99)
    if whole_minutes:
        lows_s, highs_s = (boosting.predict(trees, features) - errors_s for trees in (low, high))
        low, high = _narrowed(low, lows_s, 1), _narrowed(high, highs_s, -1)
    return DelayDevelopment(usual, median, low, high, whole_minutes)


def _to_minutes(times_s: Array) -> Array:
    return (times_s / MINUTE_S).round() * MINUTE_S


def _narrowed(trees: list[Tree], beyond_s: Array, inwards: int) -> list[Tree]:
    """An end of the range, moved in until one in ten is outside it even after rounding.

    `beyond_s` is where the end lies from each actual.
    """
    shift_s = MINUTE_S / 2 - float(np.quantile(inwards * beyond_s, HIGH + UNSEEN))
    return [*trees, Tree((), (), (round(inwards * shift_s, 2),))]


def _pairs(history: History, observed: Array) -> tuple[Array, Array]:
    """Pairs of an observed row and a later one of its run: all, or a sample in which those near
    each other are the likelier."""
    later = np.searchsorted(observed, history.end_row[observed]) - np.arange(len(observed)) - 1
    if later.sum() <= MAX_PAIRS:
        first = np.repeat(np.arange(len(observed)), later)
        steps = np.arange(len(first)) - np.repeat(later.cumsum() - later, later)
    else:
        random, weights = np.random.default_rng(0), np.sqrt(later)
        first = np.sort(random.choice(len(observed), MAX_PAIRS, p=weights / weights.sum()))
        steps = (later[first] * random.random(MAX_PAIRS) ** 1.5).astype(int)
    seen, rows = observed[first], observed[first + 1 + steps]
    plausible = abs(history.delay_s[rows] - history.delay_s[seen]) < MAX_CHANGE_S
    return seen[plausible], rows[plausible]
