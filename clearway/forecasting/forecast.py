"""Predicted times and blocking-time stairways of the trains in and near the area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from clearway.forecasting.blocking_times import Leg, Stage
from clearway.forecasting.remaining_run import (
    BlockingTime,
    Reach,
    is_whole,
    remaining_run,
    stairway,
    start_times,
)
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.signalling import Block
from clearway.traffic.booked.timetable import Train
from clearway.traffic.running.schedule import TrainPlan
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus


class CallTime(NamedTuple):
    """The predicted track and times of one call.

    A pass has only `departure_s`. A time that is already past is None.
    """

    service: int
    call: int
    track: str
    arrival_s: float | None
    departure_s: float | None


@dataclass(frozen=True, slots=True)
class TrainForecast:
    """One train's predicted calls and blocking times."""

    train: Train
    calls: tuple[CallTime, ...]
    blockings: tuple[BlockingTime, ...]
    routes: Sequence[tuple[Block, float]] = ()
    """The blocks that are still to be set, each with the time when it is needed."""
    waits_s: float = 0.0
    """For how long in all the plan has it wait."""
    end_s: float = 0.0
    """When it has left or is stabled. If the forecast stops short of that, when it stops."""
    is_whole: bool = True
    """Whether the forecast reaches to the end of the train's day."""
    legs: Sequence[Leg] = ()
    stages: Sequence[Stage] = ()
    times_s: Sequence[float] = ()
    """What it runs, and when each stage starts."""


def forecast_train(
    run_cache: RunCache,
    state: TrainState,
    plan: TrainPlan,
    now_s: float,
    until_s: float | None = None,
) -> TrainForecast:
    """Runs a train from where it is along its planned path, waiting where the plan says.

    It ends at the first safe place beyond the horizon, or beyond `until_s`.
    """
    legs = run_cache.itinerary(state, plan.routing)
    stages = remaining_run(run_cache, state, legs, now_s, Reach(plan, until_s))
    times_s = start_times(stages, plan.not_before_s)
    arrivals_s: dict[tuple[int, int], float] = {}
    departures_s: dict[tuple[int, int], float] = {}
    for index, (stage, start_s) in enumerate(zip(stages, times_s, strict=False)):
        if index and stage.step.departs is not None:
            departures_s[stage.service, stage.step.departs] = start_s
        if (stage.service, stage.step.arrives) == (0, 0) and legs[0].course.start.station_track:
            continue  # It starts its day in the platform, and does not arrive there.
        for call, after_s in stage.step.call_times:
            times = arrivals_s if call == stage.step.arrives else departures_s
            times[stage.service, call] = start_s + after_s
    calls = [
        CallTime(
            service,
            call,
            legs[service - state.service].course.marks[call].station_track.code,
            arrivals_s.get((service, call)),
            departures_s.get((service, call)),
        )
        for service, call in sorted({*arrivals_s, *departures_s})
    ]
    blockings = tuple(stairway(stages, times_s))
    waits_s = sum(
        times_s[n] - max(times_s[n - 1] + stages[n - 1].duration_s, stages[n].earliest_s)
        for n in range(1, len(stages))
    )
    legs = legs[: stages[-1].service - state.service + 1]
    routes = [
        (block, start_s - stage.step.lead_s)
        for stage, start_s in zip(stages, times_s, strict=False)
        if not stage.route_set
        for block in stage.step.blocks
    ]
    told = state.train, tuple(calls), blockings, routes, waits_s
    return TrainForecast(*told, times_s[-1], is_whole(state.train, stages), legs, stages, times_s)


def within_horizon(run_cache: RunCache, area: AreaState) -> list[TrainState]:
    """Trains in the area or due within the horizon, and the announced trains that feed them."""
    limit_s = area.time_s + run_cache.scenario.control.horizon_s
    near = {
        state.train.id
        for state in area.unfinished()
        if state.status is not TrainStatus.EXPECTED or state.entry_s <= limit_s or state.blocks
    }
    feeders = {
        t.feeder.train.id for t in run_cache.scenario.transfers if t.receiver.train.id in near
    }
    return [
        state for state in area.unfinished() if state.train.id in near or state.train.id in feeders
    ]
