"""How good the forecasts have been: their errors against the times that then came about."""

from collections import deque
from statistics import median
from typing import Any

from clearway.v1 import field_pb2, ops_pb2

LEADS_S = (60, 300, 600)
SAMPLE_S = 15.0
STALE_S = 60.0
"""A forecast stands for a lead only if it was made no more than this much earlier still."""
ERRORS_KEPT = 1_000

_Key = tuple[str, int, int, bool]
"""A train, its service and call, and whether it is the arrival there."""


class Accuracy:
    """Keeps what was forecast for each call until it is made, and the errors of the latest."""

    def __init__(self) -> None:
        self._foreseen: dict[_Key, deque[tuple[float, float]]] = {}
        self._errors_s = {lead_s: deque[float](maxlen=ERRORS_KEPT) for lead_s in LEADS_S}
        self._sampled_s = float("-inf")

    def note_forecast(self, forecast: ops_pb2.Forecast) -> None:
        now_s, kept_s = forecast.header.time_s, 2 * max(LEADS_S)
        if 0 <= now_s - self._sampled_s < SAMPLE_S:
            return
        self._sampled_s = now_s
        for train in forecast.trains:
            for call in train.calls:
                for field in filter(call.HasField, ("arrival_s", "departure_s")):
                    key = train.train, call.service, call.call, field == "arrival_s"
                    made = self._foreseen.setdefault(key, deque(maxlen=round(kept_s / SAMPLE_S)))
                    made.append((now_s, getattr(call, field)))
        self._foreseen = {k: m for k, m in self._foreseen.items() if 0 <= now_s - m[-1][0] < kept_s}

    def note_journal(self, journal: field_pb2.Journal) -> None:
        for timing in journal.timings:
            arrives = timing.kind == field_pb2.TIMING_KIND_ARRIVAL
            made = self._foreseen.pop((timing.train, timing.service, timing.call, arrives), ())
            for lead_s, errors_s in self._errors_s.items():
                then = [
                    at_s
                    for made_s, at_s in made
                    if 0 <= timing.actual_s - lead_s - made_s <= STALE_S
                ]
                if then and abs(then[-1] - timing.actual_s) < 86_400:
                    errors_s.append(abs(then[-1] - timing.actual_s))

    def view(self) -> list[dict[str, Any]]:
        """For each lead that has been tried: how often, the median error, and that of 9 in 10."""
        return [
            {
                "lead_s": lead_s,
                "count": len(errors_s),
                "median_s": round(median(errors_s)),
                "p90_s": round(sorted(errors_s)[(9 * len(errors_s) - 1) // 10]),
            }
            for lead_s, errors_s in self._errors_s.items()
            if errors_s
        ]
