"""A first plan: the trains that a draft lacks are inserted one by one."""

from collections.abc import Callable, Collection, Sequence
from random import Random

import numpy as np

from clearway.scheduling.graph.annealing import Bench, new_bench
from clearway.scheduling.graph.insertion import Attempt, reinsert
from clearway.scheduling.graph.kernel import INFEASIBLE, NONE, Array, kernel
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.timing import sort_by_time, time_order
from clearway.scheduling.graph.workspace import MAX_LABELS, Order, new_order
from clearway.scheduling.plan import Draft
from clearway.scheduling.problem import MAX_TIME_S

PUSH_WEIGHT = 2.0
ALLOWANCES = (1e3, 3e4, 1e6, 1e18)
"""What an insertion may cost, tried in turn: a small allowance makes for a quick search."""

NO_DRAFT = Draft(())


class Builder:
    """`unplaced` has the trains that an attempt has failed at."""

    def __init__(self, model: Model, seed: int) -> None:
        self.unplaced: dict[int, None] = {}
        self._model, self._bench = model, new_bench(model)
        self._random = Random(seed)
        entries = model.operations[model.trains["origin"] + 1]
        self._on_track = (entries["claims_to"] > entries["claims_from"]) & (
            entries["latest_s"] < MAX_TIME_S
        )
        claiming = model.operations["claims_to"] > model.operations["claims_from"]
        sets_out_s = np.minimum.reduceat(
            np.where(claiming, model.outlook["alone_s"], MAX_TIME_S), model.trains["origin"]
        )
        sets_out_s[-1] = -1  # The closures cannot move, so they go first.
        self._turns: list[int] = np.lexsort((sets_out_s, ~self._on_track)).tolist()

    def build(self, draft: Draft, go_on: Callable[[], bool]) -> Order | None:
        """A train that finds no way gets an earlier turn in the next attempt."""
        order = self._attempt(draft, self._turns)
        while order is None and go_on():
            failed = self._turns.index(next(reversed(self.unplaced)))
            self._turns.insert(self._random.randrange(failed // 2 + 1), self._turns.pop(failed))
            if not failed:
                self._random.shuffle(self._turns)
            order = self._attempt(NO_DRAFT, self._turns)
        return order

    def rebuild(self, order: Order) -> Order | None:
        """Builds again with the train that causes most waiting planned last, if that is better.

        A train that blocks a line for hours leaves a queue that no small move undoes.
        """
        operations, sweep = self._model.operations, self._bench.sweep
        time_order(self._model, sweep, order)
        numbers = order.events[: order.size["events"][0]]
        numbers = numbers[sweep.events["blocker"][numbers] != NONE]
        if not len(numbers):
            return None
        waiting, ready = sweep.events[numbers], sweep.events["previous"][numbers]
        ready_s = sweep.events["time_s"][ready] + operations["min_s"][ready]
        waits_s = waiting["time_s"] - np.maximum(ready_s, operations["earliest_s"][numbers])
        harm = np.minimum(waits_s, sweep.front.runs["cost"][operations["train"][numbers]])
        culprit = int(np.bincount(operations["train"][waiting["blocker"]], harm).argmax())
        turns = [*(train for train in self._turns if train != culprit), culprit]
        rebuilt = self._attempt(NO_DRAFT, turns)
        if rebuilt is None or rebuilt.size["cost"][0] >= order.size["cost"][0]:
            return None
        self._turns = turns
        return rebuilt

    def _attempt(self, draft: Draft, turns: Sequence[int]) -> Order | None:
        model, bench = self._model, self._bench
        order, placed = self._begin(draft)
        for train in turns:
            if train not in placed and not _insert(
                model, bench, order, train, self._random.getrandbits(31)
            ):
                self.unplaced.pop(train, None)
                self.unplaced[train] = None
                return None
        sort_by_time(bench.sweep, order.events, order.size["events"][0], 0)
        return order

    def _begin(self, draft: Draft) -> tuple[Order, set[int]]:
        """As much of the draft as holds, behind a stub for each other train that is on the track.

        A stub is a first operation that ends in a ghost: others can come after it, not before.
        """
        model, sweep = self._model, self._bench.sweep
        entries = model.trains["origin"] + 1
        pairs = np.array(draft.order, int).reshape(-1, 2)
        placed, stubbed = set(pairs[:, 0].tolist()), set(np.flatnonzero(self._on_track).tolist())
        while True:
            pairs = pairs[np.isin(pairs[:, 0], list(placed))]
            events = self._stubs(stubbed - placed) + (entries[pairs[:, 0]] + pairs[:, 1]).tolist()
            order = order_of(model, events, draft.kept)
            culprit = _first_clash(
                model,
                sweep.events,
                order,
                np.full(len(model.room), NONE),
                model.trains["origin"].copy(),
            )
            if culprit == NONE and time_order(model, sweep, order) < INFEASIBLE:
                return order, placed
            if culprit in placed:
                placed.remove(culprit)
            elif placed:
                placed.clear()
            else:
                stubbed -= stubbed if culprit == NONE else {culprit}

    def _stubs(self, trains: set[int]) -> list[int]:
        model, timed = self._model, []
        self._bench.sweep.events["ghost"] = False
        for train in trains:
            entry = int(model.trains["origin"][train]) + 1
            operation, time_s = model.operations[entry], model.outlook["alone_s"][entry]
            timed.append((time_s, False, entry))
            if operation["next_from"] < operation["next_to"]:
                ghost = int(model.successors[operation["next_from"]])
                self._bench.sweep.events["ghost"][ghost] = True
                timed.append((time_s + operation["min_s"], True, ghost))
        return [number for _, _, number in sorted(timed)]


def order_of(model: Model, events: Sequence[int], kept: Collection[int]) -> Order:
    order = new_order(model)
    order.events[: len(events)], order.size["events"] = events, len(events)
    order.kept[list(kept)] = True
    return order


def _insert(model: Model, bench: Bench, order: Order, train: int, seed: int) -> bool:
    least = int(order.size["cost"][0] + model.outlook["cost"][model.trains["origin"][train]])
    _seed(seed)
    for allowance in ALLOWANCES:
        attempt = Attempt(train, least + allowance, PUSH_WEIGHT, 0, MAX_LABELS, 0)
        if reinsert(model, bench.sweep, bench.tables, order, attempt):
            return time_order(model, bench.sweep, order) < INFEASIBLE
    return False


@kernel
def _seed(seed: int) -> None:
    np.random.seed(seed)


@kernel
def _first_clash(model: Model, events: Array, order: Order, holders: Array, last: Array) -> int:
    """The first train that takes a resource while another has it, or NONE."""
    for number in order.events[: order.size[0].events]:
        operation = model.operations[number]
        train: int = operation.train
        if not events[last[train]].ghost:
            left = model.operations[last[train]]
            for claim in model.claims[left.claims_from : left.held_to]:
                holders[claim.resource] = NONE
        last[train] = number
        if not events[number].ghost:
            for claim in model.claims[operation.claims_from : operation.claims_to]:
                if holders[claim.resource] != NONE:
                    return train
            for claim in model.claims[operation.claims_from : operation.held_to]:
                holders[claim.resource] = train
    return NONE
