"""The search's moves: take a few trains out, put them in again, and keep the result or not."""

from typing import NamedTuple

import numpy as np

from clearway.kernel import INFEASIBLE, NONE, inline, kernel, routine
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.insertion import UNSORTED, Attempt, reinsert
from clearway.scheduling.graph.search.longest_paths import sort_by_time, time_order
from clearway.scheduling.graph.search.train_selection import Waits, choose, find_waits, new_waits
from clearway.scheduling.graph.search.workspace import (
    Order,
    Sweep,
    Tables,
    copy_order,
    new_order,
    new_sweep,
    new_tables,
)


class Style(NamedTuple):
    """How moves are drawn. A pair is a range, drawn from evenly on a logarithmic scale.

    `span_s` is how far from a wait its trains are looked for. `sort_early` and `sort_late` are the
    shares of moves that first sort the order by earliest or by later times.
    """

    most_trains: int = 3
    width: int = 24
    push_weight: tuple[float, float] = (0.7, 3.0)
    span_s: tuple[float, float] = (600.0, 7200.0)
    sort_early: float = 0.4
    sort_late: float = 0.2
    change_link: float = 0.3
    repairs: int = 3


class Batch(NamedTuple):
    """It ends early at a cost of `enough`."""

    moves: int
    temperature: float
    enough: int
    tail: int
    seed: int


class Bench(NamedTuple):
    """All that one thread works with."""

    sweep: Sweep
    tables: Tables
    waits: Waits
    present: Order
    trial: Order
    best: Order


def new_bench(model: Model) -> Bench:
    orders = (new_order(model) for _ in range(3))
    return Bench(new_sweep(model), new_tables(model), new_waits(model), *orders)


@kernel
def anneal(model: Model, bench: Bench, style: Style, batch: Batch) -> None:
    """Moves on from `bench.present`, and leaves the best order that it met in `bench.best`."""
    sweep, _, waits, present, trial, best = bench
    np.random.seed(batch.seed)
    time_order(model, sweep, present)
    find_waits(model, sweep, present, waits)
    copy_order(present, best)
    for _ in range(batch.moves):
        if best.size[0].cost <= batch.enough:
            break
        limit = present.size[0].cost - batch.temperature * np.log1p(-np.random.random())
        moved = _move(model, bench, style, limit, batch.tail)
        if moved and _repair(model, bench, style, limit, batch.tail):
            sort_by_time(sweep, trial.events, trial.size[0].events - batch.tail, 0)
            find_waits(model, sweep, trial, waits)
            copy_order(trial, present)
            if trial.size[0].cost < best.size[0].cost:
                copy_order(trial, best)


@routine
def _move(model: Model, bench: Bench, style: Style, limit: float, tail: int) -> bool:
    """Makes `bench.trial`. Trains that wait for their turn stay in it as ghosts, so that what
    they cost even alone counts against the limit."""
    sweep, tables, waits, present, trial, _ = bench
    span_s = _draw(style.span_s)
    wanted = np.random.randint(1, style.most_trains + 1)
    count = choose(model, present, waits, wanted, span_s)
    copy_order(present, trial)
    for train in waits.chosen[:count]:
        _haunt(sweep, waits, train, True)
        for number in range(len(model.links)):
            link = model.links[number]
            if link.waited_for and train in (link.first, link.second):
                trial.kept[number] ^= np.random.random() < style.change_link
    later_s, draw = UNSORTED, np.random.random()
    if draw < style.sort_early:
        later_s = 0
    elif draw < style.sort_early + style.sort_late:
        later_s = int(np.random.random() * span_s / 2)
    for index in range(count):
        attempt = Attempt(
            waits.chosen[index], limit, _draw(style.push_weight), later_s, style.width, tail
        )
        if not reinsert(model, sweep, tables, trial, attempt):
            for train in waits.chosen[index + 1 : count]:
                _haunt(sweep, waits, train, False)
            return False
    return count > 0


@routine
def _repair(model: Model, bench: Bench, style: Style, limit: float, tail: int) -> bool:
    """Whether the trial costs no more than the limit, once the trains that it hurt most have
    found a new way."""
    sweep, tables, waits, _, trial, _ = bench
    last = NONE
    for left in range(style.repairs, -1, -1):
        cost = time_order(model, sweep, trial)
        if cost <= limit or cost == INFEASIBLE or not left:
            return cost <= limit
        victim, most = NONE, 0
        for train in range(len(waits.trains)):
            harm = sweep.front.runs[train].cost - waits.trains[train].cost
            if harm > most and waits.trains[train].movable and train != last:
                victim, most = train, harm
        last = victim
        attempt = Attempt(victim, limit, _draw(style.push_weight), 0, style.width, tail)
        if victim == NONE or not reinsert(model, sweep, tables, trial, attempt):
            return False
    return False


@inline
def _haunt(sweep: Sweep, waits: Waits, train: int, ghost: bool) -> None:
    standing = waits.trains[train]
    for event in sweep.events[standing.first + 1 : standing.last + 1]:
        event.ghost = ghost


@inline
def _draw(bounds: tuple[float, float]) -> float:
    low, high = bounds
    drawn: float = low * (high / low) ** np.random.random()
    return drawn
