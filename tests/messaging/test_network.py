"""Networks of areas that hand trains over to one another."""

import json

import pytest

from clearway.runs.loop import run_in_memory
from clearway.runs.spec import RunSpec
from clearway.v1 import ops_pb2
from tests.cli.command import clearway


def run(disturbance, start):
    forecasts = []

    def tap(envelope):
        if envelope.topic.message is ops_pb2.Forecast:
            forecasts.append(ops_pb2.Forecast.FromString(envelope.payload))

    setups = RunSpec("example:network", start=start, end="08:35", disturbance=disturbance).setups(
        lock_step=True
    )
    run_logs = {r.setup.area: r for r in run_in_memory(setups, lambda _: None, tap)}
    assert all(not r.violations and all(t.finished for t in r.totals) for r in run_logs.values())
    return run_logs, forecasts


def span_s(run_log, train, section):
    return next(
        (o.start_s, o.end_s)
        for o in run_log.occupations
        if (o.train.id, o.section) == (train, section)
    )


@pytest.mark.long
def test_a_train_enters_as_it_leaves_the_area_before_which_had_foreseen_it():
    areas, forecasts = run("default", "08:00")
    late = []
    for train in ("XE1", "LE1", "XE2", "LE2"):
        entered_s = span_s(areas["middle"], train, "E1")[0]
        assert entered_s == pytest.approx(span_s(areas["west"], train, "E8")[1], abs=5)
        earlier = [
            f for f in forecasts if f.header.area == "middle" and f.header.time_s < entered_s - 90
        ][-1]
        assert next(t.entry_s for t in earlier.report.trains if t.train == train) == pytest.approx(
            entered_s, abs=40
        )
        late.append(entered_s - areas["middle"].setup.scenario.trains[train].entry.time_s)
    assert max(late) > 60


@pytest.mark.long
def test_a_train_is_held_where_the_neighbour_cannot_take_it():
    areas, _ = run("closure", "08:20")
    reopening_s = 8 * 3600 + 40 * 60
    assert reopening_s - 120 < span_s(areas["west"], "XE2", "E8")[0] < reopening_s + 60
    assert (
        reopening_s
        < span_s(areas["middle"], "XE2", "E1")[0]
        < span_s(areas["middle"], "LE2", "E1")[0]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version"),
        ({"areas": {"../a": "example:junction"}}, "only letters"),
        ({"borders": [{"from": "a", "portal": "E.out", "to": "c"}]}, "between two of the areas"),
        ({"borders": [{"from": "a", "portal": "gate", "to": "b"}]}, "a has no portal gate"),
    ],
)
def test_a_faulty_network_is_one_message(capsys, tmp_path, change, cause):
    areas = {"a": "example:network-west", "b": "example:network-middle"}
    (tmp_path / "network.yaml").write_text(
        json.dumps({"format": "clearway-network", "version": 1, "areas": areas} | change)
    )
    code, _, message = clearway(capsys, "run", tmp_path, "--out", tmp_path / "out")
    assert (code, cause in message, "network.yaml, line 1" in message) == (2, True, True)
