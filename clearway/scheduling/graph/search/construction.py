"""The initial solution, by greedy insertion of the trains that a warm start lacks."""

from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from clearway.kernel import INFEASIBLE, NONE, Array, kernel
from clearway.scheduling.graph.model import Model
from clearway.scheduling.graph.search.annealing import new_workspace
from clearway.scheduling.graph.search.incremental_order import IncrementalOrder
from clearway.scheduling.graph.search.longest_paths import time_order
from clearway.scheduling.graph.search.workspace import Order, cloned, new_order
from clearway.scheduling.plan import Method, WarmStart
from clearway.scheduling.problem import MAX_TIME_S

PUSH_WEIGHT = 2.0
CULPRIT_WEIGHT = 100.0
"""Weights on delaying others. Its price is for one train behind; a culprit has a queue there."""

TURN_NOISE = 6
"""By how many places a train typically moves in a randomised sequence of insertion."""

SUSPECTS = 20
MAX_CULPRITS = 3
GREAT_GAIN = 0.75
"""The share of the cost that a rebuild must get under. For less gain, a train that is planned last
gets a worse place than moves would find it."""


_NO_EVENTS = np.zeros(0, int)


class ConstructionHeuristic:
    """Builds and repairs orders by inserting trains in turn.

    `unplaced` has the trains that an attempt has failed at; `sweep` the last order's times.
    """

    def __init__(self, model: Model, seed: int) -> None:
        self.unplaced: dict[int, None] = {}
        self.method = Method.INSERTION
        """How the last order came about."""
        self._model, self._workspace = model, new_workspace(model)
        self.sweep, self._random = self._workspace.sweep, Random(seed)
        entries = model.operations[model.trains["origin"] + 1]
        self._on_track = (entries["claims_to"] > entries["claims_from"]) & (
            entries["latest_s"] < MAX_TIME_S
        )
        claiming = model.operations["claims_to"] > model.operations["claims_from"]
        sets_out_s = np.minimum.reduceat(
            np.where(claiming, model.lower_bounds["alone_s"], MAX_TIME_S), model.trains["origin"]
        )
        sets_out_s[-1] = -1  # The closures cannot move, so they go first.
        self._sets_out_s: list[int] = sets_out_s.tolist()
        self._culprits: set[int] = set()
        self._turns: list[int] = np.lexsort((sets_out_s, ~self._on_track)).tolist()

    def take_turns(self, trains: Sequence[int]) -> None:
        """Has the trains inserted in this order, but for those on the track, which go first."""
        self._turns = sorted([len(trains), *trains], key=lambda t: not self._on_track[t])

    def build(self, warm_start: WarmStart, go_on: Callable[[], bool]) -> Order | None:
        """Completes a warm start, trying again after a failure while `go_on` allows.

        A train that finds no way gets an earlier turn in the next attempt.
        """
        model = self._model
        trains, numbers, times_s = np.array(warm_start.events, int).reshape(-1, 3).T
        events = model.trains["origin"][trains] + 1 + numbers
        kept = np.zeros(len(model.links), bool)
        kept[list(warm_start.kept)] = True
        if warm_start.events:
            closures = np.arange(model.trains["origin"][-1] + 1, model.trains["end"][-1] - 1)
            places = np.searchsorted(
                np.maximum.accumulate(times_s), model.lower_bounds["alone_s"][closures], "right"
            )
            events = np.insert(events, places, closures)
        order = self.repair(events, kept)
        while order is None and go_on():
            failed = self._turns.index(next(reversed(self.unplaced)))
            self._turns.insert(self._random.randrange(failed // 2 + 1), self._turns.pop(failed))
            if not failed:
                self._random.shuffle(self._turns)
            order = self._attempt(self._turns)
        return order

    def repair(self, events: Array, kept: Array) -> Order | None:
        """Makes an order from whole runs, planning anew those that clash and missing trains."""
        return self._attempt(self._turns, events, kept)

    def repair_randomly(self, events: Array = _NO_EVENTS, kept: Array = False) -> Order | None:
        """As `repair`, but with noise in the turns; those on the track still go first."""
        noise = TURN_NOISE if events is _NO_EVENTS else len(self._turns)
        noisy = {t: n + self._random.gauss(0, noise) for n, t in enumerate(self._turns)}
        turns = sorted(self._turns, key=lambda t: (not self._on_track[t], noisy[t]))
        return self._attempt(turns, events, kept)

    def rebuild(self, order: Order) -> Order | None:
        """Builds again with the trains that do most harm planned last, if that gains much.

        A train that blocks a line for hours leaves a queue that no small move undoes.
        """
        turns, culprits, rebuilt = self._turns, set(self._culprits), order
        for _ in range(MAX_CULPRITS):
            culprit, before = self._culprit(rebuilt), rebuilt.size["cost"][0]
            self._culprits.add(culprit)
            turns = [*(train for train in turns if train != culprit), culprit]
            attempt = self._attempt(turns)
            if attempt is None or attempt.size["cost"][0] >= before:
                break
            rebuilt = attempt
            if rebuilt.size["cost"][0] < GREAT_GAIN * order.size["cost"][0]:
                self._turns = turns
                return rebuilt
        self._culprits = culprits
        return None

    def _culprit(self, order: Order) -> int:
        """Of the trains that others wait longest for, the one whose absence would gain most."""
        model, sweep, operations = self._model, self.sweep, self._model.operations
        time_order(model, sweep, order)
        numbers = order.events[: order.size["events"][0]]
        numbers = numbers[sweep.events["blocker"][numbers] != NONE]
        waiting, before = sweep.events[numbers], sweep.events["previous"][numbers]
        ready_s = sweep.events["time_s"][before] + operations["min_s"][before]
        waits_s = waiting["time_s"] - np.maximum(ready_s, operations["earliest_s"][numbers])
        caused_s = np.bincount(operations["train"][waiting["blocker"]], waits_s, len(model.trains))

        def cost_without(train: int) -> int:
            ghosts = sweep.events["ghost"][slice(*model.trains[train].tolist())]
            ghosts[:] = True
            cost = time_order(model, sweep, cloned(order))
            ghosts[:] = False
            return cost

        suspects: list[int] = np.argsort(-caused_s, kind="stable")[:SUSPECTS].tolist()
        return min(suspects, key=cost_without)

    def _attempt(
        self, turns: Sequence[int], events: Array = _NO_EVENTS, kept: Array = False
    ) -> Order | None:
        """Inserts the missing trains in these turns. None if one finds no way."""
        order, placed, lasts = self._begin(events, kept)
        has_all = placed.issuperset(range(len(self._model.trains) - 1))
        self.method = Method.LAST_PLAN if has_all else Method.INSERTION
        incremental = IncrementalOrder(self._model, self._workspace, order)
        _seed(self._random.getrandbits(31))
        failed = incremental.complete(lasts, PUSH_WEIGHT) if len(lasts) else None
        for train in turns:
            if failed is None and train not in placed:
                sets_out_s = None if self._on_track[train] else self._sets_out_s[train]
                weight = CULPRIT_WEIGHT if train in self._culprits else PUSH_WEIGHT
                failed = None if incremental.insert(train, sets_out_s, weight) else train
        if failed is not None:
            incremental.reopen()
            self.unplaced.pop(failed, None)
            self.unplaced[failed] = None
            return None
        incremental.finish()
        return order

    def _begin(self, events: Array, kept: Array) -> tuple[Order, set[int], Array]:
        """As much of the given events as holds, behind a stub for each other train on the track.

        A stub is a first operation that ends in a ghost: others can come after it, not before.
        A run that stops short ends in a ghost too, and its last event is returned.
        """
        model, sweep, owners = self._model, self.sweep, self._model.operations["train"]
        placed = set(np.unique(owners[events]).tolist())
        stubbed = set(np.flatnonzero(self._on_track).tolist())
        while True:
            events = events[np.isin(owners[events], list(placed))]
            order, stubs = new_order(model), self._stubs(stubbed - placed)
            ended, lasts = self._with_ghosts(events)
            order.size["events"] = count = len(stubs) + len(ended)
            order.events[: len(stubs)], order.events[len(stubs) : count] = stubs, ended
            order.kept[:] |= kept & model.links["waited_for"]
            culprit = _first_clash(
                model,
                sweep.events,
                order,
                np.full(len(model.room), NONE),
                model.trains["origin"].copy(),
            )
            if culprit == NONE and time_order(model, sweep, order) < INFEASIBLE:
                return order, placed, lasts
            if culprit in placed:
                placed.remove(culprit)
            elif placed:
                placed.clear()
            else:
                stubbed -= stubbed if culprit == NONE else {culprit}

    def _with_ghosts(self, events: Array) -> tuple[Array, Array]:
        """The events with a ghost after each run that stops short, and those runs' last events."""
        model, places = self._model, np.full(len(self._model.trains), NONE)
        places[model.operations["train"][events]] = np.arange(len(events))
        places = places[places != NONE]
        lasts = model.operations[events[places]]
        goes_on = lasts["next_from"] < lasts["next_to"]
        places, ghosts = places[goes_on], model.successors[lasts["next_from"][goes_on]]
        self.sweep.events["ghost"][ghosts] = True
        return np.insert(events, places + 1, ghosts), events[places]

    def _stubs(self, trains: set[int]) -> list[int]:
        model, timed = self._model, []
        self._workspace.sweep.events["ghost"] = False
        for train in trains:
            entry = int(model.trains["origin"][train]) + 1
            operation, time_s = model.operations[entry], model.lower_bounds["alone_s"][entry]
            timed.append((time_s, False, entry))
            if operation["next_from"] < operation["next_to"]:
                ghost = int(model.successors[operation["next_from"]])
                self._workspace.sweep.events["ghost"][ghost] = True
                timed.append((time_s + operation["min_s"], True, ghost))
        return [number for _, _, number in sorted(timed)]


@kernel
def _seed(seed: int) -> None:
    """Seeds numba's generator, which is apart from numpy's."""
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
