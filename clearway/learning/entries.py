"""When a train will really enter, given when it is predicted to: Bayes' rule on past entries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.learning.ranges import HIGH, LOW, Range

LEAST_TRAINS, LEAST_AT_PLACE, KEPT_DELAYS = 10, 150, 200
ANYWHERE = ""
LEAD_STEP_S, MAX_LEAD_S = 60, 7200
LEAST_SPREAD_S = 3.0
SURPRISE, SURPRISING_S = 0.05, 3600.0
"""The least share of trains that are unlike any in the past, and over what span those come."""
_NEAR = np.linspace(-4, 4, 81)


class PredictedEntry(NamedTuple):
    """A prediction of a train's entry, made at `made_s`, beside what came of it.

    `place` is that of its first call.
    """

    train: str
    place: str
    booked_s: float
    made_s: float
    predicted_s: float
    actual_s: float


@dataclass(frozen=True)
class UsualEntries:
    """How late trains enter, as even quantiles by place, and how far off the predictions are.

    `spreads_s` has their standard deviation for each LEAD_STEP_S that a train is really away.
    """

    delays_s: Mapping[str, Sequence[float]] = field(default_factory=dict)
    spreads_s: Sequence[float] = ()

    def entry_s(self, place: str, booked_s: float, predicted_s: float, now_s: float) -> Range:
        """The entry of a train that has not come yet. With nothing learnt, it is as predicted."""
        usual_s = np.array(self.delays_s.get(place) or self.delays_s.get(ANYWHERE, ())) + booked_s
        if not (len(usual_s) and self.spreads_s):
            return Range(predicted_s, predicted_s, predicted_s)
        others_s = predicted_s + _NEAR * self._spread_s(np.array([predicted_s - now_s]))
        surprise = max(SURPRISE, 5 / (5 + len(usual_s)))
        times_s = np.concatenate([usual_s, others_s])
        weights = np.repeat(
            [(1 - surprise) / len(usual_s), surprise * (others_s[1] - others_s[0]) / SURPRISING_S],
            [len(usual_s), len(others_s)],
        )
        spread_s = self._spread_s(times_s - now_s)
        weights *= np.exp(-(((predicted_s - times_s) / spread_s) ** 2) / 2) / spread_s
        order = np.argsort(times_s)
        totals = np.cumsum((weights * (times_s >= min(now_s, predicted_s)))[order])
        found = np.searchsorted(totals, np.array((0.5, LOW, HIGH)) * totals[-1])
        return Range(*times_s[order[found]].round(1).tolist())

    def _spread_s(self, leads_s: Array) -> Array:
        """That of each lead's own step.

        A blend with the next step would put off a train that is about to enter, whose prediction
        is far surer than that of one a little further away.
        """
        steps = np.clip(leads_s // LEAD_STEP_S, 0, len(self.spreads_s) - 1).astype(int)
        found_s: Array = np.maximum(self.spreads_s, LEAST_SPREAD_S)[steps]
        return found_s


def learn_entries(runs: Sequence[Sequence[PredictedEntry]]) -> UsualEntries:
    """From the predictions of several runs of the loop."""
    delays_s, errors_s = defaultdict(list), defaultdict(list)
    for entries in runs:
        for entry in {entry.train: entry for entry in entries}.values():
            for place in (ANYWHERE, entry.place):
                delays_s[place].append(entry.actual_s - entry.booked_s)
        for entry in entries:
            if 0 <= (lead_s := entry.actual_s - entry.made_s) < MAX_LEAD_S:
                errors_s[int(lead_s // LEAD_STEP_S)].append(entry.predicted_s - entry.actual_s)
    known = sorted(lead for lead, found in errors_s.items() if len(found) >= LEAST_TRAINS)
    if not known:
        return UsualEntries()
    spreads_s = [np.sqrt(np.pi / 2) * np.abs(errors_s[lead]).mean() for lead in known]
    return UsualEntries(
        {
            place: _even_quantiles(found)
            for place, found in delays_s.items()
            if len(found) >= (LEAST_AT_PLACE if place else LEAST_TRAINS)
        },
        np.interp(range(known[-1] + 1), known, spreads_s).round(1).tolist(),
    )


def _even_quantiles(values: list[float]) -> list[float]:
    count = min(len(values), KEPT_DELAYS)
    shares = (np.arange(count) + 0.5) / count
    return list(np.quantile(values, shares, method="inverted_cdf").round(1).tolist())
