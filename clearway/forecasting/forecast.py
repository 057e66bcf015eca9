"""Predicted times and blocking-time stairways of the trains in and near the area."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.remaining_run import BlockingTime, remaining_run, stairway, start_times
from clearway.forecasting.run_cache import RunCache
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
    end_s: float = 0.0
    legs: Sequence[Leg] = ()
    """When it has left, or is stabled, and what it runs till then. These are not sent."""


def forecast_train(
    run_cache: RunCache, state: TrainState, plan: TrainPlan, now_s: float
) -> TrainForecast:
    """Runs a train from where it is along its planned path, waiting where the plan says."""
    legs = run_cache.itinerary(state, plan.routing)
    stages = remaining_run(run_cache, state, legs, now_s)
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
    return TrainForecast(state.train, tuple(calls), blockings, times_s[-1], legs)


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
