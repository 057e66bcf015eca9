"""A forecast in, its list of conflicts out."""

from collections.abc import Iterable

from clearway.messaging import topics
from clearway.messaging.forecasts import decode_forecasts, encode_conflicts
from clearway.messaging.reports import Tracker
from clearway.messaging.service import Service, Setup
from clearway.messaging.topics import Event
from clearway.railway.catalogue import Catalogue
from clearway.railway.conflicts import Detector
from clearway.v1 import ops_pb2


class ConflictService(Service):
    reads = (topics.FORECASTS, topics.DECISIONS)
    writes = topics.CONFLICTS

    def __init__(self, setup: Setup) -> None:
        self._scenario = setup.scenario
        self._tracker = Tracker(setup.scenario)
        self._detector = Detector(Catalogue(setup.scenario))

    def handle(self, event: Event) -> Iterable[Event]:
        if not isinstance(event, ops_pb2.Forecast):
            return ()
        forecasts = decode_forecasts(self._scenario, event)
        self._tracker.update(event.report, event.header.time_s)
        return [encode_conflicts(self._detector.detect(self._tracker.area, forecasts))]
