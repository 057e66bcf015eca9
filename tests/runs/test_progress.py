"""A run's progress goes by railway time, also where no train finishes before the end."""

from contextlib import contextmanager

import pytest

from clearway.formats.scenario.folder import write_folder
from clearway.loading import load_scenario
from clearway.messaging.microservice import Dispatcher
from clearway.runs import batch
from clearway.runs.simulation import run_once
from clearway.runs.spec import RunSpec
from tests.sketch import Sketch, stop


class Shown(list):
    @contextmanager
    def bar(self, _title):
        yield lambda done, remark: self.append((done, remark))


def one_train(folder, hours, **disturbance):
    """A run of a train that enters at noon, and leaves a station on each of so many hours."""
    sketch = Sketch().line("a")
    for hour in range(1, hours + 1):
        sketch.platform(f"P{hour}").line(f"b{hour}")
    calls = (stop(f"P{hour}", None, 3600 * hour) for hour in range(1, hours + 1))
    sketch.leave().train("A", 0, *calls).disturb(**disturbance)
    write_folder(sketch.documents(), folder)
    return RunSpec(str(folder), dispatcher=Dispatcher.FCFS), load_scenario(str(folder))


def test_half_way_through_the_timetable_a_run_is_half_done(tmp_path):
    shown = Shown()
    run_once(*one_train(tmp_path / "s", 2), None, None, shown.bar)
    shares = [done for done, _ in shown]
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    at_one = next(done for done, remark in shown if remark == "13:00, 0 of 1 trains finished")
    assert at_one == pytest.approx(0.5, abs=0.03)


def test_a_run_is_not_done_while_a_late_train_is_still_out(tmp_path):
    shown = Shown()
    run_once(*one_train(tmp_path / "s", 1, entries={"A": 5400}), None, None, shown.bar)
    assert max(done for done, remark in shown if "0 of 1" in remark) == 0.99
    assert shown[-1][0] == 1


@pytest.mark.long
def test_runs_side_by_side_show_progress_before_any_is_done(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "SHOW_EVERY_S", 0.01)
    (spec, scenario), shown = one_train(tmp_path / "s", 8), Shown()
    batch.Batch(scenario, None, shown.bar, 2).on_same_seeds({"fcfs": spec}, [1, 2], None)
    assert any(0 < done < 1 for done, remark in shown if remark == "0 done")
    assert shown[-1] == (1, "2 done")
