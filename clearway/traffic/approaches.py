"""The lines that lead to the area, on which trains queue and cannot pass each other."""

from collections import defaultdict
from collections.abc import Iterable

from clearway.infrastructure.topology import Way
from clearway.traffic.scenario import Scenario
from clearway.traffic.state import TrainState, TrainStatus


def approach_queues(scenario: Scenario, states: Iterable[TrainState]) -> list[list[TrainState]]:
    """For each line, the trains that are still to enter by it, front first.

    The order is the one that the field reports, and beyond that the order of predicted entry.
    """
    lines: dict[Way, list[TrainState]] = defaultdict(list)
    for state in states:
        outside = state.status in (TrainStatus.EXPECTED, TrainStatus.WAITING)
        if outside and (line := scenario.approach(state.train)):
            lines[line].append(state)
    return [_in_order(waiting) for waiting in lines.values()]


def _in_order(states: list[TrainState]) -> list[TrainState]:
    left = {s.train.id: s for s in sorted(states, key=lambda s: (not s.blocks, s.entry_s))}
    queue = []
    while left:
        free = (name for name, s in left.items() if s.blocks or s.follows not in left)
        queue.append(left.pop(next(free, next(iter(left)))))
    return queue
