"""The booked moves of a timetable: when each train is due to enter each of its blocks."""

from typing import NamedTuple

from clearway.forecasting.remaining_run import stages_over, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.signalling import Block
from clearway.traffic.scenario import Scenario


class Move(NamedTuple):
    """One train's run into one block, when all is on time."""

    train: str
    block: Block
    time_s: float


def booked_moves(scenario: Scenario) -> list[Move]:
    """The moves of all trains, each train's in the order in which it makes them."""
    run_cache, moves = RunCache(scenario), []
    for train in scenario.trains.values():
        stages = stages_over(train, run_cache.booked(train), train.entry.time_s)
        for stage, time_s in zip(stages, start_times(stages, {}), strict=False):
            moves += [Move(train.id, block, time_s) for block in stage.step.blocks]
    return moves
