"""The conflicts service: a forecast in, its list of conflicts out."""

from collections.abc import Iterable

from clearway.forecasting.conflicts import ConflictDetector
from clearway.forecasting.run_cache import RunCache
from clearway.messaging import topics
from clearway.messaging.microservice import Microservice, Setup
from clearway.messaging.topics import Event
from clearway.messaging.wire.forecasts import decode_forecasts, encode_conflicts
from clearway.messaging.wire.reports import ReportReader
from clearway.v1 import ops_pb2


class ConflictService(Microservice):
    """Publishes the conflicts in each forecast."""

    reads = (topics.FORECASTS, topics.DECISIONS)
    writes = topics.CONFLICTS

    def __init__(self, setup: Setup) -> None:
        self._scenario = setup.scenario
        self._report_reader = ReportReader(setup.scenario)
        self._detector = ConflictDetector(RunCache(setup.scenario))

    def handle(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, ops_pb2.Forecast):
            return ()
        self._report_reader.update(event.report, event.header.time_s)
        forecasts = decode_forecasts(self._scenario, self._report_reader.area, event)
        return [encode_conflicts(self._detector.detect(self._report_reader.area, forecasts))]
