"""The planner against the simulator, on generated layouts."""

import pytest

from clearway.forecasting.conflicts import ConflictDetector, timetable_conflicts
from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.messaging import topics
from clearway.messaging.wire.reports import ReportReader
from clearway.messaging.wire.schedules import decode_schedule, encode_schedule
from clearway.planning import dispatch_problem
from clearway.scheduling.verifier import verify
from tests.loop import Loop
from tests.sketch import add_traffic, random_line


def tightest_timetable(seed):
    """Each train enters as soon after the last as the detector allows, to the second."""
    sketch, traffic = random_line(seed)
    entry_s = 0
    for number, (calls, options) in enumerate(traffic[:4]):
        while True:
            scenario = add_traffic(sketch, f"T{number}", entry_s, calls, options).build()
            conflicts = timetable_conflicts(RunCache(scenario), list(scenario.trains.values()))
            if not conflicts:
                break
            entry_s += max(1, int(conflicts[0].shortfall_s) - 2)
            del sketch.trains[-1], sketch.calls[-len(calls) :]
    return scenario


@pytest.mark.parametrize("seed", range(6))
def test_no_conflict_means_that_no_signal_checks_a_train(seed):
    summary = Loop(tightest_timetable(seed), "timetable" if seed % 2 else "optimiser").finished()
    assert summary["signal_checks"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_every_adopted_plan_is_verified_and_free_of_conflicts(seed, monkeypatch):
    sketch, traffic = random_line(seed)
    for number, (calls, options) in enumerate(traffic[:4]):
        add_traffic(sketch, f"T{number}", 150 * number, calls, options)
    sketch.disturb(
        entry_delay={"share": 0.6, "mean_s": 200},
        dwell_delay={"share": 0.5, "mean_s": 60},
        prediction_noise_s=20,
    )
    scenario, verified, decode = sketch.build(), [], dispatch_problem.DispatchProblem.schedule

    def verifying(self, events):
        verified.append(encode_schedule(schedule := decode(self, events)))
        assert verify(self.problem, events).cost == schedule.cost
        return schedule

    monkeypatch.setattr(dispatch_problem.DispatchProblem, "schedule", verifying)
    loop = Loop(scenario, seed=seed)
    assert loop.finished()["alerts"] == len(loop.alerts("TRAIN_OVERDUE"))
    plans = loop.events(topics.PLANS)
    assert plans
    assert all(plan.schedule.trains in [v.trains for v in verified] for plan in plans)

    # The detector shares nothing with the verifier, and must agree with it.
    run_cache = RunCache(scenario)
    reports = {f.header.time_s: f.report for f in loop.events(topics.FORECASTS)}
    for plan in plans:
        report_reader, trains = (
            ReportReader(scenario),
            decode_schedule(scenario, plan.schedule).trains,
        )
        report_reader.update(reports[plan.header.time_s], plan.header.time_s)
        area = report_reader.area
        forecasts = [
            forecast_train(run_cache, area.trains[name], trains[name], area.time_s, until_s=0)
            for name in trains
        ]
        assert all(
            conflict.shortfall_s < 5
            for conflict in ConflictDetector(run_cache).detect(area, forecasts)
        )


def check_lone_train(scenario, train):
    loop = Loop(scenario, disturbance="none", trains=[train], advice=False)
    assert loop.finished()["signal_checks"] == 0
    actual_s = {
        (t.service, t.number, t.kind == "arrival"): t.actual_s for t in loop.run_log.timings
    }
    compared = 0
    for forecast in loop.events(topics.FORECASTS):
        for call in (call for foreseen in forecast.trains for call in foreseen.calls):
            for field in {"arrival_s", "departure_s"} & {f.name for f, _ in call.ListFields()}:
                true_s = actual_s[call.service, call.call, field == "arrival_s"]
                running_s = true_s - max(forecast.header.time_s, train.entry.time_s)
                assert getattr(call, field) == pytest.approx(true_s, abs=max(2, 0.01 * running_s))
                compared += 1
    assert compared


@pytest.mark.parametrize("seed", range(8))
def test_every_forecast_of_a_lone_train_comes_true(seed):
    sketch, traffic = random_line(seed)
    sketch.head["control"] = {"route_change_cost_s": 10_000}
    scenario = add_traffic(sketch, "T", 0, *traffic[0]).build()
    check_lone_train(scenario, scenario.trains["T"])


@pytest.mark.parametrize(("name", "every"), [("liverpool", 150), ("gretz", 25)])
@pytest.mark.long
def test_every_forecast_of_a_lone_train_comes_true_on_real_layouts(name, every, request):
    scenario = request.getfixturevalue(name)
    for train in list(scenario.trains.values())[::every]:
        check_lone_train(scenario, train)
