"""A train's run on an empty railway."""

from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.disturbances.disturbance import Disturbance
from clearway.traffic.disturbances.draws import Draws
from clearway.traffic.disturbances.obstructions import Closure, obstructed_blocks
from clearway_services.field.train.driver import CallKind, Driver
from clearway_services.field.train.unhindered_run import run_alone
from tests.sketch import NOON_S, Sketch, stop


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


def test_a_lone_train_waits_out_a_long_closure_and_goes_on_at_once():
    sketch = Sketch().line("a").line("b").platform("S").line("c").leave()
    scenario = sketch.train("T", 0, stop("S", 60, 90)).build()
    train, signalling = scenario.trains["T"], scenario.signalling

    def ends_after_s(closed_s):
        closure = Closure("b", 0.0, NOON_S + closed_s)
        run = run_alone(
            signalling,
            ServicePaths(scenario),
            lambda: Driver(scenario, train, Draws(Disturbance(), 1, train)),
            {closure: obstructed_blocks(signalling, closure)},
        )
        assert run.met == [closure]
        return run.finish() - closure.end_s

    assert 0 < ends_after_s(600) == ends_after_s(10**9) < 600
