"""An estimate with its range."""

from typing import NamedTuple

LOW, HIGH = 0.1, 0.9
"""The quantiles of a range, which so holds four in five."""


class Range(NamedTuple):
    """An estimate, with the values between which four in five should lie."""

    value: float
    low: float
    high: float
