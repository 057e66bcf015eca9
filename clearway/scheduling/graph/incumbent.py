"""The best plan and the best bound so far, which the search and the proof share."""

import threading
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from clearway.kernel import INFEASIBLE, Array
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.model import Model, least_cost
from clearway.scheduling.graph.search.workspace import Order, Sweep
from clearway.scheduling.plan import Event, Method, Plan, Result, SolveStatus

Listener = Callable[[int | None, int], None]
"""Is told the best cost and the bound whenever either improves."""


class Incumbent:
    """The best solution and lower bound of one solve, safe to share between threads.

    `events` are the model's operations in order, and `times_s` their starts.
    """

    def __init__(self, model: Model, meter: BudgetMeter, listener: Listener | None) -> None:
        self.cost, self.bound = INFEASIBLE, 0
        self._found_by, self._bounded_by = "", Method.TRAINS_ALONE
        self.events: Array = None
        self.times_s: Array = None
        self._model, self._meter, self._listener = model, meter, listener
        self._lock = threading.Lock()
        self._alone = model.lower_bounds["cost"][model.trains["origin"]]
        self._groups = np.arange(len(model.trains)), np.zeros(len(model.trains))
        self.raise_bound(least_cost(model), Method.TRAINS_ALONE)

    def offer(self, cost: int, events: Array, times_s: Array, method: Method) -> None:
        """Keeps a solution if it is cheaper than the best."""
        with self._lock:
            if cost < self.cost:
                self.cost, self.events, self.times_s = cost, events, times_s
                self._found_by = method
                self._announce()

    def offer_order(self, order: Order, sweep: Sweep, method: Method) -> None:
        """Keeps an order that `sweep` has just timed, if it is cheaper than the best."""
        if (cost := int(order.size["cost"][0])) < self.cost:
            events = order.events[: order.size["events"][0]]
            times_s = sweep.events["time_s"][events]
            in_time = np.argsort(times_s, kind="stable")
            self.offer(cost, events[in_time], times_s[in_time], method)

    def raise_bound(self, bound: int, method: Method) -> None:
        with self._lock:
            if min(bound, self.cost) > self.bound:
                self.bound, self._bounded_by = min(bound, self.cost), method
                self._announce()

    def note_group(self, trains: Sequence[int], bound: int) -> None:
        """Notes a bound on what these trains cost together. They are a union of earlier groups."""
        labels, floors = self._groups[0].copy(), self._groups[1].copy()
        labels[trains], floors[trains[0]] = trains[0], bound - self._alone[trains].sum()
        self._groups = labels, floors

    def room(self, avoidable: Array) -> Array:
        """What may yet be gained on each train, given what it costs beyond running alone.

        The part of that which its group is proved to need is taken off.
        """
        labels, floors = self._groups
        totals = np.bincount(labels, avoidable, len(labels))
        return avoidable * np.clip(1 - floors / np.maximum(totals, 1), 0, 1)[labels]

    def result(self, unplaced: Iterable[int] = ()) -> Result:
        """What the solve has come to. If that is no plan, it names the `unplaced` trains."""
        moves = self._meter.moves
        if (plan := self.plan()) is not None:
            proved_by = self._bounded_by if self.bound == plan.cost else ""
            status = SolveStatus.OPTIMAL if proved_by else SolveStatus.FEASIBLE
            return Result(status, plan, self.bound, (), moves, self._found_by, proved_by)
        named = tuple(train for train in unplaced if train < len(self._model.trains) - 1)
        if self.bound == INFEASIBLE:
            return Result(SolveStatus.INFEASIBLE, None, 0, named, moves)
        return Result(SolveStatus.UNKNOWN, None, self.bound, named, moves)

    def plan(self) -> Plan | None:
        """The best solution in the problem's own numbering, without closures and cancellations."""
        if self.events is None:
            return None
        table, owners = self._model.trains, self._model.operations["train"][self.events]
        real = (owners < len(table) - 1) & (self.events < table["end"][owners] - 1)
        numbers = self.events - table["origin"][owners] - 1
        columns = (column[real].tolist() for column in (owners, numbers, self.times_s))
        return Plan(tuple(map(Event, *columns)), self.cost)

    def _announce(self) -> None:
        self._meter.done |= self.bound >= self.cost
        if self._listener and self.bound < INFEASIBLE:
            self._listener(self.cost if self.cost < INFEASIBLE else None, self.bound)
