"""The true order of the trains on each line that leads to the simulated area."""

from collections import defaultdict
from collections.abc import Iterable

from clearway.infrastructure.topology import Way
from clearway.traffic.running.state import TrainStatus
from clearway.traffic.scenario import Scenario

from .train.driver import Driver

IN_SIGHT_S = 180.0
"""A train's place in the queue is known from this long before it gets to the area."""


def queues(scenario: Scenario, drivers: Iterable[Driver]) -> Iterable[list[Driver]]:
    """For each line, the trains that are still to enter, in the order of their becoming ready."""
    lines: dict[Way, list[Driver]] = defaultdict(list)
    for driver in drivers:
        if driver.status is not TrainStatus.RUNNING and (line := scenario.approach(driver.train)):
            lines[line].append(driver)
    for queue in lines.values():
        queue.sort(key=lambda driver: (not driver.course.blocks, driver.draws.entry_s))
    return lines.values()


def known_order(lines: Iterable[list[Driver]], now_s: float) -> dict[str, str]:
    """For each train, the nearest one ahead of it that is in sight."""
    follows = {}
    for queue in lines:
        ahead = ""
        for driver in queue:
            follows[driver.train.id] = ahead
            if driver.course.blocks or driver.draws.entry_s <= now_s + IN_SIGHT_S:
                ahead = driver.train.id
    return follows
