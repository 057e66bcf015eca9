"""What closures and failures do to trains whose routes were set before they began."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

from clearway.infrastructure.signalling import Block, Signalling
from clearway.traffic.disturbances.obstructions import (
    Closure,
    Failure,
    Obstruction,
    obstructed_blocks,
)
from clearway.traffic.running.state import TrainStatus

from ..train.driver import Driver

NOTICE_S = 15.0
"""From when a report of a closure can have arrived, until its routes must have been taken back."""


class Protection:
    """Keeps the obstructions that are in force, and stops the trains that must be stopped.

    A failure puts the signal before it back to stop. A closure does not: the route has to be taken
    back, and to enter the track is a violation. Only a train that is too near for that is called by
    radio. It stops short of the track, or is excused if it cannot.
    """

    def __init__(
        self, signalling: Signalling, report_delay_s: float | None, reports_closures: bool = True
    ) -> None:
        """With no `report_delay_s` nobody takes routes back, and every train is called.

        A closure that is not reported puts the signal before it back to stop, as a failure does.
        """
        self._reports_closures = reports_closures
        self.in_force: dict[Obstruction, dict[Block, str]] = {}
        self._signalling = signalling
        self._notice_s = None if report_delay_s is None else report_delay_s + NOTICE_S
        self._known_s: dict[Obstruction, float] = {}
        self._called: set[tuple[Obstruction, str]] = set()
        self._excused: set[tuple[Obstruction, str]] = set()
        self._halted: set[tuple[Obstruction, str, float]] = set()

    def update(self, obstructions: Iterable[Obstruction], now_s: float) -> bool:
        """Puts in force those whose time it is. Returns whether that has changed anything."""
        now = [o for o in obstructions if o.start_s <= now_s < o.end_s]
        if now == list(self.in_force):
            return False
        self.in_force = {o: obstructed_blocks(self._signalling, o) for o in now}
        self._known_s = {o: self._known_s.get(o, now_s) for o in now}
        return True

    def closures(self, now_s: float) -> tuple[Closure, ...]:
        """As the field reports them: with the ends that are announced."""
        return tuple(o.as_announced(now_s) for o in self.in_force if isinstance(o, Closure))

    def failures(self) -> tuple[Failure, ...]:
        """As the field reports them: with no end."""
        return tuple(replace(o, end_s=math.inf) for o in self.in_force if isinstance(o, Failure))

    def protect(
        self, drivers: Iterable[Driver], occupants: Mapping[str, Collection[str]], now_s: float
    ) -> None:
        """Sets where each train must halt."""
        if not (self.in_force or self._halted):
            return
        halted = set()
        for driver in drivers:
            name, driver.halt_m = driver.train.id, math.inf
            for obstruction, number, section_m in self._ahead_of(driver, occupants):
                for at_m in self._places_to_halt(driver, obstruction, number, section_m, now_s):
                    key = (obstruction, name, at_m)
                    if key in self._halted or driver.can_stop_short_of(at_m):
                        halted.add(key)
                        driver.halt_m = min(driver.halt_m, at_m)
                        break
                    self._excused.add((obstruction, name))
        self._halted = halted

    def violations(self, driver: Driver, entered: Collection[str]) -> Iterator[str]:
        """For each closed section that the train has just entered, and need not have."""
        for closure in self.in_force:
            if isinstance(closure, Closure) and (closure, driver.train.id) not in self._excused:
                section = self._signalling.topology.section_of(closure.track)
                if section in entered:
                    spoken = self._signalling.topology.spoken(section)
                    yield f"entered section {spoken}, which is closed"

    def _ahead_of(
        self, driver: Driver, occupants: Mapping[str, Collection[str]]
    ) -> Iterator[tuple[Obstruction, int, float]]:
        """Each obstruction on the train's route: the block's number, and where the trouble is."""
        course = driver.course
        for obstruction, blocks in self.in_force.items():
            for number, block in enumerate(course.blocks):
                if block in blocks and driver.train.id not in occupants.get(blocks[block], ()):
                    starts_m = (s.start_m for s in block.spans if s.section == blocks[block])
                    at_m = course.block_starts_m[number] + next(starts_m, 0.0)
                    if driver.status is not TrainStatus.RUNNING:
                        yield obstruction, number, max(at_m, driver.position_m)
                    elif at_m >= driver.position_m:
                        yield obstruction, number, at_m

    def _places_to_halt(
        self, driver: Driver, obstruction: Obstruction, number: int, section_m: float, now_s: float
    ) -> tuple[float, ...]:
        """Where the train is to stop for an obstruction in block `number`, the better first."""
        starts_m, head_m = driver.course.block_starts_m, driver.position_m
        running = driver.status is TrainStatus.RUNNING
        if isinstance(obstruction, Failure) or not self._reports_closures:
            return starts_m[number] if number or running else head_m, section_m
        if self._notice_s is None:
            return (section_m,)
        key = (obstruction, driver.train.id)
        if now_s <= self._known_s[obstruction] + self._notice_s:
            approaches = driver.arrived_s is None and head_m > starts_m[max(0, number - 1)]
            if running and (approaches or not driver.can_stop_short_of(starts_m[number])):
                self._called.add(key)
            if not running and driver.ready_s <= now_s + 1:
                self._called.add(key)
        return (section_m,) if key in self._called else ()
