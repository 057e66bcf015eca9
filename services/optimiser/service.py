"""The optimiser service: forecasts, conflicts and requests in; proposals out."""

import importlib
import math
from collections.abc import Iterable, Iterator, Sequence

from clearway.compilation.workers import Exercise, clock_s
from clearway.dynamics import integration
from clearway.errors import InputError
from clearway.forecasting.run_cache import Reopenings
from clearway.infrastructure.signalling import Block
from clearway.messaging import topics
from clearway.messaging.microservice import Alerts, LoopOptions, Microservice, Setup
from clearway.messaging.sharing import run_cache_for
from clearway.messaging.topics import MAX_TIME_S, Event
from clearway.messaging.wire.decisions import mode_of
from clearway.messaging.wire.proposals import pending_revisions
from clearway.messaging.wire.reports import ReportReader
from clearway.messaging.wire.schedules import carried_over, decode_schedule, encode_schedule
from clearway.planning.controller import Controller, CycleResult, clash_in_words
from clearway.planning.planner import CycleInput
from clearway.planning.proposals.changes import changes_between
from clearway.planning.proposals.effects import ScheduleForecast
from clearway.planning.proposals.splitting import variant_of
from clearway.planning.proposals.variants import Variants
from clearway.planning.trains_to_plan import trains_to_plan
from clearway.traffic.disturbances.obstructions import UNEXPLAINED
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState, TrainState
from clearway.v1 import control_pb2, ops_pb2
from clearway.v1.decisions_pb2 import MODE_SUPERVISION, DecisionLog
from clearway.v1.trials_pb2 import TrialRequest

from .engines import engines_for, kernels_for
from .options import option_of, withdrawn
from .standing_options import StandingOptions
from .trials.requests import TrialRequests
from .trials.trial import Situation
from .workload import Workload

REMEMBERED_CYCLES = 5
LOOK_AHEAD_S = 300.0
NEAR_S = 240.0
"""A conflict that is further off can wait for the next regular cycle."""


class OptimiserService(Microservice):
    """Proposes a plan each cycle, and sooner for a new conflict, a decision or a request."""

    reads = (
        topics.PLANS,
        topics.REPLANS,
        topics.FORECASTS,
        topics.CONFLICTS,
        topics.DECISIONS,
        topics.TRIAL_REQUESTS,
    )
    writes = topics.PROPOSALS
    restores = (topics.PROPOSALS,)

    def __init__(self, setup: Setup) -> None:
        self._scenario = setup.scenario
        self._run_cache = run_cache_for(setup)
        self._controller = Controller(
            self._run_cache, setup.loop.lock_step, engines_for(setup.loop), setup.loop.keep_problem
        )
        self._has_own_scheduler = bool(setup.loop.scheduler)
        self._is_warm, self._lock_step = False, setup.loop.lock_step
        self._attended, self._proposal = setup.loop.attended, control_pb2.Proposal()
        self._workload, self._incidents = Workload(), set[object]()
        self._decided, self._shadow = DecisionLog(), setup.loop.shadow
        self._report_reader = ReportReader(setup.scenario)
        self._alerts = Alerts()
        self._in_force = Schedule()
        self._forecast: ops_pb2.Forecast | None = None
        """The latest forecast, until a cycle has used it."""
        self._conflicts, self._wants_cycle = ops_pb2.ConflictList(), False
        self._coming = sorted(setup.trains, key=lambda train: -train.entry.time_s)
        self._due_s = -math.inf
        self._troubles: list[object] = []
        self._conflicts_s: dict[str, float] = {}
        self._warned: set[tuple[str, str]] = set()
        self._avoid_until_s: dict[Block, float] = {}
        self._trials = TrialRequests(setup)

    @classmethod
    def kernels(cls, loop: LoopOptions) -> Sequence[Exercise]:
        return kernels_for(loop)

    def warm_up(self) -> None:
        integration.exercise()
        if not self._lock_step:  # CP-SAT is seldom needed, but takes half a second to load.
            importlib.import_module("clearway.scheduling.graph.cpsat.lazy_constraints")

    def handle(self, event: Event) -> Iterable[Event]:
        self._trials.hear(event)
        if isinstance(event, control_pb2.Plan):
            self._in_force = decode_schedule(self._scenario, event.schedule)
        elif isinstance(event, control_pb2.Replan):
            self._note(event)
        elif isinstance(event, DecisionLog):
            self._decided, self._due_s = event, -math.inf
            self._attended = True
            if not any(d.HasField("accept") for d in event.decisions[-1:]):
                self._workload.note_news()
        elif isinstance(event, ops_pb2.Forecast):
            return self._take_forecast(event)
        elif isinstance(event, ops_pb2.ConflictList):
            self._conflicts = event
            if self._has_news(event) or self._wants_cycle:
                return self._cycle(set(event.trains))
        if isinstance(event, TrialRequest | DecisionLog):
            return self._trials.answer(
                Situation(self._run_cache, self._in_force, self._decided, self._proposal)
            )
        return ()

    def restore(self, event: Event) -> None:
        assert isinstance(event, control_pb2.Proposal)
        self._proposal = event

    def amend(self, setup: Setup) -> Iterable[Event]:
        self._scenario, self._forecast, self._due_s = setup.scenario, None, -math.inf
        self._run_cache.amend(setup.scenario)
        self._report_reader.amend(setup.scenario)
        self._in_force = carried_over(setup.scenario, self._in_force)
        self._coming = sorted(setup.trains, key=lambda train: -train.entry.time_s)
        self._workload.note_news()
        return ()

    def _take_forecast(self, forecast: ops_pb2.Forecast) -> Iterable[Event]:
        """A cycle that is due waits for the forecast's conflicts, but only until the next one."""
        now_s, was_waiting, self._forecast = forecast.header.time_s, self._wants_cycle, forecast
        self._wants_cycle |= (
            self._is_upset(forecast) or now_s >= self._due_s or self._is_urgent(forecast)
        )
        if not self._wants_cycle:
            self._look_ahead(now_s)
        elif self._conflicts.header.cause_id == forecast.header.id:
            return self._cycle(set(self._conflicts.trains))
        elif was_waiting:
            return self._cycle(None)
        return ()

    def _note(self, replan: control_pb2.Replan) -> None:
        """Notes a request to replan, and any blocks that it says to avoid."""
        blocks = self._scenario.signalling.blocks
        if (
            not blocks.keys() >= set(replan.avoid_blocks)
            or not abs(replan.avoid_until_s) < MAX_TIME_S
        ):
            raise InputError("avoid_blocks", "names a block that does not exist, or has no end")
        self._avoid_until_s |= {blocks[name]: replan.avoid_until_s for name in replan.avoid_blocks}
        self._due_s = -math.inf

    def _has_news(self, listed: ops_pb2.ConflictList) -> bool:
        """Whether the list has a conflict that is near, and was not seen in the last few cycles.

        Two trains that a plan has just parted drift back into conflict; that is not news.
        """
        now_s = listed.header.time_s
        since_s = now_s - REMEMBERED_CYCLES * self._scenario.control.cycle_s
        known = {name: at_s for name, at_s in self._conflicts_s.items() if at_s > since_s}
        self._conflicts_s = known | {conflict.id: now_s for conflict in listed.conflicts}
        return any(c.id not in known and c.time_s < now_s + NEAR_S for c in listed.conflicts)

    def _is_urgent(self, forecast: ops_pb2.Forecast) -> bool:
        """Whether a train that has no plan will want a route before the next cycles."""
        soon_s = forecast.header.time_s + 3 * self._scenario.control.cycle_s
        unplanned = {train.train for train in forecast.trains} - self._in_force.trains.keys()
        return bool(unplanned) and any(
            t.train in unplanned and t.entry_s < soon_s for t in forecast.report.trains
        )

    def _is_upset(self, forecast: ops_pb2.Forecast) -> bool:
        """Whether a closure or a failure has begun or ended, a train is overdue, or trains come in
        another order."""
        report, plans = forecast.report, self._in_force.trains
        standing = [(t.train, len(t.sections)) for t in report.trains if t.ready_s]
        was, self._troubles = self._troubles, [*report.closures, *report.failures, *standing]
        return was != self._troubles or any(
            plans[t.train].steps[0].rank < plans[t.follows].steps[0].rank
            for t in report.trains
            if t.follows in plans and t.train in plans and not t.blocks
            if plans[t.train].steps and plans[t.follows].steps
        )

    def _look_ahead(self, now_s: float) -> None:
        """Uses the time between cycles on the paths of a train that is soon to be planned."""
        until_s, coming = now_s + self._scenario.control.horizon_s + LOOK_AHEAD_S, self._coming
        while coming and coming[-1].entry.time_s < now_s:
            coming.pop()
        if coming and coming[-1].entry.time_s <= until_s:
            self._controller.planner.look_ahead(coming.pop())

    def _cycle(self, free: set[str] | None) -> Iterator[Event]:
        """Plans from the latest forecast, and yields the proposal and any alerts.

        The trains that are `free` need planning; all do, if the conflicts are not known.
        """
        forecast, self._forecast, self._wants_cycle = self._forecast, None, False
        if forecast is None:
            return
        began_s, now_s = clock_s(), forecast.header.time_s
        self._due_s = now_s + self._scenario.control.cycle_s
        self._report_reader.update(forecast.report, now_s)
        area, foreseen = self._report_reader.area, {train.train for train in forecast.trains}
        states = trains_to_plan(self._scenario, area, foreseen, self._in_force)
        if not states and not self._in_force.trains:
            return
        if not self._is_warm:
            self._is_warm = True
            self._controller.planner.warm_up(area, states)
            began_s = clock_s()
        self._note_incidents(area)
        closed = self._closed(now_s)
        cycle = CycleInput(area, states, self._in_force, closed, free)
        variants = Variants(self._run_cache, self._controller, cycle)
        pending = pending_revisions(
            self._scenario, self._decided, self._proposal, self._in_force.decision, now_s
        )
        asks = mode_of(self._decided, self._shadow) != MODE_SUPERVISION
        base, missed = variants.in_force(pending) if pending or asks else (None, [])
        proposal = control_pb2.Proposal()
        if asks and base:
            outcome = self._ask(proposal, variants, base)
        else:
            outcome = self._controller.plan(cycle._replace(last=base.schedule) if base else cycle)
        schedule, trouble, trains = outcome[:3]
        if schedule is None:
            text = f"there is no plan for {', '.join(trains) or 'the area'}: {trouble}"
            yield from self._alerts.raise_(now_s, ops_pb2.ALERT_KIND_NO_PLAN, trains, text)
            return
        proposal.schedule.CopyFrom(encode_schedule(schedule))
        proposal.cycle_s, proposal.bound = clock_s() - began_s, outcome.bound
        proposal.paths_per_movement, proposal.fallback = outcome.paths_per_movement, bool(trouble)
        proposal.restart_cost = outcome.restart_cost
        proposal.header.cause_id = forecast.header.id
        proposal.header.trace_id = forecast.header.trace_id
        if asks and base:
            schedule = base.schedule
        elif asks:  # Nothing can stay as it is, so there is nothing to choose.
            proposal.unchanged.CopyFrom(proposal.schedule)
            proposal.closed.extend(withdrawn(self._proposal, now_s))
        elif self._attended:
            _explain(
                proposal, base or variants.retimed(self._in_force), variants.foreseen(schedule)
            )
        self._proposal = proposal
        yield proposal
        for decision in (d for d in self._decided.decisions if d.id in missed):
            text = f"too late for “{decision.text}”: the trains have moved on"
            kind, named = ops_pb2.ALERT_KIND_DECISION_TOO_LATE, {e.train for e in decision.effects}
            yield from self._alerts.raise_(now_s, kind, sorted(named), text)
        if asks and not base and not self._shadow:
            text = "the plan in force cannot be kept, so a new one is adopted without approval"
            yield from self._alerts.raise_(now_s, ops_pb2.ALERT_KIND_PLAN_REPLACED, (), text)
        if outcome.clash:
            text = f"{clash_in_words(outcome.clash)}. Undo one; until then trains run without"
            yield from self._alerts.raise_(now_s, ops_pb2.ALERT_KIND_DECISIONS_CLASH, (), text)
        if trouble:
            text = f"{trouble}; the last plan is retimed instead"
            kind = ops_pb2.ALERT_KIND_FALLBACK_PLAN
            if self._has_own_scheduler:
                kind = ops_pb2.ALERT_KIND_SCHEDULER_FAILED
            yield from self._alerts.raise_(now_s, kind, trains, text)
        if not closed:
            self._warned.clear()
        for state in states if closed else ():
            yield from self._warn_of_closure(state, schedule, closed)

    def _ask(
        self, proposal: control_pb2.Proposal, variants: Variants, base: ScheduleForecast
    ) -> CycleResult:
        """Puts the plan in force in a proposal, with the options that wait for a dispatcher."""
        proposal.unchanged.CopyFrom(encode_schedule(base.schedule))
        options = StandingOptions(variants, base, self._decided, self._workload)
        best = options.fill(proposal, self._proposal)
        self._due_s = min([self._due_s, *(option.decide_by_s for option in proposal.options)])
        return CycleResult(best)

    def _note_incidents(self, area: AreaState) -> None:
        known, self._incidents = (
            self._incidents,
            {
                *(closure.track for closure in area.closures),
                *((failure.kind, failure.name) for failure in area.failures),
            },
        )
        if known != self._incidents:
            self._workload.note_news(incident=bool(self._incidents - known))

    def _closed(self, now_s: float) -> Reopenings:
        """The blocks that cannot be set, with when they reopen.

        A block that the interlocking keeps refusing counts as closed for a while.
        """
        self._avoid_until_s = {block: s for block, s in self._avoid_until_s.items() if s > now_s}
        closed = dict(self._run_cache.closed_blocks(self._report_reader.area.obstructions))
        for block, until_s in self._avoid_until_s.items():
            closed[block] = {"": until_s} | closed.get(block, {})
        return closed

    def _warn_of_closure(
        self, state: TrainState, schedule: Schedule, closed: Reopenings
    ) -> Iterable[Event]:
        name, clock = state.train.id, self._scenario.about.clock
        for step in schedule.trains[name].steps:
            for block in step.blocks if step.waits else ():
                if block in closed and block not in state.blocks:
                    until = clock.show(max(closed[block].values()))
                    if (name, until) in self._warned:
                        return ()
                    section = max(closed[block], key=closed[block].__getitem__)
                    spoken = (
                        f"block {self._scenario.signalling.spoken(block.id)}"
                        if section in ("", UNEXPLAINED)
                        else self._scenario.spoken(section)
                    )
                    code = state.train.services[step.service].id
                    text = f"{code} waits for {spoken}, closed until about {until}"
                    now_s, kind = self._report_reader.area.time_s, ops_pb2.ALERT_KIND_ROUTE_CLOSED
                    if alerts := self._alerts.raise_(now_s, kind, [name], text):
                        self._warned.add((name, until))
                    return alerts
        return ()


def _explain(
    proposal: control_pb2.Proposal, base: ScheduleForecast | None, best: ScheduleForecast
) -> None:
    """Tells in a proposal what its schedule changes, for a dispatcher who only supervises."""
    proposal.unchanged.CopyFrom(encode_schedule((base or best).schedule))
    if base and (changes := changes_between(base, best)):
        proposal.options.append(option_of(base, variant_of(base, best, changes)))
