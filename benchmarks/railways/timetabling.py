"""A conflict-free timetable, made by fitting one requested train after another.

All trains have one weight, since knock-on delay counts them alike.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from random import Random

from benchmarks.railways.rolling_stock import FREIGHT
from benchmarks.railways.traffic import Call, PathRequest, Pattern
from benchmarks.railways.train_path import Allowances, TrainPath, earliest_path
from clearway.forecasting.blocking_times import Stage
from clearway.forecasting.remaining_run import BlockingTime, stage_of
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import scenario_of
from clearway.traffic.clock import Clock

VARIANTS = 20
"""The most ways of calling that are tried for one train."""

UNUSUAL_CALL_S = 30
"""What a train must gain to be given an extra stop or another track."""

Times = Mapping[tuple[int, int, bool], str]
"""Clock times by the number of the service, that of the call, and whether it is an arrival."""


def fit_timetable(
    random: Random, empty: schema.Documents, requests: Sequence[PathRequest]
) -> schema.Documents:
    """The scenario with a train for each request, on the path that gets it through soonest."""
    requests = sorted(requests, key=lambda request: request.entry_s)
    variants = [_variants(random, request.pattern) for request in requests]
    run_cache = _trial_runs(empty, requests, variants)
    supplement = random.uniform(0.03, 0.07)
    taken: dict[str, list[BlockingTime]] = defaultdict(list)
    numbers, trains, rows = Counter[str](), [], []
    for index, (pattern, entry_s) in enumerate(requests):
        allowances = Allowances(supplement, layover_s=random.randrange(60, 301, 30))
        options = []
        for variant, calls in enumerate(variants[index]):
            stages = _stages(run_cache, _trial_name(index, variant))
            path = earliest_path(stages, entry_s, allowances, taken)
            cost_s = path.booked_s[-1] + UNUSUAL_CALL_S * _unusual_calls(pattern, calls)
            options.append((cost_s, calls, path))
        _, calls, path = min(options, key=lambda option: option[0])
        for blocking in path.blockings:
            taken[blocking.resource].append(blocking)
        numbers[pattern.category] += 1
        name = f"{pattern.category[0].upper()}{numbers[pattern.category]}"
        times = _booked_times(path, supplement)
        if pattern.category == FREIGHT and random.random() < 0.5:
            times = _without_last_passes(random, calls, times)
        trains.append(_train_row(name, pattern, path.booked_s[0], empty))
        rows += _call_rows(name, calls, times)
    trains.sort(key=lambda row: row.entry_time)
    return replace(empty, trains=trains, calls=rows)


def _variants(random: Random, pattern: Pattern) -> list[tuple[Call, ...]]:
    """The ways of calling that are worth trying: those nearest to the usual one."""
    variants = list(product(*pattern.choices))
    random.shuffle(variants)
    return sorted(variants, key=lambda calls: _unusual_calls(pattern, calls))[:VARIANTS]


def _unusual_calls(pattern: Pattern, calls: Sequence[Call]) -> int:
    return sum(call != choices[0] for call, choices in zip(calls, pattern.choices, strict=True))


def _trial_name(request: int, variant: int) -> str:
    return f"{request}/{variant}"


def _trial_runs(
    empty: schema.Documents,
    requests: Sequence[PathRequest],
    variants: Sequence[Sequence[Sequence[Call]]],
) -> RunCache:
    """The run cache of a scenario that has a train for every variant of every request."""
    # A last stop with no departure would end the service, so every call has a nominal time.
    midnight: Times = defaultdict(lambda: "00:00")
    trains, rows = [], []
    for index, request in enumerate(requests):
        for variant, calls in enumerate(variants[index]):
            trains.append(_train_row(_trial_name(index, variant), request.pattern, 0, empty))
            rows += _call_rows(trains[-1].train, calls, midnight)
    return RunCache(scenario_of(replace(empty, trains=trains, calls=rows)))


def _stages(run_cache: RunCache, name: str) -> list[Stage]:
    train = run_cache.scenario.trains[name]
    return [
        stage_of(train, service, number, step)
        for service, leg in enumerate(run_cache.booked(train))
        for number, step in enumerate(leg.steps)
    ]


def _booked_times(path: TrainPath, supplement: float) -> Times:
    clock, times = Clock(), defaultdict[tuple[int, int, bool], str](str)
    for stage, start_s in zip(path.stages, path.booked_s, strict=False):
        if stage.step.departs is not None:
            times[stage.service, stage.step.departs, False] = clock.show(start_s)
        for call, after_s in stage.step.call_times:
            time_s = start_s + after_s * (1 + supplement)
            times[stage.service, call, call == stage.step.arrives] = clock.show(time_s)
    return times


def _without_last_passes(random: Random, calls: Sequence[Call], times: Times) -> Times:
    """A through train's times, less some that follow its first call and its last stop."""
    last_timed = max((number for number, call in enumerate(calls) if call.stop), default=0)
    last_timed = random.randint(last_timed, max(last_timed, len(calls) - 2))
    return defaultdict(str, {key: time for key, time in times.items() if key[1] <= last_timed})


def _train_row(
    name: str, pattern: Pattern, entry_s: float, empty: schema.Documents
) -> schema.TrainRow:
    track, towards = pattern.entry
    return schema.TrainRow(
        train=name,
        stock=pattern.category,
        entry_time=Clock().show(entry_s),
        entry_track=track.id,
        towards=towards,
        speed_kmh=min(track.speed_kmh, empty.scenario.stock[pattern.category].max_speed_kmh),
    )


def _call_rows(train: str, calls: Sequence[Call], times: Times) -> Iterator[schema.CallRow]:
    """A train's rows of the timetable. Its return service has its name followed by R."""
    turn = next((number for number, call in enumerate(calls) if call.turns), None)
    services = [calls] if turn is None else [calls[: turn + 1], calls[turn:]]
    for service, its_calls in enumerate(services):
        for number, call in enumerate(its_calls):
            begins, ends = call.turns and service == 1, call.turns and service == 0
            arrival = times[service, number, True] if call.stop and not begins else ""
            departure = "" if ends else times[service, number, False]
            yield schema.CallRow(
                train=train,
                service=train + "R" * service,
                place=call.place,
                track=call.track,
                stop=call.stop,
                arrival=arrival or None,
                departure=departure or None,
                reverse=begins,
            )
