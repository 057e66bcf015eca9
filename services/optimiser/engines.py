"""Chooses the engines that plan the cycles."""

from collections.abc import Sequence

from clearway.compilation.workers import Exercise
from clearway.messaging.microservice import Engine, LoopOptions
from clearway.planning.engines import (
    CP_SAT_ALONE,
    CycleEngine,
    GraphEngine,
    OwnEngine,
    StairwayEngine,
)
from clearway.scheduling import graph, stairway
from clearway.scheduling.own_scheduler import SchedulerGuard


def engines_for(loop: LoopOptions) -> Sequence[CycleEngine]:
    """The engine of choice, and any that takes over where its plan is clearly better."""
    if loop.scheduler:
        return [OwnEngine(SchedulerGuard(*loop.scheduler))]
    if loop.engine is Engine.STAIRWAY:
        return [StairwayEngine(), GraphEngine()]
    return [CP_SAT_ALONE if loop.engine is Engine.CPSAT else GraphEngine()]


def kernels_for(loop: LoopOptions) -> Sequence[Exercise]:
    """The compiled code that those engines need before their first cycle."""
    needed = graph.FIRST_KERNELS if loop.lock_step else graph.KERNELS
    return (*needed, *(stairway.KERNELS if loop.engine is Engine.STAIRWAY else ()))
