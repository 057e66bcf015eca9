"""The memetic algorithm's population of good orders, and its crossover.

Annealing settles early on who gives way to whom, and its runs differ widely in that. One run may
get the morning right and another the evening, so a child takes one from each.
"""

import threading
from random import Random
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.scheduling.graph.model import Model

SIZE = 8
ALIKE = 0.1
PERIODS = 6


class Individual(NamedTuple):
    """An order with its times, and what each train costs in it."""

    cost: int
    events: Array
    times_s: Array
    kept: Array
    costs: Array


class Population:
    """The best orders that differ enough from each other, shared by the workers."""

    def __init__(self, model: Model) -> None:
        self._model, self._lock = model, threading.Lock()
        self._claiming = model.operations["claims_to"] > model.operations["claims_from"]
        self.members: list[Individual] = []

    def add(self, member: Individual) -> None:
        """Adds a member. Of two much alike only the better stays, which keeps diversity."""
        with self._lock:
            alike = [
                other for other in self.members if _distance(member, other) <= ALIKE * member.cost
            ]
            if all(member.cost < other.cost for other in alike):
                others = [m for m in self.members if not any(m is other for other in alike)]
                self.members = sorted([*others, member], key=lambda m: m.cost)[:SIZE]

    def parents(self, random: Random) -> tuple[Individual, Individual]:
        """Draws two by rank, the better the likelier; the same twice only if there is no other."""
        members = self.members
        ranks = sorted(range(len(members)), key=lambda rank: random.expovariate(1 / (rank + 1)))
        return members[ranks[0]], members[ranks[min(1, len(ranks) - 1)]]

    def crossover(self, one: Individual, other: Individual, random: Random) -> tuple[Array, Array]:
        """Two-point crossover over the trains in order of time. Returns events and kept links.

        The child is `one`, but for the trains of some period in which `other` does well. Where
        trains of the two meet, they may clash.
        """
        owners, by_time = self._model.operations["train"], np.argsort(self._middles_s(one))
        gains = np.concatenate([[0], np.cumsum((one.costs - other.costs)[by_time])])
        count = len(by_time)
        periods = [
            sorted(
                min(max(random.randint(-count // 4, count + count // 4), 0), count) for _ in "ab"
            )
            for _ in range(PERIODS)
        ]
        start, stop = max(
            periods, key=lambda p: gains[p[1]] - gains[p[0]] if 0 < p[1] - p[0] < count else -np.inf
        )
        from_other = np.zeros(count, bool)
        from_other[by_time[start:stop]] = True
        ours, theirs = ~from_other[owners[one.events]], from_other[owners[other.events]]
        events = np.concatenate([one.events[ours], other.events[theirs]])
        times_s = np.concatenate([one.times_s[ours], other.times_s[theirs]])
        kept = np.where(from_other[self._model.links["second"]], other.kept, one.kept)
        return events[np.argsort(times_s, kind="stable")], kept

    def destroy_period(
        self, member: Individual, room: Array, random: Random
    ) -> tuple[Array, Array]:
        """Removes a train with `room` for gain, and most of those that are under way with it.

        Returns the member's other events, and for each train whether it was removed.
        """
        owners, count = self._model.operations["train"][member.events], len(member.costs)
        claiming = self._claiming[member.events]
        (late,) = random.choices(range(count), (np.sqrt(room.clip(0)) + 1e-9).tolist())
        time_s = random.choice(member.times_s[claiming & (owners == late)].tolist() or [0])
        firsts_s, lasts_s = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(firsts_s, owners[claiming], member.times_s[claiming].astype(float))
        np.maximum.at(lasts_s, owners[claiming], member.times_s[claiming].astype(float))
        share = random.uniform(0.3, 1.0)
        out = (
            (firsts_s <= time_s)
            & (time_s <= lasts_s)
            & [random.random() < share for _ in range(count)]
        )
        out[late], out[-1] = True, False
        return member.events[~out[owners]], out

    def _middles_s(self, member: Individual) -> Array:
        """For each train, the mean time of its events that claim a resource."""
        owners = self._model.operations["train"][member.events]
        weights = self._claiming[member.events]
        count = len(self._model.trains)
        return np.bincount(owners, member.times_s * weights, count) / np.maximum(
            np.bincount(owners, weights, count), 1
        )


def _distance(one: Individual, other: Individual) -> int:
    return int(np.abs(one.costs - other.costs).sum())
