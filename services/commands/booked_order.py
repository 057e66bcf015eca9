"""The timetable's own order of trains, for the `timetable` baseline.

A timetable may be in conflict, and its times then give no order that can be kept. So the order
is that in which punctual trains, served as they come, would take each section.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from clearway.forecasting.remaining_run import stage_of
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.schedule import PlannedStep, Schedule, TrainPlan
from clearway.traffic.timetable import Train

from .deadlock import Journeys, NextSteps, can_clear


def booked_order(run_cache: RunCache, trains: Sequence[Train]) -> Schedule:
    """The schedule of punctual trains on booked paths, served as they come without deadlock."""
    maker = Journeys()
    legs = [run_cache.booked(train) for train in trains]
    journeys = [maker.of(chain) for chain in legs]
    stages = [
        [
            stage_of(train, service, number, step, train.entry.time_s)
            for service, leg in enumerate(chain)
            for number, step in enumerate(leg.steps)
        ]
        for train, chain in zip(trains, legs, strict=True)
    ]
    steps: list[list[PlannedStep]] = [[] for _ in trains]
    free_s: dict[str, float] = defaultdict(float)
    position: NextSteps = {}
    ready = [(chain[0].earliest_s - chain[0].step.lead_s, n) for n, chain in enumerate(stages)]
    heapq.heapify(ready)
    refused: list[tuple[float, int]] = []
    rank = 0
    while ready:
        asked_s, n = heapq.heappop(ready)
        journey, done = journeys[n], len(steps[n])
        others = {j: step for j, step in position.items() if j is not journey}
        after = {**others, journey: done + 1} if done + 1 < len(stages[n]) else others
        if any(journey.needs[done] & j.holds[step] for j, step in others.items()) or not can_clear(
            after
        ):
            refused.append((asked_s, n))
            continue
        position, stage = after, stages[n][done]
        taken_s = [free_s[hold.resource] for hold in stage.step.holds if hold.taken]
        start_s = max([asked_s, *taken_s]) + stage.step.lead_s
        for resource, _, after_s in stage.step.holds:
            free_s[resource] = start_s + (stage.duration_s if after_s is None else after_s)
        steps[n].append(
            PlannedStep(stage.service, stage.number, stage.step.blocks, start_s, rank, False)
        )
        rank += 1
        if done + 1 < len(stages[n]):
            following = stages[n][done + 1]
            next_s = max(start_s + stage.duration_s, following.earliest_s)
            refused.append((next_s - following.step.lead_s, n))
        while refused:
            heapq.heappush(ready, refused.pop())
    return Schedule(
        {train.id: TrainPlan(steps=tuple(s)) for train, s in zip(trains, steps, strict=True)}
    )
