"""The rule-based dispatcher, one rule at a time."""

import pytest

from tests.loop import Loop
from tests.sketch import Sketch, one_way_station, passing, stop, through_station


def finished(sketch, dispatcher="rules"):
    loop = Loop(sketch.build(), dispatcher)
    loop.summary = loop.finished()
    return loop


def test_a_train_whose_platform_will_be_taken_gets_the_free_one():
    sketch = (
        one_way_station()
        .train("T", 0, stop("S", 200, 900, "1"))
        .train("U", 200, stop("S", 400, 460, "1"))
    )
    assert finished(sketch).summary["total_delay_s"] == 0
    assert finished(sketch, "fcfs").summary["knock_on_delay_s"] > 900


def opposing(east_weight, west_weight, east_due_s):
    """E is ready to leave S just before W needs the single line from the east."""
    sketch = Sketch().line("a").station("S").line("c", 3000).station("R").line("d").leave()
    sketch.train(
        "E",
        0,
        stop("S", 130, 200, "1", weight=east_weight),
        stop("R", east_due_s, east_due_s + 45, "1"),
    )
    return sketch.train(
        "W",
        0,
        stop("R", 130, 230, "2", weight=west_weight),
        stop("S", 400, 445, "2"),
        westward=True,
    )


@pytest.mark.parametrize(
    ("sketch", "first"),
    [
        (opposing(1, 1, 370), "E"),  # All else being equal, who asks first.
        (opposing(1, 5, 370), "W"),  # It weighs more.
        (opposing(1, 1, 900), "W"),  # The other is early for its next call, and loses less.
    ],
)
def test_the_train_whose_waiting_costs_less_gives_way(sketch, first):
    loop = finished(sketch)
    leaves_s = {"E": loop.time_s("E", "S", "departure"), "W": loop.time_s("W", "R", "departure")}
    assert min(leaves_s, key=leaves_s.get) == first


@pytest.mark.parametrize(
    ("late_s", "cost_s", "wait_s", "broken"),
    [(200, 2000, 300, 0), (200, 30, 300, 1), (500, 2000, 300, 1), (500, 2000, 600, 0)],
)
def test_a_connection_is_kept_up_to_the_waiting_time_if_it_is_worth_it(
    late_s, cost_s, wait_s, broken
):
    sketch = through_station()
    sketch.head["control"] = {"connection_wait_s": wait_s}
    sketch.train("E", 0, stop("S", 200, 260, "1")).train(
        "W", 0, stop("S", 200, 500, "2"), westward=True
    )
    sketch.connect("E", "W", "S", 300, cost_s).disturb(entries={"E": late_s})
    assert finished(sketch).summary["connections_broken"] == broken


def test_a_punctual_timetable_is_left_alone():
    sketch = (
        one_way_station()
        .train("T", 0, stop("S", 200, 260, "1"))
        .train("U", 400, passing("S", 560, "1"))
    )
    summary = finished(sketch).summary
    assert (summary["path_changes"], summary["signal_checks"], summary["total_delay_s"]) == (
        0,
        0,
        0,
    )
