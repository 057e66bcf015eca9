"""Anneals an order, round by round."""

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
from clearway.scheduling.graph.search.annealing import Batch, Bench, Style, anneal, new_bench
from clearway.scheduling.graph.search.longest_paths import sort_by_time, time_order
from clearway.scheduling.graph.search.population import Individual
from clearway.scheduling.graph.search.window import Window, focus, splice
from clearway.scheduling.graph.search.window_selection import choose_windows, is_long, whole
from clearway.scheduling.graph.search.workspace import Order, cloned, new_order, new_sweep

COLD = 0.08
"""The last temperature, as a share of what a delayed train typically costs."""

QUENCHING = 0.9
"""The share of a run after which each round goes on from its best order, and not its last."""

ROUND_S = 0.03
MAX_ROUND_MOVES = 200
ROUNDS = 4
"""In a budget of moves."""


class Cooling(NamedTuple):
    """It ends after `moves`, or when the share `until` of the budget is spent. `heat` is the first
    temperature, as a share of what a delayed train typically costs; or with a `reach` of 1, of what
    the worst one does."""

    heat: float
    until: float
    moves: float = math.inf
    style: Style = Style()
    reach: float = 0.0
    around: Array = True
    """For each train, whether windows are laid round it."""


class Helpers(NamedTuple):
    """Threads for further windows. `idle` says how many there are just now."""

    pool: Executor
    idle: Callable[[], int]


class _Lane(NamedTuple):
    """A window that has been worked on, and what it cost before."""

    bench: Bench
    window: Window
    tail: int
    cost: int


class Search:
    """Given helpers, it works on several windows of a long order at once."""

    def __init__(
        self, model: Model, incumbent: Incumbent, meter: BudgetMeter, random: Random
    ) -> None:
        self._model, self._incumbent, self._meter, self._random = model, incumbent, meter, random
        self._benches, self._sweep = [new_bench(model)], new_sweep(model)
        self._present, self._spare, self._best = (new_order(model) for _ in range(3))
        self._style = Style()
        self._moves = (
            10
            if meter.budget.moves is None
            else min(MAX_ROUND_MOVES, math.ceil(meter.budget.moves / ROUNDS))
        )

    def cool(self, order: Order, cooling: Cooling, helpers: Helpers | None = None) -> Order:
        """Returns the best order that it met."""
        self._present, self._best, self._style = cloned(order), cloned(order), cooling.style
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
                lanes = 1 + (helpers.idle() if helpers else 0)
                self._benches += [new_bench(self._model) for _ in range(lanes - len(self._benches))]
                windows = choose_windows(
                    self._model,
                    self._present,
                    self._avoidable(),
                    cooling.around,
                    lanes,
                    self._random,
                )
            moves += self._round(
                windows, temperature, cooled > QUENCHING, helpers.pool if helpers else None
            )
        return self._best

    def member(self, order: Order) -> Individual:
        cost = time_order(self._model, self._sweep, order)
        self._incumbent.offer_order(order, self._sweep)
        events = order.events[: order.size["events"][0]].copy()
        return Individual(
            cost, events, self._sweep.events["time_s"][events], order.kept.copy(), self._avoidable()
        )

    def _avoidable(self) -> Array:
        """What each train costs in the order last timed, beyond what it would alone."""
        model = self._model
        return self._sweep.front.runs["cost"] - model.outlook["cost"][model.trains["origin"]]

    def _temperatures(self, cooling: Cooling) -> tuple[float, float]:
        avoidable = self._avoidable()
        typical = float(np.median(avoidable[avoidable > 0])) if avoidable.any() else 1.0
        worst = max(typical, float(avoidable.max()))
        return cooling.heat * typical * (worst / typical) ** cooling.reach, COLD * typical

    def _round(
        self, windows: list[Window], temperature: float, quenching: bool, pool: Executor | None
    ) -> int:
        began_s = time.monotonic()
        tasks = [
            (bench, window, temperature, self._random.getrandbits(31))
            for bench, window in zip(self._benches, windows, strict=False)
        ]
        others = [pool.submit(self._work, *task) for task in tasks[1:]] if pool else []
        lanes = [self._work(*tasks[0]), *(other.result() for other in others)]
        # From the back, so that the positions of the other windows stay as they are.
        for lane in sorted(lanes, key=lambda lane: -lane.window.start):
            self._merge(lane, temperature, quenching)
        self._settle()
        moves = self._moves * len(lanes)
        self._meter.moves += moves
        if self._meter.budget.moves is None:
            pace = ROUND_S / (time.monotonic() - began_s)
            self._moves = max(2, round(self._moves * min(2.0, pace) ** 0.5 + 0.4))
        return moves

    def _work(self, bench: Bench, window: Window, temperature: float, seed: int) -> _Lane:
        tail = focus(self._model, self._present, self._sweep, bench, window)
        cost = time_order(self._model, bench.sweep, bench.present)
        enough = cost - (_cost(self._present) - self._incumbent.bound)
        anneal(self._model, bench, self._style, Batch(self._moves, temperature, enough, tail, seed))
        return _Lane(bench, window, tail, cost)

    def _merge(self, lane: _Lane, temperature: float, quenching: bool) -> None:
        """What a window's change does beyond the window is judged as a move is."""
        others = _cost(self._present) - lane.cost
        if others + _cost(lane.bench.best) < _cost(self._best):
            splice(self._present, lane.window, lane.bench.best, lane.tail, self._spare)
            self._note(self._spare)
        part = lane.bench.best if quenching else lane.bench.present
        splice(self._present, lane.window, part, lane.tail, self._spare)
        allowed = 0.0 if quenching else temperature * self._random.expovariate(1)
        if (
            time_order(self._model, self._sweep, self._spare)
            <= others + max(_cost(part), lane.cost) + allowed
        ):
            self._present, self._spare = self._spare, self._present

    def _settle(self) -> None:
        self._note(self._present)
        sort_by_time(self._sweep, self._present.events, self._present.size["events"][0], 0)

    def _note(self, order: Order) -> None:
        if time_order(self._model, self._sweep, order) < _cost(self._best):
            self._best = cloned(order)
            sort_by_time(self._sweep, self._best.events, order.size["events"][0], 0)
        self._incumbent.offer_order(order, self._sweep)


def _cost(order: Order) -> int:
    return int(order.size["cost"][0])
