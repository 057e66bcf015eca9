"""Adds trains to an order one at a time."""

import numpy as np

from clearway.kernel import INFEASIBLE, Array
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.annealing import Workspace
from clearway.scheduling.graph.search.insertion import InsertionAttempt, reinsert
from clearway.scheduling.graph.search.longest_paths import time_order
from clearway.scheduling.graph.search.workspace import Order, clear_state

ALLOWANCES = (30.0, 1e3, 3e4, 1e6, 1e18)
"""What an insertion may cost, tried in turn: a small allowance makes for a quick search."""

LONG_ORDER = 1000
WIDTH = 32


class IncrementalOrder:
    """An order that grows at its end.

    What is long past is set aside, so that an insertion takes time by the trains that are about,
    and not by all.
    """

    def __init__(self, model: Model, workspace: Workspace, order: Order) -> None:
        self._model = model
        self._sweep = workspace.sweep
        self._tables = workspace.tables
        self._order = order
        self._past: list[Array] = []
        self._past_s = 0

    def insert(self, train: int, sets_out_s: int | None, weight: float) -> bool:
        """Adds a train, or returns False. With no `sets_out_s` it may go anywhere in the order."""
        if sets_out_s is None or sets_out_s < self._past_s:
            self.reopen()
        elif not self._model.limited and self._order.size["events"][0] > LONG_ORDER:
            self._set_aside(int(np.searchsorted(self._sort(), sets_out_s)))
            self._past_s = sets_out_s
        return self._insert(train, weight) or (self.reopen() and self._insert(train, weight))

    def complete(self, lasts: Array, weight: float) -> int | None:
        """Runs trains on from their `lasts` events, each of which a ghost follows.

        A train is inserted anew only if it finds no way on. Returns one for which that fails too.
        """
        order, is_last = self._order, np.zeros(len(self._model.operations), bool)
        is_last[lasts] = True
        self._sort()
        for _ in lasts:
            place = int(is_last[order.events[: order.size["events"][0]]].argmax())
            last = order.events[place]
            train, is_last[last] = int(self._model.operations["train"][last]), False
            self._set_aside(place + 1)
            if not (self._insert(train, weight) or (self.reopen() and self._insert(train, weight))):
                return train
        self.reopen()
        return None

    def reopen(self) -> bool:
        """Makes the order whole again, timed and sorted. False if it was whole."""
        order, had_past = self._order, bool(self._past)
        if had_past:
            events = np.concatenate([*self._past, order.events[: order.size["events"][0]]])
            order.events[: len(events)], order.size["events"] = events, len(events)
            self._past, self._past_s = [], 0
            clear_state(self._model, self._sweep.head)
            self._sort()
        return had_past

    def finish(self) -> None:
        """Leaves the order whole, timed and sorted."""
        if not self.reopen():
            self._sort()

    def _sort(self) -> Array:
        """Times the order and sorts it by time. Returns the times."""
        time_order(self._model, self._sweep, self._order)
        events = self._order.events[: self._order.size["events"][0]]
        times_s = self._sweep.events["time_s"][events]
        in_time = np.argsort(times_s, kind="stable")
        events[:] = events[in_time]
        return times_s[in_time]

    def _set_aside(self, past: int) -> None:
        """Takes the first events out, and sums them up in the sweep's head."""
        model, sweep, order = self._model, self._sweep, self._order
        count = int(order.size["events"][0])
        self._past.append(order.events[:past].copy())
        order.size["events"] = past
        time_order(model, sweep, order)
        for summary, head in zip(sweep.state, sweep.head, strict=True):
            head[:] = summary
        order.events[: count - past], order.size["events"] = order.events[past:count], count - past
        time_order(model, sweep, order)

    def _insert(self, train: int, weight: float) -> bool:
        model, order = self._model, self._order
        least = int(order.size["cost"][0]) + int(
            model.lower_bounds["cost"][model.trains["origin"][train]]
        )
        for allowance in ALLOWANCES:
            attempt = InsertionAttempt(train, least + allowance, weight, 0, WIDTH, 0)
            if reinsert(model, self._sweep, self._tables, order, attempt):
                return time_order(model, self._sweep, order) < INFEASIBLE
        return False
