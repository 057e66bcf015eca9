"""The scenario as a dispatcher's decisions amend it."""

from collections.abc import Sequence

from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.decisions import amended, amendments
from clearway.messaging.wire.reports import ReportReader
from clearway.traffic.scenario import Scenario
from clearway.traffic.state import AreaState
from clearway.v1 import field_pb2
from clearway.v1.decisions_pb2 import Decision, DecisionLog


class AmendedScenario:
    """A scenario under one set of decisions, with its run cache. Each thread has its own."""

    def __init__(self, base: Scenario, decisions: Sequence[Decision] = ()) -> None:
        self.scenario = amended(base, decisions) if decisions else base
        self.run_cache = RunCache(self.scenario)
        self._report_reader = ReportReader(self.scenario)
        self._base, self._decisions = base, list(decisions)

    def under(self, log: DecisionLog) -> "AmendedScenario":
        """The base scenario as `log` amends it; this very object if the amendments are the same.

        Raises InputError if a decision makes no sense.
        """
        decisions = amendments(log)
        if decisions == self._decisions:
            return self
        amended_scenario = AmendedScenario(self._base, decisions)
        amended_scenario.run_cache.inherit(self.run_cache)
        return amended_scenario

    def area(self, report: field_pb2.Report, time_s: float | None = None) -> AreaState:
        """Reads a report into the area's state.

        `time_s` is for a forecast's report, which has no time of its own.
        """
        self._report_reader.forget()
        self._report_reader.update(report, report.header.time_s if time_s is None else time_s)
        return self._report_reader.area
