"""Links between trains, as maximal incompatible sets (Fuchsberger 2012, algorithm 3.1)."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.scheduling.problem import Link
from clearway.scheduling.stairway.candidates import Candidates


class Side(NamedTuple):
    """One end of a link: places in an array of arcs, each with the time that counts for it."""

    places: Array
    times_s: Array


class Ends(NamedTuple):
    """The sides of many links together. The two ends of link n are numbered 2n and 2n + 1."""

    ends: Array
    places: Array
    times_s: Array


def incompatible_sets(ready_s: Array, leaving_s: Array) -> Iterator[tuple[Array, Array]]:
    """Every maximal pair of sets in which each departure leaves before each arrival is ready.

    The sets hold places in the two arrays.
    """
    arrivals, departures = np.argsort(ready_s, kind="stable"), np.argsort(leaving_s, kind="stable")
    too_late = np.searchsorted(ready_s[arrivals], leaving_s[departures], "right")
    for last in np.flatnonzero(np.diff(too_late, append=len(arrivals))):
        yield arrivals[too_late[last] :], departures[: last + 1]


class LinkIndex:
    """Which paths are at an end of which links.

    A hard link also fixes an order, which takes a second here.
    """

    def __init__(self, candidates: Candidates, links: Sequence[Link]) -> None:
        self._network, self._count = candidates.network, len(links)
        sides = [side for link in links for side in (link.gaps_s, link.operations)]
        ends = np.repeat(np.arange(len(sides)), np.array([len(side) for side in sides], int))
        trains = np.array([train for link in links for train in (link.first, link.second)], int)
        keys = (trains[ends] << 32) + np.fromiter(chain.from_iterable(sides), int)
        gaps_s = np.zeros(len(ends), int)
        gaps_s[ends % 2 == 0] = [
            gap_s or link.break_cost is None for link in links for gap_s in link.gaps_s.values()
        ]
        by_key, (paths, trains, operations, after_s) = np.argsort(keys), candidates.visited()
        visits, found = _matches(keys[by_key], (trains << 32) + operations)
        self._paths, self._ends = paths[visits], ends[by_key[found]]
        self._after_s = after_s[visits] + gaps_s[by_key[found]]

    def among(self, arcs: Array) -> Ends:
        """The ends of links that these arcs are at."""
        places, rows = _matches(self._paths, self._network.arcs["path"][arcs])
        starts_s = self._network.arcs["start_s"][arcs]
        return Ends(self._ends[rows], places, starts_s[places] + self._after_s[rows])

    def at_risk(self, among: Ends) -> Iterator[tuple[int, Side, Side]]:
        """Each link that some two of the arcs break, with the arcs at its two ends."""
        ends, places, times_s = among
        worst_s = np.full(2 * self._count, np.iinfo(int).min // 2)
        np.maximum.at(worst_s, ends, np.where(ends % 2, -times_s, times_s))
        for link in np.flatnonzero(worst_s[::2] + worst_s[1::2] > 0).tolist():
            first, second = (
                Side(places[ends == e], times_s[ends == e]) for e in (2 * link, 2 * link + 1)
            )
            yield link, first, second

    def side(self, end: int) -> Side:
        """All the arcs at one end of a link."""
        rows, arcs_from = np.flatnonzero(self._ends == end), self._network.arcs_from
        of_arc, arcs = _spread(arcs_from[self._paths[rows]], arcs_from[self._paths[rows] + 1])
        return Side(arcs, self._network.arcs["start_s"][arcs] + self._after_s[rows][of_arc])


def _matches(ordered: Array, wanted: Array) -> tuple[Array, Array]:
    """Every pair of a place in `wanted` and a place in `ordered` that hold one value."""
    return _spread(np.searchsorted(ordered, wanted), np.searchsorted(ordered, wanted, "right"))


def _spread(starts: Array, stops: Array) -> tuple[Array, Array]:
    """For each number in each range: which range that is, and the number."""
    sizes = stops - starts
    ranges = np.repeat(np.arange(len(sizes)), sizes)
    return ranges, np.arange(len(ranges)) + (stops - np.cumsum(sizes))[ranges]
