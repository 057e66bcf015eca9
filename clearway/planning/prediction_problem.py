"""The prediction problem: hours of traffic at once, with every disturbance known beforehand."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg, Stage
from clearway.forecasting.remaining_run import after_standing, entering_steps, stage_of, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.signalling import Block
from clearway.planning.choices.operation_factory import ZERO_S, OperationFactory, whole_s
from clearway.planning.choices.train_choices import GraphBuilder, TrainChoices
from clearway.planning.problem_builder import Entrant, ProblemBuilder
from clearway.scheduling.plan import Event, Plan
from clearway.scheduling.problem import Claim, Closure, Objective, Operation, Problem
from clearway.scheduling.waits import waits
from clearway.traffic.booked.timetable import Train
from clearway.traffic.disturbances.disturbance import Breakdown, Disturbance
from clearway.traffic.disturbances.draws import Draws
from clearway.traffic.disturbances.hindrances import Hindrance, Incident, IncidentKind, incident_of
from clearway.traffic.disturbances.obstructions import (
    Failure,
    FailureKind,
    Obstruction,
    in_words,
    obstructed_blocks,
)
from clearway.traffic.running.approaches import approach_queues
from clearway.traffic.running.call_events import CallEvent
from clearway.traffic.running.state import TrainState, TrainStatus

SAME_SPEED_MS = 1.0
FORESEEN_S = 7200.0
"""A train is offered a way round a closure that begins this soon after it should have finished."""


class DayPath(NamedTuple):
    """One way for a train to work its day, and when it would start each stage if alone.

    It `waits` if a closure holds it up even then.
    """

    legs: Sequence[Leg]
    stages: list[Stage]
    operations: list[Operation]
    alone_s: list[int]
    waits: bool

    @property
    def cost(self) -> int:
        """The weighted delay of the train if it runs alone."""
        timed = zip(self.operations, self.alone_s, strict=True)
        return sum(
            d.per_s * max(0, at_s - d.due_s) for operation, at_s in timed for d in operation.delays
        )


class _Run(NamedTuple):
    """The path that a train takes in a plan, with its stages and when they start."""

    path: DayPath
    stages: list[Stage]
    starts_s: list[int]


class PredictionProblem:
    """A disturbed timetable as one scheduling problem, whose plan predicts the delays.

    Each train keeps its booked path, or takes its best open one where that is closed.
    """

    def __init__(
        self,
        run_cache: RunCache,
        trains: Sequence[Train],
        disturbance: Disturbance,
        seed: int,
        objective: Objective,
    ) -> None:
        self._run_cache, self._factory, self._disturbance = (
            run_cache,
            OperationFactory(run_cache),
            disturbance,
        )
        self._trains = trains
        self._resources = list(self._factory.resources)
        self._closures: dict[int, list[Closure]] = defaultdict(list)
        self._barriers: dict[Block, list[int]] = defaultdict(list)
        """For a block that a failed signal or switch bars, the resources that stand for that."""
        self._closed_by: dict[tuple[int, int], str] = {}
        for obstruction in disturbance.obstructions:
            if (number := self._resource_for(obstruction)) is not None:
                times_s = whole_s(obstruction.start_s), whole_s(obstruction.end_s)
                self._closures[number].append(Closure(number, *times_s))
                self._closed_by[number, times_s[1]] = incident_of(obstruction).name
        self._draws = [Draws(disturbance, seed, train) for train in trains]
        self._options = [self._options_of(draws.train, draws) for draws in self._draws]
        self._choices = [self._choices_of(options) for options in self._options]
        self._entering_ms: dict[int, float] = {}
        entrants = [
            Entrant(
                TrainState(draws.train, TrainStatus.EXPECTED, draws.entry_s),
                choices,
                options[0].operations[0].earliest_s,
            )
            for draws, choices, options in zip(
                self._draws, self._choices, self._options, strict=True
            )
        ]
        queues = approach_queues(run_cache.scenario, (entrant.state for entrant in entrants))
        builder = ProblemBuilder(run_cache.scenario, entrants, queues)
        connections = [link for connection in builder.connections for link in connection.links]
        self.connections = len(connections)
        """How many of the problem's links, from the first, are for connections."""
        self.problem = Problem(
            tuple(self._resources),
            builder.trains(),
            (*connections, *builder.in_line()),
            tuple(closure for closures in self._closures.values() for closure in closures),
            objective,
        )

    def slow_held_trains(self, plan: Plan) -> bool:
        """Has each train that the plan holds outside enter as slowly as it then would.

        Returns whether that has changed the problem. Its operations keep their numbers.
        """
        trains, changed = list(self.problem.trains), False
        for number, (path, _, starts_s) in enumerate(self._runs(plan)):
            draws, leg = self._draws[number], path.legs[0]
            top_ms = leg.profile.speed_ms(leg.course.start.head_m)
            wait_s = starts_s[0] - whole_s(draws.entry_s)
            speed_ms = max(0.0, top_ms - draws.train.stock.braking_ms2 * wait_s)
            if speed_ms < self._entering_ms.get(number, top_ms) - SAME_SPEED_MS:
                self._entering_ms[number], changed = speed_ms, True
                self._choices[number] = self._choices_of(
                    [
                        self._option(draws.train, o.legs, draws, speed_ms)._replace(
                            alone_s=o.alone_s
                        )
                        for o in self._options[number]
                    ]
                )
                trains[number] = trains[number]._replace(graph=self._choices[number].graph)
        self.problem = replace(self.problem, trains=tuple(trains))
        return changed

    def _runs(self, plan: Plan) -> list[_Run]:
        """Each train's run in a plan."""
        events: list[list[Event]] = [[] for _ in self._trains]
        for event in plan.events:
            events[event.train].append(event)
        return [
            _Run(
                options[choices.entering.index(run[0].operation)],
                [stage for event in run if (stage := choices.stages[event.operation])],
                [event.time_s for event in run],
            )
            for options, choices, (_, *run) in zip(
                self._options, self._choices, events, strict=True
            )
        ]

    def timings(self, plan: Plan) -> list[CallEvent]:
        """Each arrival, departure and pass in the plan, beside its time for the train alone."""
        timings = []
        for train, run, (best, *_) in zip(
            self._trains, self._runs(plan), self._options, strict=True
        ):
            alone_s, taken = (
                dict(_call_times(best, best.alone_s)),
                run.path._replace(stages=run.stages),
            )
            for key, time_s in _call_times(taken, run.starts_s):
                track = taken.legs[key[0]].course.marks[key[1]].station_track.code
                timings.append(CallEvent(train, *key, track, alone_s[key], time_s))
        return timings

    def hindrances(self, plan: Plan) -> list[Hindrance]:
        """Each wait of the plan for track that another train has, or that is closed."""
        trains = self.problem.trains
        return [
            Hindrance(
                trains[event.train].id,
                ready_s + ZERO_S,
                event.time_s + ZERO_S,
                "" if by is None else trains[by].id,
                self._closed_by[resource, free_s] if by is None else "",
                self._resources[resource],
                event.time_s + ZERO_S,
            )
            for event, ready_s, resource, free_s, by in waits(self.problem, plan)
        ]

    def incidents(self, plan: Plan) -> list[Incident]:
        """The closures and failures, each again for the trains whose booked paths it bars."""
        run_cache, found = self._run_cache, list[Incident]()
        for obstruction in self._disturbance.obstructions:
            barred = obstructed_blocks(run_cache.scenario.signalling, obstruction).keys()
            found.append(incident_of(obstruction))
            found += (
                incident_of(obstruction, train.id)
                for train in self._trains
                if any(not barred.isdisjoint(leg.blocks) for leg in run_cache.booked(train))
            )
        for draws, run in zip(self._draws, self._runs(plan), strict=True):
            for breakdown in draws.breakdowns:
                start_s = _begins_s(breakdown, run)
                span_s = start_s, start_s + breakdown.duration_s
                found.append(Incident(IncidentKind.TRAIN_FAILURE, "", draws.train.id, *span_s))
        return found

    def rerouted(self, plan: Plan) -> list[str]:
        """The services that are off their booked path."""
        return [
            service.id
            for train, run in zip(self._trains, self._runs(plan), strict=True)
            for service, leg, booked in zip(
                train.services, run.path.legs, self._run_cache.paths.booked(train), strict=True
            )
            if leg.blocks != booked.blocks
        ]

    def _options_of(self, train: Train, draws: Draws) -> list[DayPath]:
        """The paths that a train may take through its day.

        The best first. The booked path is one of them unless a closure makes it the worse.
        """
        run_cache = self._run_cache
        booked = self._option(train, run_cache.booked(train), draws)
        until_s = booked.alone_s[-1] + ZERO_S + FORESEEN_S
        near = tuple(
            c
            for c in self._disturbance.obstructions
            if c.start_s < until_s and c.end_s > draws.entry_s
        )
        closed = frozenset(run_cache.closed_blocks(near))
        if closed.isdisjoint(block for leg in booked.legs for block in leg.blocks):
            return [booked]
        try:
            legs = run_cache.itinerary(
                TrainState(train, TrainStatus.EXPECTED, draws.entry_s), {}, closed
            )
        except InputError:
            return [booked]
        open_way = self._option(train, legs, draws)
        return [open_way] if open_way.cost < booked.cost and booked.waits else [booked, open_way]

    def _option(
        self, train: Train, legs: Sequence[Leg], draws: Draws, entering_ms: float = math.inf
    ) -> DayPath:
        stages = []
        for service, leg in enumerate(legs):
            head = [] if service else entering_steps(leg, entering_ms)
            for number, step in enumerate((*head, *leg.steps[len(head) :])):
                stage = stage_of(train, service, number, step, draws.entry_s)
                if step.arrives is not None and not (
                    step.arrives == 0 and leg.course.start.station_track
                ):
                    stage = stage._replace(dwell_s=draws.dwell_s(service, step.arrives))
                stages.append(stage)
        for breakdown in draws.breakdowns:
            _break_down(stages, _starts_m(legs), breakdown)
        operations, owed_s = [], 0.0
        for index, stage in enumerate(stages):
            # What rounding takes from one stage goes to the next, so that it does not add up.
            stage = stages[index] = stage._replace(dwell_s=stage.dwell_s + owed_s)
            owed_s = stage.duration_s - round(stage.duration_s)
            barriers = {n for block in stage.step.blocks for n in self._barriers.get(block, ())}
            claims = (*self._factory.claims(stage.step), *(Claim(n, 0, 1, True) for n in barriers))
            following = (index + 1,) if index + 1 < len(stages) else ()
            operations.append(self._factory.operation(train, stage, claims, following))
        return DayPath(legs, stages, operations, *self._alone(operations))

    def _resource_for(self, obstruction: Obstruction) -> int | None:
        """What an obstruction closes: a section, or else a new resource that its blocks claim."""
        scenario = self._run_cache.scenario
        if isinstance(obstruction, Failure) and obstruction.kind is not FailureKind.SECTION:
            for block in obstructed_blocks(scenario.signalling, obstruction):
                self._barriers[block].append(len(self._resources))
            self._resources.append(in_words(obstruction, scenario.signalling))
            return len(self._resources) - 1
        tracks = scenario.topology.tracks
        section = (
            obstruction.name
            if isinstance(obstruction, Failure)
            else tracks[obstruction.track].section
        )
        resource = self._run_cache.resources.get(section)
        return None if resource is None else self._factory.number(resource)

    def _choices_of(self, options: Sequence[DayPath]) -> TrainChoices:
        """The wait outside the area, and after it one chain of operations for each option."""
        graph, firsts = GraphBuilder(), list[int]()
        for option in reversed(options):
            following: tuple[int, ...] = ()
            cost = self._run_cache.scenario.control.platform_change_cost_s * (
                option is not options[0]
            )
            timed = zip(option.stages, option.operations, option.alone_s, strict=True)
            for stage, operation, alone_s in reversed(list(timed)):
                delays = tuple(
                    d._replace(excused_s=max(0, alone_s - d.due_s)) for d in operation.delays
                )
                operation = operation._replace(successors=following, delays=delays, cost=cost)
                following, cost = (graph.add(stage, operation),), 0
            firsts[:0] = following
        graph.add(None, Operation(0, tuple(firsts)))
        return graph.choices()

    def _alone(self, operations: list[Operation]) -> tuple[list[int], bool]:
        """When each operation starts if the train is alone, and whether a closure holds it up.

        Waiting for one closure may leave the train on a track that another one closes.
        """
        floors_s = [operation.earliest_s for operation in operations]
        touched = [
            (n, c)
            for n, o in enumerate(operations)
            for c in o.claims
            if c.resource in self._closures
        ]
        while True:
            times_s = floors_s[:1]
            for operation, floor_s in zip(operations, floors_s[1:], strict=False):
                times_s.append(max(times_s[-1] + operation.min_s, floor_s))
            hits = (
                (number, closure.end_s + claim.lead_s)
                for number, claim in touched
                for closure in self._closures[claim.resource]
                if times_s[number] - claim.lead_s < closure.end_s
                and times_s[number + (not claim.from_start)] + claim.release_s > closure.start_s
            )
            if (hit := next(hits, None)) is None:
                return times_s, floors_s != [operation.earliest_s for operation in operations]
            floors_s[hit[0]] = hit[1]


def _begins_s(breakdown: Breakdown, run: _Run) -> float:
    """When a train fails; if that is by distance, the start of the stage in which it does."""
    if breakdown.after_m == math.inf:
        return breakdown.start_s
    index = bisect_right(_starts_m(run.path.legs), breakdown.after_m) - 1
    return run.starts_s[index] + ZERO_S if index < len(run.stages) else math.inf


def _starts_m(legs: Sequence[Leg]) -> list[float]:
    """How far a train has run at the start of each stage, and at last at the end."""
    starts_m, before_m = list[float](), 0.0
    for leg in legs:
        starts_m += (before_m + start.at_m - leg.course.start.head_m for start in leg.step_starts)
        before_m += leg.profile.places_m[-1] - leg.course.start.head_m
    return [*starts_m, before_m]


def _break_down(stages: list[Stage], starts_m: Sequence[float], breakdown: Breakdown) -> None:
    """Lengthens the stage in which the train fails. One that fails at a time does so where it
    would then be if alone."""
    times_s = start_times(stages, {})
    if breakdown.after_m < math.inf:
        index = bisect_right(starts_m, breakdown.after_m) - 1
    else:
        index = bisect_right(times_s, breakdown.start_s) - 1
    end_s = breakdown.start_s + breakdown.duration_s
    if index < 0:
        stages[0] = stages[0]._replace(earliest_s=max(stages[0].earliest_s, end_s))
    elif index < len(stages):
        stage = stages[index]
        if times_s[index] + stage.step.run_s <= breakdown.start_s < math.inf:
            stands_s = end_s - times_s[index] - stage.step.run_s
            stages[index] = stage._replace(dwell_s=max(stage.dwell_s, stands_s))
        else:
            stages[index] = stage._replace(step=after_standing(stage.step, breakdown.duration_s))


def _call_times(
    option: DayPath, starts_s: Sequence[int]
) -> Iterator[tuple[tuple[int, int, str], float]]:
    """The time of each arrival, departure and pass, given when each stage starts."""
    for stage, start_s in zip(option.stages, starts_s, strict=True):
        step = stage.step
        if step.departs is not None:
            yield (stage.service, step.departs, "departure"), float(start_s + ZERO_S)
        for call, after_s in step.call_times:
            if call or not option.legs[stage.service].course.start.station_track:
                yield (
                    (stage.service, call, "arrival" if call == step.arrives else "pass"),
                    float(start_s + ZERO_S + round(after_s)),
                )
