"""How good the forecasts have been, for the console and the metrics."""

from collections import deque
from contextlib import suppress
from statistics import median
from typing import Any

from clearway.errors import InputError
from clearway.learning.forecast_errors import CheckedForecast
from clearway.messaging import telemetry, topics
from clearway.messaging.accuracy import HORIZONS_S, ForecastChecker
from clearway.messaging.microservice import Setup
from clearway.messaging.topics import Event
from clearway.v1 import field_pb2, ops_pb2

from ..amended_scenario import AmendedScenario
from ..event_store import EventStore

CHECKS_KEPT = 1_000


class Accuracy:
    """Checks the forecasts that the gateway reads, and keeps the latest checks."""

    def __init__(self, setup: Setup, store: EventStore) -> None:
        self._area, self._store, self._amended = setup.area, store, AmendedScenario(setup.scenario)
        self._checker = ForecastChecker()
        self._checks = {s: deque[CheckedForecast](maxlen=CHECKS_KEPT) for s in HORIZONS_S}
        self._view: list[dict[str, Any]] | None = None

    def hear(self, event: Event) -> None:
        if isinstance(event, ops_pb2.Forecast):
            decisions, report = map(self._store.latest, (topics.DECISIONS, topics.REPORTS))
            with suppress(InputError):
                self._amended = self._amended.under(decisions, report)
            self._checker.note_forecast(event, self._amended.scenario.trains)
        elif isinstance(event, field_pb2.Journal) and self._store.is_to_go_by(event):
            for checked in self._checker.note_journal(event, self._amended.scenario.trains):
                self._checks[checked.horizon_s].append(checked)
                self._view = None
                telemetry.note_forecast_error(self._area, checked)

    def view(self) -> list[dict[str, Any]]:
        """For each horizon that has been tried: how often, the median error, that of nine in ten,
        and the median had delay persisted.

        Trains in no timetable count only if there is no other.
        """
        if self._view is None:
            self._view = [
                {
                    "lead_s": horizon_s,
                    "count": len(checks),
                    "median_s": round(median(errors_s)),
                    "p90_s": round(errors_s[(9 * len(checks) - 1) // 10]),
                    "persisting_s": _persisting_s(checks),
                }
                for horizon_s, kept in self._checks.items()
                for checks in [[c for c in kept if c.is_timetabled] or list(kept)]
                if (errors_s := sorted(abs(c.forecast_s - c.actual_s) for c in checks))
            ]
        return self._view


def _persisting_s(checks: list[CheckedForecast]) -> int | None:
    if not checks[0].is_timetabled:
        return None
    return round(median(abs(c.persisting_s - c.actual_s) for c in checks))
