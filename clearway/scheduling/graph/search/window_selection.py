"""Chooses the windows of a long order to work on next."""

from random import Random

import numpy as np

from clearway.kernel import NEVER, Array, kernel
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.window import Window
from clearway.scheduling.graph.search.workspace import Order

LONG = 4
"""The length from which an order takes windows, in typical runs of a train, as are the MARGINS."""

MARGINS = (0.6, 1.0, 2.0, 2.0)
ANY_TRAIN = 0.1
WHOLE = 0.02
"""The share of rounds that take the whole order."""

TRIES = 8


def is_long(model: Model, order: Order) -> bool:
    """Whether an order is worth cutting into windows: a train's run is a small part of it.

    Greatest durations reach too far for windows.
    """
    firsts, lasts = _spans(model, order)
    typical = np.median((lasts - firsts)[firsts < lasts]) if (firsts < lasts).any() else NEVER
    return not model.limited and bool(order.size["events"][0] > LONG * typical)


def whole(order: Order) -> Window:
    """The window that covers all of an order."""
    return Window(0, int(order.size["events"][0]))


def choose_windows(
    model: Model, order: Order, avoidable: Array, around: Array, count: int, random: Random
) -> list[Window]:
    """Draws up to `count` disjoint windows, each round the run of a train that others delay."""
    firsts, lasts = _spans(model, order)
    running = np.flatnonzero((firsts < lasts) & around)
    if not len(running) or random.random() < WHOLE:
        return [whole(order)]
    weights = np.sqrt(np.maximum(avoidable[running], 0))
    weights += ANY_TRAIN * weights.mean() + 1e-9
    typical, windows = float(np.median((lasts - firsts)[firsts < lasts])), list[Window]()
    for train in random.choices(running.tolist(), weights.tolist(), k=TRIES * count):
        margin = typical * random.choice(MARGINS)
        start = max(0, int(firsts[train] - margin * 2 * random.random()))
        stop = min(whole(order).stop, int(lasts[train] + 1 + margin * (0.5 + 2 * random.random())))
        if len(windows) < count and all(stop <= w.start or w.stop <= start for w in windows):
            windows.append(Window(start, stop))
    return windows


def _spans(model: Model, order: Order) -> tuple[Array, Array]:
    firsts, lasts = np.full(len(model.trains), NEVER), np.zeros(len(model.trains), int)
    _find_spans(model, order, firsts, lasts)
    return firsts, lasts


@kernel
def _find_spans(model: Model, order: Order, firsts: Array, lasts: Array) -> None:
    """The positions of each train's first claim and last event."""
    for position in range(order.size[0].events):
        operation = model.operations[order.events[position]]
        lasts[operation.train] = position
        if operation.claims_from < operation.claims_to:
            firsts[operation.train] = min(firsts[operation.train], position)
