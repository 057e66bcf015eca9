"""A train's run on an empty railway."""

from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.disturbances.disturbance import Disturbance
from clearway.traffic.disturbances.draws import Draws
from clearway_services.field.train.driver import CallKind, Driver
from clearway_services.field.train.unhindered_run import run_alone
from tests.sketch import Sketch, stop


def test_a_lone_train_is_driven_no_further_than_it_is_asked_about():
    sketch = Sketch().line("a").platform("S").line("b").platform("U").line("c").leave()
    scenario = sketch.train("T", 0, stop("S", 60, 90), stop("U", 200, 230)).build()
    train = scenario.trains["T"]
    driver = Driver(scenario, train, Draws(Disturbance(), 1, train))
    run = run_alone(scenario.signalling, ServicePaths(scenario), lambda: driver, {})
    arrived_s = run.time_s(0, 0, CallKind.ARRIVAL)
    assert (driver.call, driver.arrived_s) == (0, arrived_s)
    assert arrived_s < run.time_s(0, 1, CallKind.DEPARTURE) < run.finish()
    assert run.time_s(0, 0, CallKind.ARRIVAL) == arrived_s
    assert run.time_s(0, 0, CallKind.PASS) is None
