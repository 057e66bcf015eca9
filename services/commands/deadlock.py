"""Deadlock avoidance: whether all trains can still finish, each on its path, in some order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from cachetools import LRUCache

from clearway.forecasting.blocking_times import Leg

MAX_STATES = 2_000
"""A position that takes longer than this to clear is treated as a deadlock."""


@dataclass(frozen=True, slots=True, eq=False)
class Journey:
    """One train's needs along its path, as bit sets of resources.

    For each step it has what that step needs, what all from it on need, and what the train holds
    while it waits before it.
    """

    needs: tuple[int, ...]
    needs_ever: tuple[int, ...]
    holds: tuple[int, ...]


class Journeys:
    """Makes journeys that agree on which bit stands for which resource."""

    def __init__(self) -> None:
        self._bits: dict[str, int] = {}
        self._known: LRUCache[object, Journey] = LRUCache(1_000)

    def cached(self, legs: Sequence[Leg], standing: Sequence[str]) -> Journey:
        """As `of`, but trains on the same legs may get the same object."""
        key = (*legs, *standing)
        if key not in self._known:
            self._known[key] = self.of(legs, standing)
        return self._known[key]

    def of(self, legs: Sequence[Leg], standing: Sequence[str] = ()) -> Journey:
        """The journey over these legs. `standing` is what the train holds before the first."""
        steps = [step for leg in legs for step in leg.steps]
        needs = [self._mask([h.resource for h in step.holds]) for step in steps]
        holds = [
            self._mask([h.resource for h in step.holds if h.free_after_s is None]) for step in steps
        ]
        needs_ever = list(accumulate(reversed(needs), or_, initial=0))[::-1]
        return Journey(tuple(needs), tuple(needs_ever), (self._mask(standing), *holds))

    def _mask(self, resources: Sequence[str]) -> int:
        return reduce(or_, (self._bits.setdefault(r, 1 << len(self._bits)) for r in resources), 0)


NextSteps = dict[Journey, int]
"""For each train, the number of the step that it waits to take."""


class Precedence(NamedTuple):
    """Train `second` takes one of its steps only after train `first` has taken one of its own."""

    first: str
    first_step: int
    second: str
    second_step: int


def with_precedences(
    position: Mapping[str, tuple[Journey, int]], precedences: Sequence[Precedence]
) -> NextSteps:
    """The trains' journeys and steps, in which a precedence is one more resource: the first train
    holds it until it has taken its step, and the second needs it."""
    journeys = {name: replace(journey) for name, (journey, _) in position.items()}
    unused = max((j.needs_ever[0] | j.holds[0] for j in journeys.values()), default=0).bit_length()
    for number, (first, first_step, second, second_step) in enumerate(precedences, unused):
        if first in journeys and second in journeys:
            bit, ahead, behind = 1 << number, journeys[first], journeys[second]
            holds = (mask | bit * (n <= first_step) for n, mask in enumerate(ahead.holds))
            journeys[first] = replace(ahead, holds=tuple(holds))
            journeys[second] = Journey(
                tuple(mask | bit * (n == second_step) for n, mask in enumerate(behind.needs)),
                tuple(mask | bit * (n <= second_step) for n, mask in enumerate(behind.needs_ever)),
                behind.holds,
            )
    return {journeys[name]: step for name, (_, step) in position.items()}


def can_clear(position: NextSteps) -> bool:
    """Whether all trains can finish from this position, so that it is free of deadlock.

    It is a depth-first search over single steps, after making every move that cannot do harm.
    """
    journeys, seen, stack = list(position), set[object](), [position]
    while stack and len(seen) < MAX_STATES:
        position = _after_harmless_moves(stack.pop())
        if not position:
            return True
        key = tuple(position.get(journey) for journey in journeys)
        if key not in seen:
            seen.add(key)
            held = _held(position)
            stack += [
                {**position, journey: step + 1}
                for journey, step in position.items()
                if not journey.needs[step] & held & ~journey.holds[step]
            ]
    return False


def _held(position: NextSteps) -> int:
    return reduce(or_, (journey.holds[step] for journey, step in position.items()), 0)


def _after_harmless_moves(position: NextSteps) -> NextSteps:
    """The position once trains that can leave, or reach a place in nobody's way, have done so."""
    position, held, moved = dict(position), _held(position), True
    while moved:
        moved = False
        for journey, step in list(position.items()):
            if not journey.needs_ever[step] & held & ~journey.holds[step]:
                held &= ~journey.holds[position.pop(journey)]
                moved = True
        if not moved:
            for journey, step in position.items():
                others = held & ~journey.holds[step]
                wanted = reduce(
                    or_, (j.needs_ever[s] for j, s in position.items() if j is not journey), 0
                )
                while not journey.needs[step] & others:
                    step += 1
                    if not journey.holds[step] & wanted:
                        position[journey], held, moved = step, others | journey.holds[step], True
                if moved:
                    break
    return position
