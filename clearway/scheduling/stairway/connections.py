"""Links between trains, as maximal incompatible sets (Fuchsberger 2012, algorithm 3.1)."""

from collections.abc import Iterator, Mapping

import numpy as np

from clearway.kernel import NEVER, Array
from clearway.scheduling.problem import Link
from clearway.scheduling.stairway.candidates import Candidates


def incompatible_sets(ready_s: Array, leaving_s: Array) -> Iterator[tuple[Array, Array]]:
    """Every maximal pair of sets in which each departure leaves before each arrival is ready.

    The sets hold places in the two arrays.
    """
    arrivals, departures = np.argsort(ready_s, kind="stable"), np.argsort(leaving_s, kind="stable")
    too_late = np.searchsorted(ready_s[arrivals], leaving_s[departures], "right")
    for last in np.flatnonzero(np.diff(too_late, append=len(arrivals))):
        yield arrivals[too_late[last] :], departures[: last + 1]


def gaps_of(link: Link) -> tuple[Mapping[int, int], Mapping[int, int]]:
    """For its two ends. A hard link also fixes an order, which takes a second here."""
    gaps_s = link.gaps_s
    if link.break_cost is None:
        gaps_s = {operation: gap_s or 1 for operation, gap_s in gaps_s.items()}
    return gaps_s, dict.fromkeys(link.operations, 0)


class Ends:
    """The stairways at one end of a link, each with the time that counts for the link."""

    def __init__(self, candidates: Candidates, train: int, gaps_s: Mapping[int, int]) -> None:
        self._candidates, self._train, self._gaps_s = candidates, train, gaps_s

    def among(self, arcs: Array) -> tuple[Array, Array]:
        """Of arcs in order: the places of those at this end, and their times."""
        network, visits = self._candidates.network, self._candidates.visits
        first, stop = np.searchsorted(arcs, network.of_train[self._train : self._train + 2])
        ours = network.arcs[arcs[first:stop]]
        paths, of_arc = np.unique(ours["path"], return_inverse=True)
        after_s = np.array([self.time_s(visits[path]) for path in paths.tolist()], int)[of_arc]
        places = np.flatnonzero(after_s != NEVER)
        return first + places, ours["start_s"][places] + after_s[places]

    def time_s(self, starts_s: Mapping[int, int]) -> int:
        """Given when operations start; NEVER if none of them is at this end."""
        for operation, start_s in starts_s.items():
            if operation in self._gaps_s:
                return start_s + self._gaps_s[operation]
        return NEVER


def ends_of(candidates: Candidates, link: Link) -> tuple[Ends, Ends]:
    first, second = gaps_of(link)
    return Ends(candidates, link.first, first), Ends(candidates, link.second, second)
