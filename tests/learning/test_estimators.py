"""Boosting and the estimate of entries, against distributions that are known."""

from statistics import NormalDist

import numpy as np
import pytest

from clearway.learning import boosting
from clearway.learning.entries import PredictedEntry, UsualEntries, learn_entries


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_boosting_finds_the_quantiles_of_a_known_distribution(quantile):
    random = np.random.default_rng(1)
    features = random.integers(0, 4, (3, 8000)).astype(float)
    targets = 50 * features[0] + (10 + 10 * features[1]) * random.normal(size=8000)
    true = 50 * features[0] + (10 + 10 * features[1]) * NormalDist().inv_cdf(quantile)
    found = boosting.predict(boosting.fit(features, targets, quantile, 60), features)
    assert np.abs(found - true).mean() < 4


def test_an_entry_is_the_posterior_of_what_is_usual_and_what_is_predicted():
    """With a normal prior and normal noise of one size, it lies half way."""
    random = np.random.default_rng(2)
    past = [
        PredictedEntry(f"T{n}", "A", 0.0, late_s - lead_s, late_s + random.normal(0, 60), late_s)
        for n, late_s in enumerate(random.normal(0, 60, 1500))
        for lead_s in range(30, 1200, 60)
    ]
    entry = learn_entries([past]).entry_s("A", 5000, 5100, 4400)
    half_s = NormalDist(0, 60 / 2**0.5).inv_cdf(0.9)
    assert entry == pytest.approx((5050, 5050 - half_s, 5050 + half_s), abs=9)
    assert learn_entries([past]).entry_s("A", 5000, 7000, 6400).value == pytest.approx(7000, abs=15)


def test_with_nothing_learnt_an_entry_is_as_predicted():
    assert UsualEntries().entry_s("A", 5000, 5100, 4400) == (5100, 5100, 5100)


def test_a_train_that_is_about_to_enter_is_not_put_off():
    """Predictions are exact in the last minute, and loose before it."""
    entries = UsualEntries({"A": np.linspace(-120, 300, 200).tolist()}, [0.0, 45.0, 65.0])
    for lead_s in (20, 40, 50):
        assert entries.entry_s("A", 5000, 5050, 5050 - lead_s).value == pytest.approx(5050, abs=3)
