"""The prediction problem: hours of traffic at once, with every disturbance known beforehand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.remaining_run import Stage, stage_of
from clearway.forecasting.run_cache import RunCache
from clearway.planning.connection_links import link_connections
from clearway.planning.operation_factory import ZERO_S, OperationFactory, whole_s
from clearway.scheduling import problem as scheduling
from clearway.scheduling.plan import Plan
from clearway.scheduling.problem import Closure, Graph, Link, Objective, Operation, Problem
from clearway.traffic.call_events import CallEvent
from clearway.traffic.disturbance import Disturbance
from clearway.traffic.draws import Draws
from clearway.traffic.state import TrainState, TrainStatus
from clearway.traffic.timetable import Train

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
        self._trains = {train: number for number, train in enumerate(trains)}
        self._closures: dict[int, list[Closure]] = defaultdict(list)
        for closure in disturbance.closures:
            if resource := run_cache.resources.get(
                run_cache.scenario.topology.tracks[closure.track].section
            ):
                number = self._factory.number(resource)
                self._closures[number].append(
                    Closure(number, whole_s(closure.start_s), whole_s(closure.end_s))
                )
        self._options = [
            self._options_of(train, Draws(disturbance, seed, train)) for train in trains
        ]
        self._stages = [
            [None, *((o, stage) for o in options for stage in o.stages)]
            for options in self._options
        ]
        self.problem = Problem(
            self._factory.resources,
            tuple(
                _as_train(train.id, options, run_cache.scenario.control.platform_change_cost_s)
                for train, options in zip(trains, self._options, strict=True)
            ),
            tuple(self._links()),
            tuple(closure for closures in self._closures.values() for closure in closures),
            objective,
        )

    def timings(self, plan: Plan) -> list[CallEvent]:
        """Each arrival, departure and pass in the plan, beside its time for the train alone."""
        runs: list[list[tuple[DayPath, int]]] = [[] for _ in self._trains]
        for event in plan.events:
            if found := self._stages[event.train][event.operation]:
                runs[event.train].append((found[0], event.time_s))
        timings = []
        for train, run, (best, *_) in zip(self._trains, runs, self._options, strict=True):
            alone_s = dict(_call_times(best, best.alone_s))
            for key, time_s in _call_times(run[0][0], [time_s for _, time_s in run]):
                track = run[0][0].legs[key[0]].course.marks[key[1]].station_track.code
                timings.append(CallEvent(train, *key, track, alone_s[key], time_s))
        return timings

    def rerouted(self, plan: Plan) -> list[str]:
        """The services that are off their booked path."""
        taken = {
            train: found[0]
            for train, operation, _ in plan.events
            if (found := self._stages[train][operation])
        }
        return [
            service.id
            for train, number in self._trains.items()
            for service, leg, booked in zip(
                train.services, taken[number].legs, self._run_cache.paths.booked(train), strict=True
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
            c for c in self._disturbance.closures if c.start_s < until_s and c.end_s > draws.entry_s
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

    def _option(self, train: Train, legs: Sequence[Leg], draws: Draws) -> DayPath:
        stages, operations, owed_s = [], [], 0.0
        for service, leg in enumerate(legs):
            for number, rounded in enumerate(self._factory.of_leg(leg)):
                stage = stage_of(train, service, number, rounded.step, draws.entry_s)
                arrives = rounded.step.arrives
                if arrives is not None and not (arrives == 0 and leg.course.start.station_track):
                    stage = stage._replace(dwell_s=draws.dwell_s(service, arrives))
                # What rounding takes from one stage goes to the next, so that it does not add up.
                stage = stage._replace(dwell_s=stage.dwell_s + owed_s)
                owed_s = stage.duration_s - round(stage.duration_s)
                last = service + 1 == len(legs) and number + 1 == len(leg.steps)
                stages.append(stage)
                operations.append(
                    self._factory.operation(
                        train, stage, rounded.claims, () if last else (len(stages),)
                    )
                )
        return DayPath(legs, stages, operations, *self._alone(operations))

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

    def _links(self) -> Iterator[Link]:
        stages = {
            train: [found[1] if found else None for found in self._stages[number]]
            for train, number in self._trains.items()
        }
        for connection in link_connections(self._run_cache.scenario, stages):
            yield from connection.links


def _as_train(name: str, options: list[DayPath], change_cost: int) -> scheduling.Train:
    """Joins a train's options into one graph.

    Operation 0 is the wait outside the area; each option is one chain after it.
    """
    operations, firsts = list[Operation](), []
    for option in options:
        firsts.append(len(operations) + 1)
        for operation, alone_s in zip(option.operations, option.alone_s, strict=True):
            successors = tuple(firsts[-1] + number for number in operation.successors)
            delays = tuple(
                d._replace(excused_s=max(0, alone_s - d.due_s)) for d in operation.delays
            )
            operations.append(operation._replace(successors=successors, delays=delays))
    for first in firsts[1:]:
        operations[first - 1] = operations[first - 1]._replace(cost=change_cost)
    return scheduling.Train(
        name, Graph((Operation(0, tuple(firsts)), *operations)), operations[0].earliest_s
    )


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
