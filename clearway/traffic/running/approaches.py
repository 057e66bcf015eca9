"""The lines that lead to the area, on which trains queue and cannot pass each other."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from clearway.infrastructure.topology import Way
from clearway.traffic.running.state import TrainState, TrainStatus
from clearway.traffic.scenario import Scenario

UNSURE_SHARE = 0.15
"""Of the time until they come: two predicted entries that are nearer may be in either order."""


def approach_queues(
    scenario: Scenario,
    states: Iterable[TrainState],
    ranks: Mapping[str, int] | None = None,
    now_s: float = 0.0,
) -> list[list[TrainState]]:
    """For each line, the trains that are still to enter by it, front first.

    The order is the one that the field reports, and beyond that the order of predicted entry. Where
    the predictions leave it open, two trains keep the order of their `ranks`.
    """
    lines: dict[Way, list[TrainState]] = defaultdict(list)
    for state in sorted(states, key=lambda state: (not state.blocks, state.entry_s)):
        outside = state.status in (TrainStatus.EXPECTED, TrainStatus.WAITING)
        if outside and (line := scenario.approach(state.train)):
            queue, place = lines[line], len(lines[line])
            while ranks and place and _stays_ahead(state, queue[place - 1], ranks, now_s):
                place -= 1
            queue.insert(place, state)
    return [_as_reported(queue) for queue in lines.values()]


def _stays_ahead(
    state: TrainState, other: TrainState, ranks: Mapping[str, int], now_s: float
) -> bool:
    return (
        not other.blocks
        and ranks.get(state.train.id, math.inf) < ranks.get(other.train.id, -1)
        and state.entry_s - other.entry_s < UNSURE_SHARE * (other.entry_s - now_s)
    )


def _as_reported(states: list[TrainState]) -> list[TrainState]:
    """With each train moved back, as little as may be, behind the one that it follows."""
    left, queue = {state.train.id: state for state in states}, []
    while left:
        free = (name for name, s in left.items() if s.blocks or s.follows not in left)
        queue.append(left.pop(next(free, next(iter(left)))))
    return queue
