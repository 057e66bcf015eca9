"""The console's view of what is forecast and proposed: runs, stays, conflicts and options."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.remaining_run import BEFORE_LEG, remaining_run, start_times
from clearway.messaging.wire.decisions import mode_of
from clearway.messaging.wire.schedules import decode_schedule
from clearway.results.charts.chart_data import booked_points, calls_along
from clearway.traffic.schedule import AS_BOOKED, TrainPlan
from clearway.traffic.state import AreaState, TrainState
from clearway.traffic.timetable import Train
from clearway.v1 import field_pb2, ops_pb2
from clearway.v1.decisions_pb2 import MODE_SUPERVISION

from ..amended_scenario import AmendedScenario
from ..event_store import LatestStates
from .history import HistorySnapshot

PASSING_S = 20.0
"""How long a train that does not stop is shown in a platform, before and after."""

Points = list[tuple[float, float]]


def plan_view(
    amended_scenario: AmendedScenario, states: LatestStates, past: HistorySnapshot
) -> dict[str, Any]:
    scenario, area = (
        amended_scenario.scenario,
        amended_scenario.area(states.forecast.report, states.forecast.header.time_s),
    )
    asks = mode_of(states.decisions, states.plan.shadow) != MODE_SUPERVISION
    settled = {
        getattr(d, a).key
        for d in states.decisions.decisions
        for a in ("accept", "reject")
        if d.HasField(a) and not d.undone and d.time_s >= states.proposal.header.time_s
    }
    options = [option for option in states.proposal.options if not (asks and option.key in settled)]
    plans = decode_schedule(scenario, states.plan.schedule).trains
    proposed = decode_schedule(scenario, options[0].schedule).trains if asks and options else {}
    forecasts = {f.train: f for f in states.forecast.trains}
    runs: dict[tuple[str, int], dict[str, Any]] = {}
    for name in filter(area.trains.__contains__, forecasts):
        with suppress(InputError):
            other = proposed.get(name) if options and name in options[0].trains else None
            runs |= dict(
                _foreseen(
                    amended_scenario, area, forecasts[name], plans.get(name, AS_BOOKED), other
                )
            )
    for key in past.places.keys() - runs.keys():
        if train := scenario.trains.get(key[0]):
            with suppress(InputError):
                runs[key] = _run(train, key[1], amended_scenario.run_cache.booked(train)[key[1]])
    for key, run in runs.items():
        _add_past(run, past.places.get(key, []), past.timings.get(key, []))
    conflicts = [*states.conflicts.conflicts, *(c for o in options for c in o.resolves if asks)]
    booked = [closure for closure in scenario.closures if closure.start_s > area.time_s]
    return {
        "time_s": area.time_s,
        "runs": list(runs.values()),
        "stays": list(_stays(amended_scenario, area, runs)),
        "conflicts": sorted(
            map(_conflict, {c.id: c for c in conflicts}.values()), key=lambda c: c["time_s"]
        ),
        "closures": [[c.track, c.start_s, c.end_s] for c in (*area.closures, *booked)],
        "options": [
            {
                "key": o.key,
                "text": o.text,
                "trains": list(o.trains),
                "resolves": list(map(_conflict, o.resolves)),
            }
            for o in options
        ],
        "connections": [
            {"feeder": c.feeder, "receiver": c.receiver, "place": c.place, "kept": c.kept}
            for c in states.plan.schedule.connections
        ],
    }


def _conflict(conflict: ops_pb2.Conflict) -> dict[str, Any]:
    known = conflict.kind in ops_pb2.ConflictKind.values()
    kind = ops_pb2.ConflictKind.Name(conflict.kind).removeprefix("CONFLICT_KIND_") if known else ""
    return {
        "kind": kind.lower().replace("_", "-"),
        "trains": list(conflict.trains),
        "where": conflict.where,
        "time_s": round(conflict.time_s),
        "shortfall_s": round(conflict.shortfall_s),
    }


def _run(train: Train, index: int, leg: Leg) -> dict[str, Any]:
    """A service as booked, to which its forecast and its past are then added."""
    service = train.services[index]
    calls = [
        {
            "place": c.place,
            "stop": c.stop,
            "booked": c.track,
            "track": m.station_track.code,
            "due": [c.arrival_s, c.departure_s],
            "times": [None, None],
        }
        for c, m in zip(service.calls, leg.course.marks, strict=True)
    ]
    return {
        "code": service.id,
        "train": train.id,
        "places": calls_along(service, leg.course),
        "booked": booked_points(service, leg.course),
        "calls": calls,
    }


def _foreseen(
    amended_scenario: AmendedScenario,
    area: AreaState,
    forecast: ops_pb2.TrainForecast,
    plan: TrainPlan,
    other: TrainPlan | None,
) -> Iterator[tuple[tuple[str, int], dict[str, Any]]]:
    """A train's remaining services with their forecast, and their run under the `other` plan."""
    state = area.trains[forecast.train]
    legs = amended_scenario.run_cache.itinerary(state, plan.routing)
    lines = _lines(amended_scenario, area, state, plan)
    proposed = _lines(amended_scenario, area, state, other) if other else {}
    stages = remaining_run(amended_scenario.run_cache, state, legs, area.time_s)
    for index, leg in enumerate(legs, state.service):
        run = _run(state.train, index, leg) | {
            "forecast": lines.get(index, []),
            "proposed": proposed.get(index, []),
        }
        spans: dict[str, tuple[float, float]] = {}
        for section, start_m, end_m in (*leg.course.spans, *leg.cells):
            resource = amended_scenario.run_cache.resources[section]
            spans[resource] = (
                start_m
                if resource in amended_scenario.run_cache.cells
                else spans.get(resource, (start_m,))[0],
                end_m,
            )
        run["blockings"] = [
            [round(b.start_s), round(b.end_s), *map(round, spans[b.resource])]
            for b in forecast.blockings
            if b.resource in spans
            and b.stage < len(stages)
            and stages[b.stage].service == index
            and spans[b.resource][1] > spans[b.resource][0]
        ]
        for timed in forecast.calls:
            if timed.service == index and timed.call < len(run["calls"]):
                times_s = (
                    round(getattr(timed, key)) if timed.HasField(key) else None
                    for key in ("arrival_s", "departure_s")
                )
                run["calls"][timed.call]["times"] = list(times_s)
        yield (forecast.train, index), run


def _lines(
    amended_scenario: AmendedScenario, area: AreaState, state: TrainState, plan: TrainPlan
) -> dict[int, Points]:
    """A train's time-distance points under a plan, by service: where each step begins and ends."""
    legs = amended_scenario.run_cache.itinerary(state, plan.routing)
    stages = remaining_run(amended_scenario.run_cache, state, legs, area.time_s)
    lines: dict[int, Points] = {}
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
            points = (start_s, from_m), (start_s + stage.step.run_s, to_m)
            lines.setdefault(stage.service, []).extend((round(s), round(m)) for s, m in points)
    return lines


def _add_past(run: dict[str, Any], places: Points, timings: list[field_pb2.Timing]) -> None:
    run["actual"] = places
    for timing in timings:
        if timing.call < len(run["calls"]):
            call = run["calls"][timing.call]
            call["track"], call["times"][timing.kind != field_pb2.TIMING_KIND_ARRIVAL] = (
                timing.track,
                round(timing.actual_s),
            )


def _stays(
    amended_scenario: AmendedScenario,
    area: AreaState,
    runs: Mapping[tuple[str, int], dict[str, Any]],
) -> Iterator[dict[str, Any]]:
    """The stays in platforms, for the occupation chart.

    A turn-round is one stay, under the code of the service that leaves.
    """
    for (name, index), run in runs.items():
        following = runs.get((name, index + 1))
        for number, call in enumerate(run["calls"]):
            if (call["place"], call["track"]) not in amended_scenario.scenario.topology.platforms:
                continue
            if following and number + 1 == len(run["calls"]):
                continue
            arrival_s, departure_s = call["times"]
            if not number and (before := runs.get((name, index - 1))):
                arrival_s = before["calls"][-1]["times"][0]
            if arrival_s is None and departure_s is None:
                continue
            if arrival_s is None:
                arrival_s = (
                    min(area.time_s, departure_s) if call["stop"] else departure_s - PASSING_S
                )
            yield {
                "code": run["code"],
                "train": name,
                "platform": [call["place"], call["track"]],
                "start_s": arrival_s,
                "end_s": max(area.time_s, arrival_s + 3 * PASSING_S)
                if departure_s is None
                else departure_s + PASSING_S * (not call["stop"]),
                "wished": call["booked"] if call["booked"] not in ("", call["track"]) else None,
            }
