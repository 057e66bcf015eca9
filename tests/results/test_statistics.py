"""Confidence intervals, against published values."""

import pytest

from clearway.results.statistics import mean_interval, student_t


@pytest.mark.parametrize(
    ("freedom", "published"),
    [(1, 12.706), (2, 4.303), (3, 3.182), (4, 2.776), (9, 2.262), (120, 1.980)],
)
def test_critical_values_are_those_of_the_tables(freedom, published):
    assert student_t(freedom) == pytest.approx(published, abs=0.001)


def test_the_interval_of_students_own_sleep_data():
    gains = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]
    assert mean_interval(gains) == pytest.approx((0.700, 2.460), abs=0.001)
    assert mean_interval([1.0]) is None
