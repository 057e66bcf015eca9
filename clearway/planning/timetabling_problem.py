"""A service intention as a periodic problem, with start times on a pulse (Fuchsberger 2007)."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from clearway.errors import InputError
from clearway.forecasting.blocking_times import Stage
from clearway.forecasting.remaining_run import remaining_run, stages_over, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.planning.choices.choice_builder import ChoiceBuilder
from clearway.planning.choices.operation_factory import OperationFactory
from clearway.planning.choices.train_choices import Itinerary, NonStop, TrainChoices
from clearway.planning.connection_links import link_connections
from clearway.planning.service_intention import (
    MARGIN_S,
    Intention,
    Line,
    LineRun,
    PeriodicTimetable,
)
from clearway.scheduling import stairway
from clearway.scheduling.plan import Budget, Plan
from clearway.scheduling.problem import MAX_TIME_S, Delay, Graph, Operation, Problem, Train
from clearway.scheduling.verifier import verify
from clearway.traffic.running.state import TrainState, TrainStatus
from clearway.traffic.scenario import Transfer

MAX_STARTS = 120
"""The most start times that one time window may have."""


class TimetablingResult(NamedTuple):
    """A periodic timetable, the lines that did not fit, and bounds on what is possible.

    `left_out` has for each line the lines in its way, with the sections. No timetable on this pulse
    has more than `most_lines`, and none with as many as this costs less than `bound`.
    """

    timetable: PeriodicTimetable
    left_out: Mapping[str, Mapping[str, list[str]]]
    most_lines: int
    cost: int
    bound: int


class TimetablingProblem:
    """The problem of finding a conflict-free periodic timetable for a service intention.

    The cost is the running time, each second off a favoured time, each call off a favoured track,
    and each missed connection. To leave a line out costs more than all of that can.
    """

    def __init__(self, intention: Intention, pulse_s: int) -> None:
        self._intention, self._pulse_s = intention, pulse_s
        self._run_cache = RunCache(intention.scenario)
        factory = OperationFactory(self._run_cache)
        self._choices = {line.train: self._choices_of(line, factory) for line in intention.lines}
        self._later = {
            transfer: self._periods_later(transfer) for transfer in intention.scenario.transfers
        }
        stages = {train: choices.stages for train, choices in self._choices.items()}
        shifts_s = {t: MARGIN_S - later * intention.period_s for t, later in self._later.items()}
        self._links = [
            (connection.transfer, link)
            for connection in link_connections(intention.scenario, stages, shifts_s=shifts_s)
            for link in connection.links
        ]
        graphs = [self._graph(line) for line in intention.lines]
        self._absence = (
            1
            + sum(map(_dearest, graphs))
            + sum(filter(None, map(intention.scenario.break_cost, self._later)))
        )
        trains = (
            Train(line.train.id, graph, cancel_cost=self._absence)
            for line, graph in zip(intention.lines, graphs, strict=True)
        )
        self.problem = Problem(
            factory.resources, tuple(trains), tuple(link for _, link in self._links)
        )

    def solve(self, budget: Budget) -> TimetablingResult:
        problem, lines = self.problem, self._intention.lines
        grid = stairway.Grid(pulse_s=self._pulse_s, period_s=self._intention.period_s)
        result, obstacles = stairway.select(problem, budget, grid)
        assert result.plan is not None, "every line may be left out"
        broken = {self._links[number][0] for number in verify(problem, result.plan.events).broken}
        runs = [self._run(n, result.plan) for n in range(len(lines)) if n not in obstacles]
        running = {run.line.train for run in runs}
        kept = {
            transfer: later
            for transfer, later in self._later.items()
            if transfer not in broken
            and running >= {transfer.feeder.train, transfer.receiver.train}
        }
        left_out = {
            lines[line].train.id: {
                lines[rival].train.id: [problem.resources[number] for number in resources]
                for rival, resources in rivals.items()
            }
            for line, rivals in obstacles.items()
        }
        absences = len(left_out) * self._absence
        return TimetablingResult(
            PeriodicTimetable(runs, kept),
            left_out,
            len(lines) - max(0, result.bound) // self._absence,
            result.plan.cost - absences,
            max(0, result.bound - absences),
        )

    def _choices_of(self, line: Line, factory: OperationFactory) -> TrainChoices:
        run_cache = self._run_cache
        state = TrainState(line.train, TrainStatus.EXPECTED, line.entry.earliest_s)
        legs = run_cache.booked(line.train)
        itinerary = Itinerary(state, legs, remaining_run(run_cache, state, legs, 0.0), 1)
        return ChoiceBuilder(run_cache, factory, itinerary, {}, NonStop(slow=False)).build({})

    def _graph(self, line: Line) -> Graph:
        choices = self._choices[line.train]
        first, *operations = choices.graph.operations
        timed = zip(operations, filter(None, choices.stages), strict=True)
        return Graph((first, *(self._operation(line, o, stage, choices) for o, stage in timed)))

    def _operation(
        self, line: Line, plain: Operation, stage: Stage, choices: TrainChoices
    ) -> Operation:
        """Gives an operation its time window and its timetabling costs."""
        service, step = line.train.services[stage.service], stage.step
        moved = self._intention.scenario.control.platform_change_cost_s
        cost, earliest_s, latest_s, delays = round(step.run_s), 0, MAX_TIME_S, tuple[Delay, ...]()
        if step.arrives is not None and service.calls[step.arrives].track not in (
            "",
            step.tracks[1],
        ):
            cost += moved
        for call in (service.calls[n] for n, _ in step.call_times if n != step.arrives):
            passed = {
                b.code
                for block in step.blocks
                for b, _ in block.station_tracks
                if b.place == call.place
            }
            cost += moved * bool(call.track and passed and call.track not in passed)
        if window := line.window_of(stage):
            starts_s = window.starts_s(self._pulse_s)
            if len(starts_s) > MAX_STARTS:
                cause = (
                    f"gives line {line.train.id} more than the limit of {MAX_STARTS} start times"
                )
                raise InputError("--pulse", cause)
            # The distance from the favoured time falls until then, and rises from then on.
            earliest_s, latest_s, weight = starts_s[0], starts_s[-1], service.weight
            falling = Delay(
                window.earliest_s, -weight, weight * (window.favoured_s - window.earliest_s)
            )
            delays = falling, Delay(window.favoured_s, 2 * weight)
        following = choices.stages[plain.successors[0]] if plain.successors else None
        max_s = plain.min_s if following and not line.window_of(following) else MAX_TIME_S
        claims = tuple(
            claim._replace(release_s=claim.release_s + MARGIN_S * claim.from_start)
            for claim in plain.claims
        )
        return Operation(
            plain.min_s, plain.successors, claims, earliest_s, latest_s, max_s, delays, cost
        )

    def _periods_later(self, transfer: Transfer) -> int:
        """How many periods after its feeder a connection's receiver runs.

        Passengers change to the first of the receiver's runs that its window lets them reach.
        """
        feeder, receiver = transfer.feeder, transfer.receiver
        lines = {line.train: line for line in self._intention.lines}
        times_s = []
        for call, arrives, end in ((feeder, True, 0), (receiver, False, 1)):
            line, legs = lines[call.train], self._run_cache.booked(call.train)
            stages = [
                stage._replace(earliest_s=(line.window_of(stage) or (-math.inf, -math.inf))[end])
                for stage in stages_over(call.train, legs)
            ]
            run = LineRun(line, legs, start_times(stages, {})[:-1])
            times_s.append(run.times_s()[call.service, call.call, arrives])
        least_s = min([transfer.connection.transfer_s, *transfer.walks_s.values()])
        return math.ceil((times_s[0] + least_s - times_s[1]) / self._intention.period_s)

    def _run(self, number: int, plan: Plan) -> LineRun:
        line, run_cache = self._intention.lines[number], self._run_cache
        events = [event for event in plan.events if event.train == number and event.operation]
        stages = list(filter(None, (self._choices[line.train].stages[e.operation] for e in events)))
        routing = {
            index: tuple(block for s in stages if s.service == index for block in s.step.blocks)
            for index in range(len(line.train.services))
        }
        legs = run_cache.itinerary(TrainState(line.train, TrainStatus.EXPECTED, 0.0), routing)
        return LineRun(line, legs, [event.time_s for event in events])


def _dearest(graph: Graph) -> int:
    """An upper bound on the cost of any run through the graph."""
    most = [0] * len(graph.operations)
    for number, operation in reversed(list(enumerate(graph.operations))):
        rising = sum(
            d.fixed + max(0, d.per_s * (operation.latest_s - d.due_s)) for d in operation.delays
        )
        most[number] = (
            operation.cost + rising + max((most[n] for n in operation.successors), default=0)
        )
    return most[0]
