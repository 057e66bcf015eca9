"""The unhindered run: one train on an empty railway, meeting the same disturbances."""

import math
from collections.abc import Sequence

from clearway.infrastructure.signalling import Block
from clearway.traffic.disturbance import Closure
from clearway.traffic.scenario import Scenario
from clearway.traffic.service_paths import ServicePaths
from clearway.traffic.state import TrainStatus

from .driver import CallKind, Driver

STEP_S = 0.5
MAX_STILL_S = 60.0
"""A lone train that is free to move and has not for this long has stalled."""

CALLING_MARGIN_M = 500.0


def run_alone(
    scenario: Scenario, paths: ServicePaths, driver: Driver, closures: Sequence[Closure]
) -> dict[tuple[int, int, CallKind], float]:
    """The time of each arrival, departure and pass on the booked path, closures waited out."""
    train, booked = driver.train, paths.booked(driver.train)
    stock, tracks = train.stock, scenario.topology.tracks
    now_s = moved_s = -math.inf

    def reopening_s(block: Block) -> float:
        sections = {span.section for span in block.spans}
        if not block.signal and driver.turned_at:
            sections -= driver.turned_at.sections
        ends_s = [
            c.end_s for c in closures if c.start_s <= now_s and tracks[c.track].section in sections
        ]
        return max(ends_s, default=-math.inf)

    while driver.status is not TrainStatus.FINISHED:
        if driver.speed_ms == 0 and driver.ready_s > now_s:
            now_s = moved_s = math.floor(driver.ready_s / STEP_S) * STEP_S
        blocks = booked[driver.service].blocks
        while len(driver.course.blocks) < len(blocks):
            block = blocks[len(driver.course.blocks)]
            if closures:
                # A block is taken only as the train nears it: a closure may get there first.
                speed_ms = max(driver.speed_ms, driver.course.start.speed_ms)
                reach_m = speed_ms**2 / (2 * stock.braking_ms2) + CALLING_MARGIN_M
                if driver.course.length_m > driver.position_m + reach_m or _stops_first(driver):
                    break
                if reopening_s(block) > now_s:
                    moved_s = now_s
                    break
            driver.give((block,), now_s)
        driver.advance(now_s, now_s + STEP_S)
        now_s += STEP_S
        if driver.speed_ms:
            moved_s = now_s
        elif now_s - moved_s > MAX_STILL_S:
            break
    return {(t.service, t.call, t.kind): t.time_s for t in driver.timings}


def _stops_first(driver: Driver) -> bool:
    """Whether the train has a stop still to make in the blocks that it has."""
    calls, course = driver.train.services[driver.service].calls, driver.course
    to_come = range(driver.call + (driver.arrived_s is not None), len(course.marks))
    return bool(course.blocks) and any(calls[number].stop for number in to_come)
