"""The whole loop on small railways, where the right answer is plain."""

import pytest

from clearway.messaging import topics
from clearway.v1 import ops_pb2
from tests.loop import Loop
from tests.sketch import NOON_S, Sketch, at, passing, stop, through_station

EVERY_DISPATCHER = pytest.mark.parametrize(
    "dispatcher", ["optimiser", "rules", "fcfs", "timetable"]
)


@pytest.mark.xdist_group("junction_day")
def test_the_example_shows_a_better_order_a_platform_change_and_a_held_connection(
    junction, junction_day
):
    ours, rules, theirs = junction_day, Loop(junction, "rules"), Loop(junction, "fcfs")
    summary, baseline = ours.finished(), theirs.finished()
    assert summary["knock_on_delay_s"] < 0.8 * rules.finished()["knock_on_delay_s"]
    for loop, waits in ((ours, True), (rules, False)):
        assert (loop.time_s("B3", "ALDER", "arrival") < loop.time_s("F1", "ALDER", "pass")) == waits
    assert {ours.timing(name, "ALDER", "arrival").track for name in ("T1", "L13")} == {"2", "4"}
    assert ours.time_s("L2", "ALDER", "departure") - ours.time_s(
        "B3", "ALDER", "arrival"
    ) == pytest.approx(180, abs=1)
    assert summary["connections_broken"] == 0 < baseline["connections_broken"]
    assert summary["knock_on_delay_s"] < baseline["knock_on_delay_s"] / 2
    assert [alert.trains for alert in ours.alerts("TRAIN_OVERDUE")] == [["B1"]]
    assert (summary["alerts"], summary["commands_refused"]) == (1, 0)


@EVERY_DISPATCHER
def test_opposing_trains_cross_at_the_passing_place(dispatcher):
    sketch = (
        through_station()
        .train("E", 0, stop("S", 200, 260, "1"))
        .train("W", 0, stop("S", 200, 260, "2"), westward=True)
    )
    loop = Loop(sketch.disturb(entries={"W": 100}).build(), dispatcher)
    loop.finished()
    assert loop.time_s("E", "S", "departure") > loop.time_s("W", "S", "arrival") - 20


@EVERY_DISPATCHER
def test_a_second_train_leaves_the_way_out_of_a_dead_end_open(dispatcher):
    sketch = Sketch().line("a", place="A").line("b").line("c").platform("S")
    for name, entry_s in (("T", 0), ("U", 120)):
        sketch.train(name, entry_s, stop("S", entry_s + 240)).then(
            f"{name}2", stop("S", None, entry_s + 500), passing("A")
        )
    loop = Loop(sketch.build(), dispatcher)
    loop.finished()
    first, second = sorted("TU", key=lambda name: loop.time_s(name, "S", "arrival"))
    assert loop.time_s(second, "S", "arrival") > loop.time_s(f"{first}2", "A", "pass")


@EVERY_DISPATCHER
def test_a_departure_waits_for_late_stock_to_turn_round(dispatcher):
    sketch = Sketch().line("a", place="A").platform("S").train("T", 0, stop("S", 120))
    loop = Loop(
        sketch.then("T2", stop("S", None, 400), passing("A")).disturb(entries={"T": 600}).build(),
        dispatcher,
    )
    assert loop.finished()["knock_on_delay_s"] < 1
    assert loop.time_s("T2", "S", "departure") - loop.time_s("T", "S", "arrival") == pytest.approx(
        180, abs=1
    )


@pytest.mark.parametrize(("cost_s", "broken"), [(2000, 0), (30, 1)])
def test_a_connection_is_kept_only_if_that_is_cheaper(cost_s, broken):
    sketch = (
        through_station()
        .train("E", 0, stop("S", 200, 260, "1"))
        .train("W", 0, stop("S", 200, 500, "2"), westward=True)
    )
    loop = Loop(sketch.connect("E", "W", "S", 300, cost_s).disturb(entries={"E": 200}).build())
    assert loop.finished()["connections_broken"] == broken


def closed(track, start_s, end_s):
    sketch = through_station().train("T", 0, stop("S", 200, 400, "1"))
    return Loop(
        sketch.disturb(closures=[{"track": track, "from": at(start_s), "to": at(end_s)}]).build()
    )


def test_a_closure_frees_a_path_that_was_fixed():
    loop = closed("S1", 30, 3000)
    assert loop.finished()["total_delay_s"] == 0
    assert loop.timing("T", "S", "arrival").track == "2"
    kinds = {c.kind for event in loop.events(topics.CONFLICTS) for c in event.conflicts}
    assert kinds == {ops_pb2.CONFLICT_KIND_CLOSURE}


def test_a_train_that_a_closure_catches_may_leave():
    loop = closed("S1", 300, 3000)
    assert loop.finished()["total_delay_s"] == 0


def test_a_train_with_no_other_way_waits_for_the_reopening_and_the_dispatcher_is_told():
    loop = closed("c", 300, 3000)
    assert loop.finished()["knock_on_delay_s"] < 30
    assert 3000 < loop.time_s("T", "S", "departure") < 3030
    assert [alert.trains for alert in loop.alerts("ROUTE_CLOSED")] == [["T"]]


def test_a_path_is_not_changed_in_the_last_minutes_for_a_small_gain():
    def platform(fixing_s):
        sketch = (
            Sketch(control={"fixing_s": fixing_s, "platform_change_cost_s": 10})
            .line("a")
            .line("b")
            .station("S")
            .line("c")
            .leave()
        )
        sketch.train("T", 0, stop("S", 150, 360, "1")).train("U", 200, stop("S", 350, 600, "1"))
        loop = Loop(sketch.build())
        loop.finished()
        return {loop.timing(name, "S", "arrival").track for name in "TU"}

    assert platform(3600) == {"1"}
    assert platform(0) == {"1", "2"}


def test_a_run_over_midnight_keeps_counting():
    loop = Loop(
        through_station().train("T", NOON_S - 60, stop("S", NOON_S + 120, NOON_S + 300)).build()
    )
    assert loop.finished()["total_delay_s"] == 0
    assert loop.timing("T", "S", "departure").actual_s == 86_700


def test_a_train_just_after_midnight_may_be_early():
    sketch = through_station().train("T", 30 - NOON_S, stop("S", 200 - NOON_S, 300 - NOON_S))
    assert Loop(sketch.disturb(entries={"T": -200}).build()).finished()["signal_checks"] == 0


@pytest.mark.parametrize("dispatcher", ["optimiser", "fcfs"])
@pytest.mark.long
def test_gretz_with_its_single_line_and_its_double_booking(gretz, dispatcher):
    trains = [t for t in gretz.trains.values() if 7.2 * 3600 < t.entry.time_s < 7.6 * 3600]
    assert Loop(gretz, dispatcher, trains=trains).finished()["commands_refused"] == 0


@pytest.mark.long
def test_the_liverpool_street_peak_goes_better_than_first_come_first_served(liverpool):
    trains = [t for t in liverpool.trains.values() if 8 * 3600 <= t.entry.time_s < 8.2 * 3600]
    ours, theirs = (
        Loop(liverpool, dispatcher, trains=trains).finished()
        for dispatcher in ("optimiser", "fcfs")
    )
    assert ours["knock_on_delay_s"] < theirs["knock_on_delay_s"]
    assert ours["alerts"] == 0
