"""What a plan asks of a train: to be at a point within a window of time and one of speed."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from clearway.infrastructure.signalling import Block

ADVICE_STEP_MS = 5 / 3.6
CRAWL_MS = 15 / 3.6
"""No train is asked to run slower."""


class GoalKind(Enum):
    """What a train is to do at a goal's position."""

    SIGNAL = 1
    CLEAR = 2
    PASS = 3
    STOP = 4
    EXIT = 5


class Goal(NamedTuple):
    """A window of time and speed at one position. control.proto describes the fields."""

    kind: GoalKind
    position_m: float
    earliest_s: float
    latest_s: float
    target_s: float
    min_speed_ms: float = 0.0
    max_speed_ms: float = 0.0
    other_train: str = ""
    other_position_m: float = 0.0
    gap_s: float = 0.0


class TrainGoals(NamedTuple):
    """The goals of one service, and the blocks along which their positions are measured."""

    service: int
    blocks: tuple[Block, ...]
    goals: Sequence[Goal]
