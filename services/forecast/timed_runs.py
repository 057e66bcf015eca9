"""Times each train's run, and again only once something has changed for it."""

from typing import NamedTuple

from clearway.forecasting.forecast import TrainForecast, forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.forecasts import encode_run
from clearway.traffic.running.schedule import TrainPlan
from clearway.traffic.running.state import TrainState
from clearway.v1 import ops_pb2

KEPT_S = 60.0


class TimedRun(NamedTuple):
    """A train's forecast, its part of the message, and all that it was made from but the time."""

    forecast: TrainForecast
    message: ops_pb2.TrainForecast
    terms: object


def timed_run(
    run_cache: RunCache, state: TrainState, plan: TrainPlan, now_s: float, last: TimedRun | None
) -> TimedRun:
    """The `last` one holds for a train that still stands, or is still outside, as it was then."""
    terms = (run_cache.scenario, state, plan.routing, plan.not_before_s, plan.end)
    if last and last.terms == terms and not state.speed_ms:
        times_s, is_whole = last.forecast.times_s, last.forecast.is_whole
        is_far_enough = is_whole or times_s[-2] > now_s + run_cache.horizon_s
        stands = state.arrived_s is not None or not state.blocks
        if stands and is_far_enough and now_s < min(times_s[1], times_s[0] + KEPT_S):
            return last
    forecast = forecast_train(run_cache, state, plan, now_s)
    return TimedRun(forecast, encode_run(state, forecast), terms)
