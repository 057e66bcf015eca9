"""The conflicts service: a forecast in, its list of conflicts out."""

from collections.abc import Iterable

from clearway.forecasting.conflicts import ConflictDetector, needing_planning
from clearway.messaging import topics
from clearway.messaging.microservice import Microservice, Setup
from clearway.messaging.sharing import run_cache_for
from clearway.messaging.topics import Event
from clearway.messaging.wire.forecasts import decode_forecasts, encode_conflicts
from clearway.messaging.wire.reports import ReportReader
from clearway.v1 import ops_pb2


class ConflictService(Microservice):
    """Publishes the conflicts in each forecast, and the trains that need planning."""

    reads = (topics.FORECASTS, topics.DECISIONS)
    writes = topics.CONFLICTS

    def __init__(self, setup: Setup) -> None:
        self._run_cache = run_cache_for(setup)
        self._report_reader = ReportReader(setup.scenario)
        self._detector = ConflictDetector(self._run_cache)

    def amend(self, setup: Setup) -> Iterable[Event]:
        self._run_cache.amend(setup.scenario)
        self._report_reader.amend(setup.scenario)
        return ()

    def handle(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, ops_pb2.Forecast):
            return ()
        self._report_reader.update(event.report, event.header.time_s)
        forecasts = decode_forecasts(self._run_cache.scenario, self._report_reader.area, event)
        conflicts = self._detector.detect(self._report_reader.area, forecasts)
        return [encode_conflicts(conflicts, sorted(needing_planning(conflicts, forecasts)))]
