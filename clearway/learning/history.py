"""A history: the booked and actual times of past runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array

ARRIVAL, DEPARTURE, PASS = KINDS = ("arrival", "departure", "pass")


class TimingPoint(NamedTuple):
    """A place, and what a train does there: one of KINDS."""

    place: str
    kind: str


Observed = tuple[TimingPoint, float, float]
"""A timing, with its booked time and its actual one."""


@dataclass(frozen=True)
class History:
    """Runs as columns, with a row for each timing. A run's rows are together, in running order.

    `point` counts in `points`. Times are on one scale through all the days, which begins at a
    midnight. `actual_s` is NaN where nothing was observed.
    """

    points: Sequence[TimingPoint]
    run: Array
    point: Array
    scheduled_s: Array
    actual_s: Array

    @classmethod
    def of(cls, runs: Iterable[Iterable[Observed]]) -> "History":
        numbers: dict[TimingPoint, int] = {}
        rows = [
            (number, numbers.setdefault(point, len(numbers)), scheduled_s, actual_s)
            for number, run in enumerate(runs)
            for point, scheduled_s, actual_s in run
        ]
        run, point, scheduled_s, actual_s = np.array(rows, float).reshape(-1, 4).T
        return cls(list(numbers), run.astype(int), point.astype(int), scheduled_s, actual_s)

    @classmethod
    def joined(cls, histories: Sequence["History"]) -> "History":
        points = list(dict.fromkeys(point for history in histories for point in history.points))
        numbers, first = {point: number for number, point in enumerate(points)}, 0
        columns = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
        for history in histories:
            renumbered = np.array([numbers[point] for point in history.points], int)[history.point]
            columns.append((history.run + first, renumbered, history.scheduled_s, history.actual_s))
            first += history.run.max(initial=-1) + 1
        return cls(points, *map(np.concatenate, zip(*columns, strict=True)))

    def __len__(self) -> int:
        return len(self.run)

    @property
    def runs(self) -> int:
        return int(np.count_nonzero(self.first_row == np.arange(len(self))))

    @cached_property
    def delay_s(self) -> Array:
        return self.actual_s - self.scheduled_s

    @cached_property
    def kind(self) -> Array:
        """Of each row, counted in KINDS."""
        return np.array([KINDS.index(point.kind) for point in self.points], int)[self.point]

    @cached_property
    def first_row(self) -> Array:
        """For each row, the first of its run."""
        return np.maximum.accumulate(np.arange(len(self)) * (np.diff(self.run, prepend=-1) != 0))

    @cached_property
    def end_row(self) -> Array:
        """For each row, the one after the last of its run."""
        return np.searchsorted(self.first_row, self.first_row, "right")

    @cached_property
    def seen_before(self) -> Array:
        """For each row, the nearest one above it in its run that has an actual; or else -1."""
        seen = np.where(np.isnan(self.actual_s), -1, np.arange(len(self)))
        before = np.maximum.accumulate(np.concatenate([[-1], seen]))[:-1]
        return np.where(before >= self.first_row, before, -1)

    def to_come(self) -> Array:
        """The rows after their run's last actual."""
        rows, last = np.arange(len(self)), self.end_row - 1
        last_seen = np.where(np.isnan(self.actual_s[last]), self.seen_before[last], last)
        return rows[rows > last_seen]


def groups(keys: Array, least: int) -> Iterable[tuple[int, Array]]:
    """Each key that occurs at least so often, with its positions."""
    order = np.argsort(keys, kind="stable")
    found, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    kept = counts >= least
    for key, start, count in zip(found[kept], starts[kept], counts[kept], strict=True):
        yield int(key), order[start : start + count]
