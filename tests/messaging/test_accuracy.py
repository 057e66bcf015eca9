"""Forecasts held against what came about."""

from clearway.messaging.accuracy import ForecastChecker
from clearway.v1 import field_pb2, ops_pb2
from tests.sketch import NOON_S, one_way_station, passing, stop


def test_a_forecast_is_judged_by_what_it_said_so_long_before_the_event():
    calls = passing("A", 100), stop("S", 900, 960, "1")
    trains, checker = one_way_station().train("T", 0, *calls).build().trains, ForecastChecker()

    def journal(call, kind, actual_s):
        timing = {"train": "T", "call": call, "kind": kind, "actual_s": NOON_S + actual_s}
        return checker.note_journal(field_pb2.Journal(timings=[timing]), trains)

    for now_s in range(0, 1000, 20):
        state = {"train": "T", "status": "TRAIN_STATUS_RUNNING", "entry_s": NOON_S + 10}
        call = {"call": 1, "arrival_s": NOON_S + 900 + now_s / 10}
        call["arrival_range"] = {"low_s": call["arrival_s"] - 9, "high_s": call["arrival_s"] + 9}
        forecast = ops_pb2.Forecast(
            header={"time_s": NOON_S + now_s},
            report={"trains": [state]},
            trains=[{"train": "T", "calls": [call]}],
        )
        checker.note_forecast(forecast, trains)
        if now_s == 140:
            journal(0, "TIMING_KIND_PASS", 140)
    checks = journal(1, "TIMING_KIND_ARRIVAL", 1000)
    assert [
        (c.horizon_s, c.actual_s - c.forecast_s, c.actual_s - c.persisting_s, c.is_in_range)
        for c in checks
    ] == [(60, 6, 60, True), (300, 30, 60, False), (600, 60, 60, False), (900, 90, 90, False)]
    assert journal(1, "TIMING_KIND_ARRIVAL", 1000) == []
