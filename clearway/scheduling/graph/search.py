"""Anneals an order, batch by batch, until the budget is spent."""

import math
import time
from random import Random

import numpy as np

from clearway.scheduling.graph.annealing import Batch, Style, anneal, new_bench
from clearway.scheduling.graph.incumbent import Incumbent
from clearway.scheduling.graph.kernel import INFEASIBLE
from clearway.scheduling.graph.meter import Meter
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.timing import sort_by_time, time_order
from clearway.scheduling.graph.window import Window, focus, splice
from clearway.scheduling.graph.workspace import Order, cloned, new_order, new_sweep

HOT, COLD = 0.7, 0.04
"""Temperatures, as shares of what a late train typically costs."""

BATCH_S = 0.02
BATCHES = 10
"""In a budget of moves."""


class Search:
    def __init__(
        self, model: Model, order: Order, incumbent: Incumbent, meter: Meter, seed: int
    ) -> None:
        self._model, self._incumbent, self._meter = model, incumbent, meter
        self._random = Random(seed)
        self._bench, self._sweep = new_bench(model), new_sweep(model)
        self._present, self._spare = cloned(order), new_order(model)
        self._style = Style()
        self._moves = 10 if meter.budget.moves is None else math.ceil(meter.budget.moves / BATCHES)
        self._scale = 1.0
        self.report(self._present)

    def report(self, order: Order) -> int:
        """Times and sorts a whole order, and offers it as the best."""
        cost, count = time_order(self._model, self._sweep, order), order.size["events"][0]
        if cost < INFEASIBLE:
            sort_by_time(self._sweep, order.events, count, 0)
        if cost < self._incumbent.cost:
            events = order.events[:count]
            self._incumbent.offer(cost, events, self._sweep.events["time_s"][events])
        return cost

    def run(self, until: float) -> None:
        """Cools down once, by the time that this share of the budget is spent."""
        began = self._meter.spent
        self._measure_scale()
        while (spent := self._meter.spent) < until:
            self._batch(self._scale * HOT * (COLD / HOT) ** ((spent - began) / (until - began)))

    def _measure_scale(self) -> None:
        model = self._model
        time_order(model, self._sweep, self._present)
        avoidable = self._sweep.front.runs["cost"] - model.outlook["cost"][model.trains["origin"]]
        self._scale = float(np.median(avoidable[avoidable > 0])) if avoidable.any() else 1.0

    def _batch(self, temperature: float) -> None:
        model, bench, began_s = self._model, self._bench, time.monotonic()
        window = Window(0, int(self._present.size["events"][0]))
        tail = focus(model, self._present, self._sweep, bench, window)
        seed = self._random.getrandbits(31)
        anneal(
            model,
            bench,
            self._style,
            Batch(self._moves, temperature, self._incumbent.bound, tail, seed),
        )
        self._meter.moves += self._moves
        for part in (bench.best, bench.present):
            splice(self._present, window, part, tail, self._spare)
            self.report(self._spare)
        self._present, self._spare = self._spare, self._present
        if self._meter.budget.moves is None:
            pace = BATCH_S / (time.monotonic() - began_s)
            self._moves = max(2, round(self._moves * min(2.0, pace)))
