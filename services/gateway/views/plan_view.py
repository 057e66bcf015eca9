"""The console's view of what is forecast and proposed: runs, stays, conflicts and options."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.remaining_run import remaining_run
from clearway.messaging.wire.decisions import mode_of
from clearway.messaging.wire.schedules import decode_schedule
from clearway.results.charts.chart_data import booked_points, calls_along
from clearway.traffic.booked.timetable import Train
from clearway.traffic.running.schedule import AS_BOOKED, TrainPlan
from clearway.traffic.running.state import AreaState, TrainState
from clearway.v1 import field_pb2
from clearway.v1.decisions_pb2 import MODE_SUPERVISION

from ..amended_scenario import AmendedScenario
from ..event_store import LatestStates
from .history import HistorySnapshot
from .layout_view import way_number
from .option_view import Points, conflict_view, lines, option_view, options_view
from .train_view import trains_view

PASSING_S = 20.0
"""How long a train that does not stop is shown in a platform, before and after."""


def plan_view(
    amended_scenario: AmendedScenario, states: LatestStates, past: HistorySnapshot
) -> dict[str, Any]:
    scenario, run_cache = amended_scenario.scenario, amended_scenario.run_cache
    area = amended_scenario.area(states.forecast.report, states.forecast.header.time_s)
    schedule = decode_schedule(scenario, states.plan.schedule)
    asks = mode_of(states.decisions, states.plan.shadow) != MODE_SUPERVISION
    runs: dict[tuple[str, int], dict[str, Any]] = {}
    for name in filter(area.trains.__contains__, (f.train for f in states.forecast.trains)):
        with suppress(InputError):
            plan = schedule.trains.get(name, AS_BOOKED)
            runs |= dict(_foreseen(amended_scenario, area, area.trains[name], plan))
    for key in past.places.keys() - runs.keys():
        if train := scenario.trains.get(key[0]):
            with suppress(InputError):
                runs[key] = _run(train, key[1], amended_scenario.run_cache.booked(train)[key[1]])
    for key, run in runs.items():
        _add_past(run, past.places.get(key, []), past.timings.get(key, []))
    booked = [closure for closure in scenario.closures if closure.start_s > area.time_s]
    return {
        "time_s": area.time_s,
        "runs": list(runs.values()),
        "stays": list(_stays(amended_scenario, area, runs)),
        "trains": trains_view(run_cache, area, schedule, states),
        "conflicts": list(map(conflict_view, states.conflicts.conflicts)),
        "closures": [
            [c.track, c.start_s, c.end_s] for c in dict.fromkeys((*area.closures, *booked))
        ],
        "options": options_view(run_cache, area, states)
        if asks
        else [option_view(run_cache, o) | {"outcome": "adopted"} for o in past.adopted],
        "connections": [
            {"feeder": c.feeder, "receiver": c.receiver, "place": c.place, "kept": c.kept}
            for c in states.plan.schedule.connections
        ],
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
    state: TrainState,
    plan: TrainPlan,
) -> Iterator[tuple[tuple[str, int], dict[str, Any]]]:
    """A train's remaining services with their forecast, by a plan that may be newer than that."""
    forecast = forecast_train(amended_scenario.run_cache, state, plan, area.time_s)
    legs = amended_scenario.run_cache.itinerary(state, plan.routing)
    points = lines(amended_scenario.run_cache, area, state, plan)
    numbers = {track: n for n, track in enumerate(amended_scenario.scenario.topology.tracks)}
    stages = remaining_run(amended_scenario.run_cache, state, legs, area.time_s)
    for index, leg in enumerate(legs, state.service):
        run = _run(state.train, index, leg) | {
            "forecast": points.get(index, []),
            "ways": [way_number(numbers, way) for block in leg.blocks for way in block.ways],
            "length_m": state.train.stock.length_m,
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
                times_s = timed.arrival_s, timed.departure_s
                run["calls"][timed.call]["times"] = [s and round(s) for s in times_s]
        yield (state.train.id, index), run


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
                since_s = max(area.time_s, area.trains[name].entry_s if name in area.trains else 0)
                arrival_s = min(since_s, departure_s) if call["stop"] else departure_s - PASSING_S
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
