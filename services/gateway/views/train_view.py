"""The console's list of trains: how late each is, and which needs a dispatcher."""

from contextlib import suppress
from typing import Any

from clearway.errors import InputError
from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.leave_by import leave_by_s
from clearway.forecasting.released_routes import is_released
from clearway.forecasting.remaining_run import remaining_run, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.decisions import in_force, mode_of
from clearway.traffic.running.schedule import AS_BOOKED, Schedule, TrainPlan
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus
from clearway.v1.decisions_pb2 import MODE_MANUAL

from ..event_store import LatestStates


def trains_view(
    run_cache: RunCache, area: AreaState, schedule: Schedule, states: LatestStates
) -> list[dict[str, Any]]:
    """The trains of the forecast, and those that should have come and are beyond its horizon."""
    foreseen, views = {train.train for train in states.forecast.trains}, []
    by_hand = mode_of(states.decisions, states.plan.shadow) == MODE_MANUAL
    wanted = [
        (d.set_route.service, d.set_route.place) for d in in_force(states.decisions, "set_route")
    ]
    for state in area.unfinished():
        train, plan = state.train, schedule.trains.get(state.train.id, AS_BOOKED)
        is_due = state.status is not TrainStatus.EXPECTED or train.entry.time_s <= area.time_s
        if is_due or train.id in foreseen:
            view = {"train": train.id, "code": train.services[state.service].id, "due": is_due}
            if state.ready_s > area.time_s and not state.speed_ms:
                view["moves_s"] = round(state.ready_s)
            with suppress(InputError):
                view |= _lateness(run_cache, area, state, plan)
                if by_hand:
                    view |= _route_wanted(run_cache, area, state, plan, wanted)
            views.append(view)
    return views


def _lateness(
    run_cache: RunCache, area: AreaState, state: TrainState, plan: TrainPlan
) -> dict[str, Any]:
    """At its next timetabled point, or else on leaving the area; and at the worst ahead."""
    train, forecast = state.train, forecast_train(run_cache, state, plan, area.time_s)
    points = [
        (call.place, time_s, due_s)
        for timed in forecast.calls
        for call in (train.services[timed.service].calls[timed.call],)
        for time_s, due_s in (
            (timed.arrival_s, call.arrival_s),
            (timed.departure_s, call.departure_s),
        )
        if time_s is not None and due_s is not None
    ]
    if train.services[-1].leaves_area and not train.start:
        points.append(("", forecast.end_s, leave_by_s(run_cache, train)))
    if not points:
        return {}
    late_s = [round(time_s - due_s) for _, time_s, due_s in points]
    return {
        "late_s": late_s[0],
        "worst_s": max(late_s),
        "next": [points[0][0], round(points[0][1])],
    }


def _route_wanted(
    run_cache: RunCache,
    area: AreaState,
    state: TrainState,
    plan: TrainPlan,
    wanted: list[tuple[str, str]],
) -> dict[str, Any]:
    """The first route that nobody has released: its service, its next stop, and when it is due."""
    legs = run_cache.itinerary(state, plan.routing)
    stages = remaining_run(run_cache, state, legs, area.time_s)
    for stage, start_s in zip(stages, start_times(stages, {}), strict=False):
        if stage.step.blocks and not stage.route_set:
            leg, service = legs[stage.service - state.service], state.train.services[stage.service]
            block = leg.step_starts[stage.number].blocks_set - 1
            if not is_released(service, leg, block, wanted):
                stops = (
                    call.place
                    for call, mark in zip(service.calls, leg.course.marks, strict=True)
                    if call.stop and mark.at_m > leg.course.block_starts_m[block]
                )
                due_s = round(start_s - stage.step.lead_s)
                return {"wants": {"service": service.id, "place": next(stops, ""), "by_s": due_s}}
    return {}
