"""How long it takes from each portal to a station outside the area, by the uncut map."""

import heapq
import math
from functools import cache
from typing import NamedTuple

import numpy as np

from clearway.formats.layouts.places import offset_m
from clearway.formats.scenario.geography import Geography, Location
from clearway.infrastructure.abreast import Abreast

ON_THE_MAP_M = 300.0
OFF_THE_MAP_S_PER_M = 1.3 * 3.6 / 100
"""Beyond the map's edge: as the crow flies, with a detour of 30%, at 100 km/h."""

TURNING_M = 4000.0
"""How much further it is if the line leaves the map in the opposite direction."""

ROUND_THE_MAP_S = 600.0
"""Added for leaving the map on the way to a station that is on it."""

WRONG_LINE = 1.5
ON_SHAPE_M, ABREAST_M = 120.0, 60.0


class Journeys(NamedTuple):
    """The time to a station from each portal that leads there, and if that is all on the map."""

    times_s: dict[str, float]
    on_the_map: bool


class BeyondPortals:
    """Shortest paths over a geography, from its portals outwards and without reversing."""

    def __init__(self, geography: Geography) -> None:
        self._geography, runs = geography, geography.runs
        self._origin = next((portal.at for portal in geography.portals.values()), (0.0, 0.0))
        spots = [
            (*offset_m(self._origin, at), number, index / (len(run.points) - 1))
            for number, run in enumerate(runs)
            for index, at in enumerate(run.points)
        ]
        north_m, east_m, numbers, self._shares = np.array(spots).reshape(-1, 4).T
        self._points_m, self._runs = north_m + 1j * east_m, numbers.astype(int)
        self._running_s = np.repeat([run.running_s for run in runs], 2)
        self._edges = np.flatnonzero([edge for run in runs for edge in run.edge])
        last_two = [runs[n // 2].points[:: -1 if n % 2 else 1][-2:] for n in self._edges]
        before_m, self._edges_m = (
            np.array([complex(*offset_m(self._origin, pair[side])) for pair in last_two])
            for side in (0, 1)
        )
        self._headings = np.angle(self._edges_m - before_m)
        self._reached_s = cache(self._search)
        self.journeys, self.along = cache(self._journeys), cache(self._along)

    def _journeys(self, station: Location, leaving: bool) -> Journeys:
        """For a train that is `leaving` for the station, or else coming from it."""
        there_m = complex(*offset_m(self._origin, station))
        near = np.flatnonzero(np.abs(self._points_m - there_m) <= ON_THE_MAP_M)
        ways = np.concatenate((2 * self._runs[near], 2 * self._runs[near] + 1))
        left_s = (
            np.concatenate((1 - self._shares[near], self._shares[near])) * self._running_s[ways]
        )
        turns = (1 - np.cos(np.angle(there_m - self._edges_m) - self._headings)) / 2
        beyond_s = OFF_THE_MAP_S_PER_M * (np.abs(self._edges_m - there_m) + TURNING_M * turns)
        by_rail_s, by_edge_s = {}, {}
        for portal, at in self._geography.portals.items():
            ends_s = self._reached_s(portal, leaving)
            by_rail_s[portal] = float(
                np.min((ends_s[ways] - left_s)[ways != at.leaves_by], initial=math.inf)
            )
            by_edge_s[portal] = float(np.min(ends_s[self._edges] + beyond_s, initial=math.inf))
        on_the_map = min(by_rail_s.values(), default=math.inf) < math.inf
        times_s = {
            p: min(by_rail_s[p], by_edge_s[p] + ROUND_THE_MAP_S * on_the_map) for p in by_rail_s
        }
        return Journeys(
            {p: time_s for p, time_s in times_s.items() if time_s < math.inf}, on_the_map
        )

    def _along(self, shape: tuple[Location, ...]) -> frozenset[str]:
        """The portals that a shape passes."""
        index = Abreast({0: [offset_m(self._origin, at) for at in shape]})
        hits = {
            name: hit
            for name, portal in self._geography.portals.items()
            for hit in index.at(offset_m(self._origin, portal.at), ON_SHAPE_M)
        }
        least_m = min((abs(hit.aside) for hit in hits.values()), default=0.0)
        return frozenset(
            name for name, hit in hits.items() if abs(hit.aside) <= least_m + ABREAST_M
        )

    def _search(self, portal: str, leaving: bool) -> np.ndarray:
        """The time from a portal to the end of each run, in each of its directions."""
        runs, ends_s = self._geography.runs, np.full(len(self._running_s), math.inf)
        heap = [(0.0, self._geography.portals[portal].leaves_by)]
        while heap:
            time_s, way = heapq.heappop(heap)
            if ends_s[way] == math.inf:
                ends_s[way] = time_s
                for ahead in runs[way // 2].onward[way % 2]:
                    run = runs[ahead // 2]
                    is_wrong = run.direction == (1 if ahead % 2 == leaving else -1)
                    heapq.heappush(
                        heap, (time_s + run.running_s * (WRONG_LINE if is_wrong else 1), ahead)
                    )
        return ends_s
