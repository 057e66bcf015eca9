"""The compiled search as Python uses it: caps on costs go in, and runs or a refutation come out."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from clearway.kernel import NONE, Array
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.prover.refutation import search
from clearway.scheduling.graph.prover.tables import EVENT, new_tables
from clearway.scheduling.graph.prover.trail import MAX_ENTRIES


class Runs(NamedTuple):
    """Runs that do not clash: operations in order, their starts, and whether each link is kept."""

    events: Array
    times_s: Array
    kept: Array


class Prover:
    """Searches among the plans that cost at most a ceiling. All that it learns, it keeps.

    Costs are numbered: first the trains', then the links', then the sums that `add_up` makes.
    """

    def __init__(self, model: Model, ceiling: int, events: Array) -> None:
        self._tables, self._trail = tables, trail = new_tables(model, ceiling)
        self._order, self._traced = np.empty(len(tables.steps), EVENT), np.empty(MAX_ENTRIES, "i4")
        self._state, self._counts = tables.state[0], trail.counts[0]
        self._lows = trail.variables["low"][self._state["costs_at"] :: 2]
        self._caps, self._needed = tables.costs["cap"], tables.costs["needed"]
        self._active, self._unchecked = tables.runs["active"], tables.runs["unchecked"]
        self._links = slice(len(model.trains), len(model.trains) + len(model.links))
        # Where routes are equally cheap, each train keeps to that of these events.
        steps = np.sort(events)
        trains = model.operations["train"][steps]
        ranks = np.arange(len(steps)) - np.searchsorted(trains, trains)
        tables.events["step"][model.trains["origin"][trains] + 1 + ranks] = steps
        tables.runs["stop"] += np.bincount(trains, minlength=len(model.trains))
        tables.runs["moved"] = True

    @property
    def work(self) -> int:
        """The steps of inner loops so far."""
        return int(self._counts["work"])

    @property
    def bound(self) -> int:
        """No plan under the ceiling costs less."""
        return int(self._state["bound"])

    def least(self, cost: int) -> int:
        """The lower bound of a cost, unless a search is paused."""
        return int(self._lows[cost])

    def lower_ceiling(self, ceiling: int) -> None:
        self._state["ceiling"] = ceiling

    def add_up(self, parts: Sequence[int], more: int) -> int:
        """Makes the sum of some costs, which is known to be `more` than their bounds together."""
        state, costs = self._state, self._tables.costs
        number = int(state["costs"])
        costs["parent"][parts], costs["sibling"][parts] = number, [*parts[1:], NONE]
        costs["child"][number], state["costs"] = parts[0], number + 1
        self._lows[number] = self._lows[parts].sum() + more
        return number

    def raise_least(self, cost: int, least: int) -> None:
        self._lows[cost] = max(self._lows[cost], least)

    def ask(self, trains: Collection[int], caps: Mapping[int, int]) -> None:
        """Sets the question: can these trains run, with these costs at most so much?"""
        search(self._tables, self._trail, self._order, self._traced, 0)
        self._active[:], self._unchecked[:], self._caps[:] = False, True, NONE
        self._active[list(trains)] = True
        self._caps[list(caps)] = list(caps.values())

    def search(self, work: int) -> int:
        """Works on the question for so long, and returns the outcome."""
        return search(self._tables, self._trail, self._order, self._traced, self.work + work)

    def needed(self) -> dict[int, int]:
        """The caps that a refutation needs, each as high as it could be."""
        numbers = np.flatnonzero(self._needed[: self._state["costs"]] != NONE)
        return dict(zip(numbers.tolist(), self._needed[numbers].tolist(), strict=True))

    def found_cost(self, cost: int) -> int:
        """The most that a cost comes to in the runs found."""
        return int(self._needed[cost])

    def found_runs(self) -> Runs:
        order = self._order[: self._state["ordered"]]
        in_time = np.argsort(order["time_s"], kind="stable")
        kept = self._needed[self._links] == 0
        return Runs(order["step"][in_time], order["time_s"][in_time], kept)
