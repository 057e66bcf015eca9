"""The console's view of proposals and of what-ifs: steps, effects and the runs that they give."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

from clearway.errors import InputError
from clearway.forecasting.remaining_run import BEFORE_LEG, remaining_run, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.decisions import in_force
from clearway.messaging.wire.proposals import decode_changes
from clearway.messaging.wire.schedules import decode_schedule
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import NOTICEABLE_S
from clearway.planning.proposals.explanation import steps_in_words
from clearway.traffic.running.schedule import Schedule, TrainPlan
from clearway.traffic.running.state import AreaState, TrainState
from clearway.v1 import changes_pb2, ops_pb2
from clearway.v1.control_pb2 import Option, Outcome

from ..decisions.what_if import WhatIf
from ..event_store import LatestStates

Points = list[tuple[float, float]]


def options_view(
    run_cache: RunCache, area: AreaState, states: LatestStates
) -> list[dict[str, Any]]:
    """The options that stand or have closed. A decision shows before the optimiser has heard."""
    views = []
    for option in (*states.proposal.options, *states.proposal.closed):
        if option.decide_by_s:
            views.append(view := option_view(run_cache, option))
            for action in ("accept", "reject"):
                for d in in_force(states.decisions, action):
                    if getattr(d, action).key == option.key and d.time_s >= option.offered_s:
                        view |= {"outcome": f"{action}ed", "closed_s": d.time_s, "decision": d.id}
                        view["cost_s"] = sum(e.before_s - e.after_s for e in d.effects)
            with suppress(InputError):
                schedule = decode_schedule(run_cache.scenario, option.schedule)
                trains = {effect.train for effect in option.effects}
                view["after"] = _lines_by_service(run_cache, area, schedule, trains)
    return views


def option_view(run_cache: RunCache, option: Option) -> dict[str, Any]:
    changes = decode_changes(run_cache.scenario, option.changes)
    known = option.outcome and option.outcome in Outcome.values()
    return {
        "key": option.key,
        "title": option.title,
        "gain": option.text.rpartition(": ")[2],
        "trains": list(option.trains),
        "steps": steps_in_words(changes),
        "effects": _effects(option.effects),
        "resolves": list(map(conflict_view, option.resolves)),
        "offered_s": option.offered_s,
        "decide_by_s": option.decide_by_s,
        "needed_s": option.needed_s,
        "cause": option.cause,
        "outcome": Outcome.Name(option.outcome).removeprefix("OUTCOME_").lower() if known else "",
        "closed_s": option.closed_s,
        "reason": option.reason,
    }


def what_if_view(told: WhatIf) -> dict[str, Any]:
    trains = {effect.train for effect in told.response.effects}
    trains |= {told.before.services[code][0].train.id for code, _ in told.comparison.dropped}
    before, after = (
        _lines_by_service(f.run_cache, f.area, f.schedule, trains)
        for f in (told.before, told.after)
    )
    return {
        "title": told.decision,
        "gain": told.response.text.rpartition(": ")[2],
        "steps": steps_in_words(changes_between(told.before, told.after)),
        "effects": _effects(told.response.effects),
        "dropped": told.comparison.dropped,
        "remedy": told.response.remedy,
        "trains": sorted(trains),
        "before": before,
        "after": after,
    }


def conflict_view(conflict: ops_pb2.Conflict) -> dict[str, Any]:
    known = conflict.kind in ops_pb2.ConflictKind.values()
    kind = ops_pb2.ConflictKind.Name(conflict.kind).removeprefix("CONFLICT_KIND_") if known else ""
    return {
        "kind": kind.lower().replace("_", "-"),
        "trains": list(conflict.trains),
        "where": conflict.where,
        "time_s": round(conflict.time_s),
        "shortfall_s": round(conflict.shortfall_s),
    }


def lines(
    run_cache: RunCache, area: AreaState, state: TrainState, plan: TrainPlan
) -> dict[int, Points]:
    """A train's time-distance points under a plan, by service: where each step begins and ends."""
    legs = run_cache.itinerary(state, plan.routing)
    stages = remaining_run(run_cache, state, legs, area.time_s)
    found: dict[int, Points] = {}
    for count, (stage, start_s) in enumerate(
        zip(stages, start_times(stages, plan.not_before_s), strict=False)
    ):
        if stage.number != BEFORE_LEG:
            leg = legs[stage.service - state.service]
            from_m = leg.step_starts[stage.number].at_m if count else state.position_m
            to_m = (
                float(leg.profile.places_m[-1])
                if stage.step.last
                else leg.step_starts[stage.number + 1].at_m
            )
            points = [(start_s, from_m), (start_s + stage.step.run_s, to_m)]
            if not count and start_s < state.ready_s < points[1][0]:
                points.insert(1, (state.ready_s, from_m))
            found.setdefault(stage.service, []).extend((round(s), round(m)) for s, m in points)
    return found


def _lines_by_service(
    run_cache: RunCache, area: AreaState, schedule: Schedule, trains: Collection[str]
) -> dict[str, Points]:
    return {
        state.train.services[index].id: points
        for state in area.unfinished()
        if state.train.id in trains and state.train.id in schedule.trains
        for index, points in lines(run_cache, area, state, schedule.trains[state.train.id]).items()
    }


def _effects(effects: Iterable[changes_pb2.Effect]) -> list[dict[str, Any]]:
    return [
        {"service": e.service, "place": e.place, "before_s": e.before_s, "after_s": e.after_s}
        for e in effects
        if abs(e.after_s - e.before_s) >= NOTICEABLE_S
    ]
