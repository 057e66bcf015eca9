"""The railway as one set of decisions amends it. Each thread has its own."""

from collections.abc import Sequence

from clearway.messaging.decisions import amended, amendments
from clearway.messaging.reports import Tracker
from clearway.railway.catalogue import Catalogue
from clearway.railway.scenario import Scenario
from clearway.railway.state import AreaState
from clearway.v1 import field_pb2
from clearway.v1.decisions_pb2 import Decision, DecisionLog


class Picture:
    def __init__(self, base: Scenario, decisions: Sequence[Decision] = ()) -> None:
        self.scenario = amended(base, decisions) if decisions else base
        self.catalogue = Catalogue(self.scenario)
        self._tracker = Tracker(self.scenario)
        self._base, self._decisions = base, list(decisions)

    def under(self, log: DecisionLog) -> "Picture":
        """Raises InputError if a decision makes no sense."""
        decisions = amendments(log)
        if decisions == self._decisions:
            return self
        picture = Picture(self._base, decisions)
        picture.catalogue.inherit(self.catalogue)
        return picture

    def area(self, report: field_pb2.Report, time_s: float | None = None) -> AreaState:
        """A forecast's report has no time of its own."""
        self._tracker.forget()
        self._tracker.update(report, report.header.time_s if time_s is None else time_s)
        return self._tracker.area
