"""One run of simulated annealing with geometric cooling, in rounds of moves on windows."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor
from random import Random
from typing import NamedTuple

import numpy as np

from clearway.kernel import Array
from clearway.scheduling.budget_meter import BudgetMeter
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.annealing import (
    MoveBatch,
    MoveSettings,
    Workspace,
    anneal,
    new_workspace,
)
from clearway.scheduling.graph.search.longest_paths import sort_by_time, time_order
from clearway.scheduling.graph.search.population import Individual
from clearway.scheduling.graph.search.window import Window, focus, splice
from clearway.scheduling.graph.search.window_selection import choose_windows, is_long, whole
from clearway.scheduling.graph.search.workspace import Order, cloned, new_order, new_sweep
from clearway.scheduling.plan import Method

COLD = 0.08
"""The last temperature, as a share of what a delayed train typically costs."""

QUENCHING = 0.9
"""The share of a run after which each round goes on from its best order, and not its last."""

ROUND_S = 0.03
MAX_ROUND_MOVES = 200
ROUNDS = 4
"""The rounds into which a budget of moves is cut, unless they would be too long."""


class CoolingSchedule(NamedTuple):
    """The temperatures and the length of one run of annealing.

    It ends after `moves`, or when the share `until` of the budget is spent. `heat` is the first
    temperature, as a share of what a delayed train typically costs; or with a `reach` of 1, of what
    the worst one does.
    """

    heat: float
    until: float
    moves: float = math.inf
    settings: MoveSettings = MoveSettings()
    reach: float = 0.0
    around: Array = True
    """For each train, whether windows are laid round it."""


class SpareThreads(NamedTuple):
    """Threads for further windows. `idle` says how many there are just now."""

    pool: Executor
    idle: Callable[[], int]


class _WindowResult(NamedTuple):
    """A window that has been worked on, and what it cost before."""

    workspace: Workspace
    window: Window
    tail: int
    cost: int


class Annealer:
    """Anneals orders. Given spare threads, it works on several windows of a long order at once."""

    def __init__(
        self, model: Model, incumbent: Incumbent, meter: BudgetMeter, random: Random
    ) -> None:
        self._model, self._incumbent, self._meter, self._random = model, incumbent, meter, random
        self._workspaces, self._sweep = [new_workspace(model)], new_sweep(model)
        self._present, self._spare, self._best = (new_order(model) for _ in range(3))
        self._settings = MoveSettings()
        self._moves = (
            10
            if meter.budget.moves is None
            else min(MAX_ROUND_MOVES, math.ceil(meter.budget.moves / ROUNDS))
        )

    def cool(
        self, order: Order, cooling: CoolingSchedule, spare_threads: SpareThreads | None = None
    ) -> Order:
        """Anneals from an order, and returns the best one that it met."""
        self._present, self._best, self._settings = cloned(order), cloned(order), cooling.settings
        self._settle()
        began, moves, hot, cold = self._meter.spent, 0, 0.0, 0.0
        long = is_long(self._model, order)
        while (spent := self._meter.spent) < cooling.until and moves < cooling.moves:
            cooled = max((spent - began) / (cooling.until - began), moves / cooling.moves)
            # Heat adds to the costs, so that of a high reach is measured only once.
            if not moves or (cooled < 0.2 and not cooling.reach):
                hot, cold = self._temperatures(cooling)
            temperature = hot * (cold / hot) ** cooled
            windows = [whole(self._present)]
            if long:
                threads = 1 + (spare_threads.idle() if spare_threads else 0)
                self._workspaces += [
                    new_workspace(self._model) for _ in range(threads - len(self._workspaces))
                ]
                windows = choose_windows(
                    self._model,
                    self._present,
                    self._incumbent.room(self._avoidable()),
                    cooling.around,
                    threads,
                    self._random,
                )
            moves += self._round(
                windows,
                temperature,
                cooled > QUENCHING,
                spare_threads.pool if spare_threads else None,
            )
        return self._best

    def member(self, order: Order, method: Method = Method.ANNEALING) -> Individual:
        """Times an order, offers it to the incumbent, and makes an individual of it."""
        cost = time_order(self._model, self._sweep, order)
        self._incumbent.offer_order(order, self._sweep, method)
        events = order.events[: order.size["events"][0]].copy()
        return Individual(
            cost, events, self._sweep.events["time_s"][events], order.kept.copy(), self._avoidable()
        )

    def _avoidable(self) -> Array:
        """What each train costs in the order last timed, beyond what it would alone."""
        model = self._model
        return self._sweep.state.runs["cost"] - model.lower_bounds["cost"][model.trains["origin"]]

    def _temperatures(self, cooling: CoolingSchedule) -> tuple[float, float]:
        """The first and the last temperature, scaled by what delayed trains cost now."""
        avoidable = self._avoidable()
        typical = float(np.median(avoidable[avoidable > 0])) if avoidable.any() else 1.0
        worst = max(typical, float(avoidable.max()))
        return cooling.heat * typical * (worst / typical) ** cooling.reach, COLD * typical

    def _round(
        self, windows: list[Window], temperature: float, quenching: bool, pool: Executor | None
    ) -> int:
        """Makes a batch of moves on each window and merges them. Returns the number of moves."""
        began_s = time.monotonic()
        tasks = [
            (workspace, window, temperature, self._random.getrandbits(31))
            for workspace, window in zip(self._workspaces, windows, strict=False)
        ]
        others = [pool.submit(self._work, *task) for task in tasks[1:]] if pool else []
        results = [self._work(*tasks[0]), *(other.result() for other in others)]
        # From the back, so that the positions of the other windows stay as they are.
        for result in sorted(results, key=lambda result: -result.window.start):
            self._merge(result, temperature, quenching)
        self._settle()
        moves = self._moves * len(results)
        self._meter.moves += moves
        if self._meter.budget.moves is None:
            pace = ROUND_S / (time.monotonic() - began_s)
            self._moves = max(2, round(self._moves * min(2.0, pace) ** 0.5 + 0.4))
        return moves

    def _work(
        self, workspace: Workspace, window: Window, temperature: float, seed: int
    ) -> _WindowResult:
        tail = focus(self._model, self._present, self._sweep, workspace, window)
        cost = time_order(self._model, workspace.sweep, workspace.present)
        enough = cost - (_cost(self._present) - self._incumbent.bound)
        anneal(
            self._model,
            workspace,
            self._settings,
            MoveBatch(self._moves, temperature, enough, tail, seed),
        )
        return _WindowResult(workspace, window, tail, cost)

    def _merge(self, result: _WindowResult, temperature: float, quenching: bool) -> None:
        """Puts a window back. What its change does beyond the window is judged as a move is."""
        others = _cost(self._present) - result.cost
        if others + _cost(result.workspace.best) < _cost(self._best):
            splice(self._present, result.window, result.workspace.best, result.tail, self._spare)
            self._note(self._spare)
        part = result.workspace.best if quenching else result.workspace.present
        splice(self._present, result.window, part, result.tail, self._spare)
        allowed = 0.0 if quenching else temperature * self._random.expovariate(1)
        if (
            time_order(self._model, self._sweep, self._spare)
            <= others + max(_cost(part), result.cost) + allowed
        ):
            self._present, self._spare = self._spare, self._present

    def _settle(self) -> None:
        """Times the present order, notes it, and sorts it by time."""
        self._note(self._present)
        sort_by_time(self._sweep, self._present.events, int(self._present.size["events"][0]), 0)

    def _note(self, order: Order) -> None:
        """Times an order, and keeps it if it is the best of the run or of the solve."""
        if time_order(self._model, self._sweep, order) < _cost(self._best):
            self._best = cloned(order)
            sort_by_time(self._sweep, self._best.events, int(order.size["events"][0]), 0)
        self._incumbent.offer_order(order, self._sweep, Method.ANNEALING)


def _cost(order: Order) -> int:
    return int(order.size["cost"][0])
