"""The moves of large neighbourhood search, accepted by the rule of simulated annealing.

A move takes a few trains out of the order (destroy) and inserts them anew (repair).
"""

from typing import NamedTuple

import numpy as np

from clearway.kernel import INFEASIBLE, NONE, inline, kernel, routine
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.insertion import UNSORTED, InsertionAttempt, reinsert
from clearway.scheduling.graph.search.longest_paths import sort_by_time, time_order
from clearway.scheduling.graph.search.train_selection import Waits, choose, find_waits, new_waits
from clearway.scheduling.graph.search.workspace import (
    InsertionTables,
    Order,
    Sweep,
    copy_order,
    new_order,
    new_sweep,
    new_tables,
)


class MoveSettings(NamedTuple):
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


class MoveBatch(NamedTuple):
    """Moves to make at one temperature. They end early at a cost of `enough`."""

    moves: int
    temperature: float
    enough: int
    tail: int
    seed: int


class Workspace(NamedTuple):
    """All the arrays that one thread searches with."""

    sweep: Sweep
    tables: InsertionTables
    waits: Waits
    present: Order
    trial: Order
    best: Order


def new_workspace(model: Model) -> Workspace:
    orders = (new_order(model) for _ in range(3))
    return Workspace(new_sweep(model), new_tables(model), new_waits(model), *orders)


@kernel
def anneal(model: Model, workspace: Workspace, settings: MoveSettings, batch: MoveBatch) -> None:
    """Makes a batch of moves from `workspace.present`; the best order goes to `workspace.best`.

    The Metropolis test is drawn before each move, as a limit on its cost that prunes the
    insertions.
    """
    sweep, _, waits, present, trial, best = workspace
    np.random.seed(batch.seed)
    time_order(model, sweep, present)
    find_waits(model, sweep, present, waits)
    copy_order(present, best)
    for _ in range(batch.moves):
        if best.size[0].cost <= batch.enough:
            break
        limit = present.size[0].cost - batch.temperature * np.log1p(-np.random.random())
        moved = _destroy_and_repair(model, workspace, settings, limit, batch.tail)
        if moved and _reinsert_most_delayed(model, workspace, settings, limit, batch.tail):
            sort_by_time(sweep, trial.events, trial.size[0].events - batch.tail, 0)
            find_waits(model, sweep, trial, waits)
            copy_order(trial, present)
            if trial.size[0].cost < best.size[0].cost:
                copy_order(trial, best)


@routine
def _destroy_and_repair(
    model: Model, workspace: Workspace, settings: MoveSettings, limit: float, tail: int
) -> bool:
    """Makes `workspace.trial` by inserting a few trains anew. False if that fails.

    Trains that wait for their turn stay in it as ghosts, so that what they cost even alone counts
    against the limit.
    """
    sweep, tables, waits, present, trial, _ = workspace
    span_s = _draw(settings.span_s)
    wanted = np.random.randint(1, settings.most_trains + 1)
    count = choose(model, present, waits, wanted, span_s)
    copy_order(present, trial)
    for train in waits.chosen[:count]:
        _set_ghost(sweep, waits, train, True)
        for number in range(len(model.links)):
            link = model.links[number]
            if link.waited_for and train in (link.first, link.second):
                trial.kept[number] ^= np.random.random() < settings.change_link
    later_s, draw = UNSORTED, np.random.random()
    if draw < settings.sort_early:
        later_s = 0
    elif draw < settings.sort_early + settings.sort_late:
        later_s = int(np.random.random() * span_s / 2)
    for index in range(count):
        attempt = InsertionAttempt(
            waits.chosen[index], limit, _draw(settings.push_weight), later_s, settings.width, tail
        )
        if not reinsert(model, sweep, tables, trial, attempt):
            for train in waits.chosen[index + 1 : count]:
                _set_ghost(sweep, waits, train, False)
            return False
    return count > 0


@routine
def _reinsert_most_delayed(
    model: Model, workspace: Workspace, settings: MoveSettings, limit: float, tail: int
) -> bool:
    """Inserts anew the trains that the trial hurt most. True once it is within the limit."""
    sweep, tables, waits, _, trial, _ = workspace
    last = NONE
    for left in range(settings.repairs, -1, -1):
        cost = time_order(model, sweep, trial)
        if cost <= limit or cost == INFEASIBLE or not left:
            return cost <= limit
        victim, most = NONE, 0
        for train in range(len(waits.trains)):
            harm = sweep.state.runs[train].cost - waits.trains[train].cost
            if harm > most and waits.trains[train].movable and train != last:
                victim, most = train, harm
        last = victim
        attempt = InsertionAttempt(
            victim, limit, _draw(settings.push_weight), 0, settings.width, tail
        )
        if victim == NONE or not reinsert(model, sweep, tables, trial, attempt):
            return False
    return False


@inline
def _set_ghost(sweep: Sweep, waits: Waits, train: int, ghost: bool) -> None:
    """Makes a train's events in the window claim nothing, or claim again."""
    status = waits.trains[train]
    for event in sweep.events[status.first + 1 : status.last + 1]:
        event.ghost = ghost


@inline
def _draw(bounds: tuple[float, float]) -> float:
    """A log-uniform random number."""
    low, high = bounds
    drawn: float = low * (high / low) ** np.random.random()
    return drawn
