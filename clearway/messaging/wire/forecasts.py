"""Converts forecasts and conflicts to protobuf messages, and forecasts back."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import groupby
from operator import attrgetter

from clearway.errors import InputError
from clearway.forecasting.conflicts import Conflict
from clearway.forecasting.estimates import ExpectedEntry
from clearway.forecasting.expected_times import ExpectedCall
from clearway.forecasting.forecast import CallTime, TrainForecast
from clearway.forecasting.remaining_run import BEFORE_LEG, BlockingTime
from clearway.messaging.wire.reports import encode_area
from clearway.traffic.running.state import AreaState, TrainState
from clearway.traffic.scenario import Scenario
from clearway.v1 import ops_pb2
from clearway.v1.changes_pb2 import TimeDistance


def encode_forecast(
    area: AreaState,
    forecasts: Iterable[tuple[ops_pb2.TrainForecast, Iterable[ExpectedCall]]],
    entries: Mapping[str, ExpectedEntry],
) -> ops_pb2.Forecast:
    message = ops_pb2.Forecast(report=encode_area(area))
    for run, calls in forecasts:
        (train := message.trains.add()).CopyFrom(run)
        if entry := entries.get(run.train):
            train.entry.predicted_s = entry.predicted_s
            train.entry.range.low_s, train.entry.range.high_s = entry.entry_s[1:]
        for timed, arrival_s, departure_s, eased_s in calls:
            call = train.calls.add(
                service=timed.service, call=timed.call, track=timed.track, eased_s=eased_s
            )
            if arrival_s:
                call.arrival_s, call.arrival_range.low_s, call.arrival_range.high_s = arrival_s
            if departure_s:
                ends = call.departure_range
                call.departure_s, ends.low_s, ends.high_s = departure_s
    return message


def encode_run(state: TrainState, forecast: TrainForecast) -> ops_pb2.TrainForecast:
    """A train's forecast without its entry and its calls, whose ranges change with the time."""
    message = ops_pb2.TrainForecast(
        train=forecast.train.id,
        waits_s=forecast.waits_s,
        blocks=[block.id for block, _ in forecast.routes],
        needed_s=[needed_s for _, needed_s in forecast.routes],
        services=_services(state, forecast),
    )
    add = message.blockings.add
    for resource, start_s, end_s, stage in forecast.blockings:
        add(resource=resource, start_s=start_s, end_s=end_s, stage=stage)
    if forecast.is_whole and forecast.train.services[-1].leaves_area:
        message.leaves_s = forecast.end_s
    return message


def encode_lines(
    area: AreaState, forecasts: Mapping[str, TrainForecast], trains: Collection[str]
) -> list[TimeDistance]:
    """The time-distance lines of some of the trains that are forecast."""
    return [
        service.line
        for name, forecast in forecasts.items()
        if name in trains
        for service in _services(area.trains[name], forecast)
    ]


def _services(state: TrainState, forecast: TrainForecast) -> Iterator[ops_pb2.ServiceForecast]:
    """Each service's path and line. The line has a point where each step begins and ends."""
    first = 0
    for index, group in groupby(forecast.stages, attrgetter("service")):
        leg, stages = forecast.legs[index - state.service], list(group)
        times_s, places_m = list[float](), list[float]()
        for stage, start_s in zip(stages, forecast.times_s[first:], strict=False):
            if stage.number != BEFORE_LEG:
                step, starts = stage.step, leg.step_starts
                to_m = leg.profile.places_m[-1] if step.last else starts[stage.number + 1].at_m
                times_s += start_s, start_s + step.run_s
                places_m += starts[stage.number].at_m, to_m
        if not first and stages[0].number != BEFORE_LEG:
            places_m[0] = state.position_m
            if times_s[0] < state.ready_s < times_s[1]:
                times_s.insert(1, state.ready_s)
                places_m.insert(1, state.position_m)
        yield ops_pb2.ServiceForecast(
            service=index,
            blocks=[block.id for block in leg.blocks],
            first_stage=first,
            line=TimeDistance(
                service=state.train.services[index].id,
                times_s=map(round, times_s),
                positions_m=map(round, places_m),
            ),
        )
        first += len(stages)


def decode_forecasts(
    scenario: Scenario, area: AreaState, message: ops_pb2.Forecast
) -> list[TrainForecast]:
    """The forecasts of a message, whose report has been read into `area`.

    Their arrivals are the earliest, since a train is not eased off where that would do harm.
    """
    forecasts, blocks = [], scenario.signalling.blocks
    for item in message.trains:
        state = area.trains.get(item.train)
        train = state.train if state else scenario.trains.get(item.train)
        if train is None or any(
            c.service >= len(train.services) or c.call >= len(train.services[c.service].calls)
            for c in item.calls
        ):
            raise InputError(f"forecast of {item.train}", "does not match the timetable")
        calls = tuple(
            CallTime(
                call.service,
                call.call,
                call.track,
                call.arrival_s - call.eased_s if call.HasField("arrival_s") else None,
                call.departure_s if call.HasField("departure_s") else None,
            )
            for call in item.calls
        )
        blockings = tuple(
            BlockingTime(b.resource, b.start_s, b.end_s, b.stage) for b in item.blockings
        )
        routes = [
            (blocks[name], needed_s)
            for name, needed_s in zip(item.blocks, item.needed_s, strict=False)
            if name in blocks
        ]
        forecasts.append(TrainForecast(train, calls, blockings, routes, item.waits_s))
    return forecasts


def encode_conflicts(
    conflicts: Iterable[Conflict], trains: Iterable[str] = ()
) -> ops_pb2.ConflictList:
    message = ops_pb2.ConflictList(trains=trains)
    for conflict in conflicts:
        message.conflicts.add(
            id=conflict.id,
            kind=f"CONFLICT_KIND_{conflict.kind.name}",
            trains=conflict.trains,
            where=conflict.where,
            time_s=conflict.time_s,
            shortfall_s=conflict.shortfall_s,
        )
    return message
