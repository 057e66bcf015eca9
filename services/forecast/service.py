"""The forecast service: reports and plans in, forecasts out."""

import math
from collections.abc import Iterable, Iterator

from clearway.errors import InputError
from clearway.forecasting.estimates import Estimator
from clearway.forecasting.expected_times import expected_calls
from clearway.forecasting.forecast import within_horizon
from clearway.forecasting.overdue import OverdueWatch
from clearway.forecasting.running_today import RunningToday
from clearway.messaging import topics
from clearway.messaging.microservice import Alerts, Microservice, Setup
from clearway.messaging.sharing import run_cache_for
from clearway.messaging.topics import Event
from clearway.messaging.wire.forecasts import encode_forecast
from clearway.messaging.wire.handovers import Handovers
from clearway.messaging.wire.reports import ReportReader
from clearway.messaging.wire.schedules import carried_over, decode_schedule
from clearway.traffic.running.schedule import AS_BOOKED, Schedule
from clearway.v1 import control_pb2, field_pb2, ops_pb2
from clearway.v1.decisions_pb2 import DecisionLog

from .neighbours import tell_neighbours
from .timed_runs import TimedRun, timed_run

INTERVAL_S = 15.0
"""Reports come nearly every second at the peak, far oftener than anything in them is news."""


class ForecastService(Microservice):
    """Publishes a forecast of all trains within the horizon, regularly and on demand."""

    reads = (
        topics.PLANS,
        topics.REPLANS,
        topics.REPORTS,
        topics.DECISIONS,
        topics.HANDOVERS,
        topics.ADVICE,
    )
    writes = topics.FORECASTS

    def __init__(self, setup: Setup) -> None:
        self._run_cache = run_cache_for(setup)
        self._report_reader = ReportReader(setup.scenario)
        self._alerts = Alerts()
        self._overdue = OverdueWatch(self._run_cache)
        self._troubles: object = ()
        self._schedule = Schedule()
        self._forecast_s = -math.inf
        self._is_decided = False
        self._report: field_pb2.Report | None = None
        self._setup, self._handovers = setup, Handovers()
        self._estimator, self._today = Estimator(self._run_cache), RunningToday()
        self._advises = "regulator" in setup.services and not setup.loop.shadow
        self._advised_ms: dict[str, float] = {}
        self._by_rules = False
        self._runs: dict[str, TimedRun] = {}

    def handle(self, event: Event) -> Iterable[Event]:
        if isinstance(event, control_pb2.Plan):
            self._schedule = decode_schedule(self._run_cache.scenario, event.schedule)
            self._by_rules = event.fallback
            answers_a_decision, self._is_decided = self._is_decided, False
            if not (answers_a_decision and self._report):
                return ()
            # Else the conflicts of a plan that knew nothing of the decision would stay on show.
            self._forecast_s = -math.inf
            return self._follow(self._report)
        if isinstance(event, field_pb2.AdviceList) and self._advises:
            self._advised_ms = {advice.train: advice.speed_ms for advice in event.advice}
        if isinstance(event, DecisionLog):
            self._is_decided = True
        if isinstance(event, ops_pb2.Handover):
            self._handovers.take(event)
        # Each report of the tracker has a cause, which is only the indications.
        answers_someone = (
            isinstance(event, field_pb2.Report)
            and event.header.cause_id
            and not event.HasField("tracking")
        )
        if answers_someone or isinstance(event, control_pb2.Replan | DecisionLog):
            self._forecast_s = -math.inf
        return self._follow(event) if isinstance(event, field_pb2.Report) else ()

    def amend(self, setup: Setup) -> Iterable[Event]:
        self._setup, self._forecast_s = setup, -math.inf
        self._run_cache.amend(setup.scenario)
        self._report_reader.amend(setup.scenario)
        self._schedule = carried_over(setup.scenario, self._schedule)
        return self._follow(self._report) if self._report else ()

    def handle_stale(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, field_pb2.Report):
            return ()
        text = f"report {event.header.id} is late or repeated, and is ignored"
        return self._alerts.raise_(
            self._report_reader.area.time_s, ops_pb2.ALERT_KIND_BAD_REPORT, (), text
        )

    def _follow(self, report: field_pb2.Report) -> Iterator[Event]:
        """Takes in a report, forecasts if that is due, and raises alerts for its errors."""
        now_s, self._report = report.header.time_s, report
        faults = self._report_reader.update(report, now_s)
        area = self._overdue.expected(self._report_reader.area)
        self._today.follow(self._run_cache, area, self._schedule, self._advised_ms)
        troubles = (area.obstructions, [area.trains[n].sections for n in self._overdue.failed])
        if now_s - self._forecast_s >= INTERVAL_S or troubles != self._troubles:
            self._forecast_s, self._troubles = now_s, troubles
            area, entries = self._estimator.expected(
                self._handovers.expected(area), self._handovers.observations(now_s), self._today
            )
            advised, errors = (
                self._advises and not self._by_rules,
                self._setup.scenario.model.errors,
            )
            forecasts, known, self._runs = [], self._runs, {}
            for state in within_horizon(self._run_cache, area):
                plan = self._schedule.trains.get(state.train.id, AS_BOOKED)
                try:
                    run = timed_run(self._run_cache, state, plan, now_s, known.get(state.train.id))
                except InputError as error:
                    faults.append(InputError(state.train.id, error.cause))
                    continue
                shown_ms = self._advised_ms.get(state.train.id, math.inf) if advised else None
                calls = expected_calls(run.forecast, state, now_s, shown_ms, errors)
                self._runs[state.train.id] = run
                forecasts.append((run.message, calls))
            yield encode_forecast(area, forecasts, entries)
            yield from tell_neighbours(self._setup, self._run_cache, area, self._schedule)
        for fault in faults:
            yield from self._alerts.raise_(
                now_s, ops_pb2.ALERT_KIND_BAD_REPORT, [fault.place], str(fault)
            )
