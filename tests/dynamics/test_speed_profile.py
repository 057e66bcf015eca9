"""The fastest run against textbook formulae, speed limits and gradients."""

import math

import pytest

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from tests.sketch import UNIT, Sketch, passing, stop

# So strong that it always makes its greatest acceleration, for which there are formulae.
IDEAL = {**UNIT, "force_kn": 1e5, "power_kw": 1e7, "acceleration_ms2": 0.5, "braking_ms2": 0.8}


def leg_of(sketch):
    """The first booked leg of the sketch's first train."""
    scenario = sketch.build()
    return RunCache(scenario).booked(next(iter(scenario.trains.values())))[0]


def test_a_run_from_rest_to_rest_takes_the_textbook_time():
    sketch = (
        Sketch(stock={"unit": IDEAL}).line("a", 4000, speed_kmh=72).platform("S", 201, speed_kmh=72)
    )
    profile = leg_of(sketch.train("T", 0, stop("S"))).profile
    assert profile.time_s(4200) - profile.time_s(0) == pytest.approx(
        4200 / 20 + 20 / (2 * 0.5) + 20 / (2 * 0.8), abs=0.1
    )


def test_a_higher_limit_applies_once_the_tail_has_passed():
    sketch = (
        Sketch(stock={"unit": IDEAL})
        .line("a", 1000, speed_kmh=36)
        .line("b", 2000, place="B")
        .leave()
    )
    profile = leg_of(sketch.train("T", 0, passing("B"))).profile
    assert profile.speed_ms(1099) == pytest.approx(10)
    assert profile.speed_ms(1200) == pytest.approx(math.sqrt(10**2 + 2 * 0.5 * 100))


def test_one_slope_is_a_climb_one_way_and_a_descent_the_other():
    def leg(westward):
        sketch = Sketch().line("a", 3000, place="A", gradient_permille=10).leave()
        return leg_of(sketch.train("T", 0, passing("A"), stock="heavy", westward=westward))

    up, down = leg(False), leg(True)
    assert (up.course.gradient(1500), down.course.gradient(1500)) == pytest.approx((0.01, -0.01))
    assert up.steps[0].run_s > 1.5 * down.steps[0].run_s


def test_a_train_that_cannot_make_a_climb_is_refused_by_name():
    sketch = Sketch().line("a", 300).line("b", 9000, place="B", gradient_permille=25).leave()
    with pytest.raises(InputError, match=r"service T: stock heavy is too heavy.*stalls"):
        sketch.train("T", 0, passing("B"), stock="heavy").build()


@pytest.mark.parametrize(("stock", "waits_on_climb"), [("unit", True), ("heavy", False)])
def test_a_heavy_train_is_never_planned_to_wait_where_it_cannot_restart(stock, waits_on_climb):
    sketch = (
        Sketch()
        .line("a", 4000)
        .line("b", 500, gradient_permille=20)
        .line("c", 500, gradient_permille=20)
    )
    leg = leg_of(
        sketch.line("d", 3000, signal=False, place="D")
        .leave()
        .train("T", 0, passing("D"), stock=stock)
    )
    assert (4500 in [step_start.at_m for step_start in leg.step_starts]) == waits_on_climb
    assert [block for step in leg.steps for block in step.blocks] == list(leg.blocks)
