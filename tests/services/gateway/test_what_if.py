"""What-if compares like with like and is what then happens; undoing restores what it can."""

import pytest

from clearway.errors import InputError
from clearway.loading import load_scenario
from clearway.messaging import topics
from clearway.v1.decisions_pb2 import MODE_MIXED, MODE_SUPERVISION
from clearway.v1.ops_pb2 import CONFLICT_KIND_DEADLOCK
from tests.services.gateway.dispatcher import AttendedLoop
from tests.services.gateway.test_decisions import at, begun, two_trains
from tests.services.gateway.test_proposals import assert_same, saving_s
from tests.sketch import NOON_S, Sketch, stop

MODES = pytest.mark.parametrize("mode", [MODE_MIXED, MODE_SUPERVISION])


def in_mode(mode, at_s=-290):
    loop = begun(two_trains(), at_s)
    loop.decide(mode=mode)
    return loop


@MODES
@pytest.mark.parametrize(
    "action",
    [
        {"close": {"track": "S1", "until_s": NOON_S + 1200}},
        {"order": {"first": "B", "second": "A", "place": "S", "leaving": True}},
        {"platform": at("B", track="1")},
    ],
)
def test_what_if_is_what_apply_then_does(mode, action):
    loop = in_mode(mode)
    told = loop.what_if(**action)
    loop.decide(**action)
    assert_same(loop, told.schedule, loop.states.plan.schedule)


def test_in_mixed_mode_a_closure_costs_its_wait_and_the_remedy_is_told_apart():
    told = in_mode(MODE_MIXED).what_if(close={"track": "S1", "until_s": NOON_S + 1200})
    assert saving_s(told) < -1000
    assert told.remedy.startswith("With the proposals that would follow")


@MODES
def test_undoing_an_imposed_order_lets_the_train_go(mode):
    loop = in_mode(mode)
    order = loop.decide(order={"first": "B", "second": "A", "place": "S", "leaving": True})
    assert loop.run(340).decide(undo=order.id).text == "Undo: B leaves S before A"
    loop.finished()
    assert loop.time_s("A", "S", "departure") < 370


def test_undoing_says_what_it_cannot_restore():
    loop = in_mode(MODE_MIXED)
    order = loop.decide(order={"first": "B", "second": "A", "place": "S", "leaving": True})
    undone = loop.run(465).decide(undo=order.id)
    assert undone.text.endswith("Not restored: B has its route ahead of A")


def test_undoing_a_change_of_platform_restores_the_platform():
    loop = in_mode(MODE_MIXED)
    loop.decide(undo=loop.decide(platform=at("A", track="2")).id)
    loop.finished()
    assert loop.timing("A", "S", "arrival").track == "1"


def test_stops_that_are_no_longer_made_are_not_counted_as_delay_saved():
    sketch = Sketch().line("a").line("b").station("S").line("c").station("T", terminus=True)
    loop = begun(sketch.train("A", 0, stop("S", 200, 260, "1"), stop("T", 500, None, "1")))
    told = loop.delay("A", 600).run(-200).what_if(turn_early=at("A"))
    assert told.text.endswith("the same delay, stop not made")
    assert told.delay_change_s == pytest.approx(0, abs=5)


@pytest.mark.long
def test_closing_a_platform_never_seems_to_save_time():
    scenario = load_scenario("example:central")
    trains = [t for t in scenario.trains.values() if 7.5 * 3600 <= t.entry.time_s < 8 * 3600]
    loop = AttendedLoop(scenario, trains=trains, disturbance="thesis").run_for(900)
    for platform in list(scenario.topology.platforms.values())[::2]:
        close = {"track": platform.ways[0].track, "until_s": loop.bus.field.now_s + 600}
        assert saving_s(loop.what_if(close=close)) <= 10


def test_a_switch_and_a_stretch_are_closed_now_or_later():
    loop = in_mode(MODE_SUPERVISION)
    (switch, _) = loop.setup.scenario.topology.junctions
    now = loop.decide(close={"track": switch, "until_s": NOON_S + 500})
    later = loop.decide(
        close={"track": "c", "more": ["d"], "from_s": NOON_S + 600, "until_s": NOON_S + 1500}
    )
    assert now.text == f"Close switch {switch} near S until 12:08:20"
    assert later.text.startswith("Close track c near S to track d near S from 12:10:00")
    loop.finished()
    assert loop.time_s("A", "S", "arrival") > 500
    used = [o for o in loop.run_log.occupations if o.section in ("c", "d")]
    assert min(occupation.start_s for occupation in used) >= NOON_S + 1500


def test_a_dispatcher_says_when_a_train_will_move_and_plans_go_by_that():
    loop = in_mode(MODE_SUPERVISION, 100)
    with pytest.raises(InputError, match="is not standing"):
        loop.decide(expect_move={"service": "A", "at_s": NOON_S + 2000})
    loop.run(250).decide(expect_move={"service": "A", "at_s": NOON_S + 2000})
    (forecast,) = (f for f in loop.run(300).states.forecast.trains if f.train == "A")
    assert forecast.calls[0].departure_s == pytest.approx(NOON_S + 2000, abs=20)
    loop.finished()
    assert loop.time_s("B", "S", "departure") < 500


def test_notes_stand_until_they_are_removed_and_are_bounded():
    loop = in_mode(MODE_SUPERVISION)
    for text in (" ", "x" * 501):
        with pytest.raises(InputError, match="1 to 500 characters"):
            loop.decide(note=text)
    for number in range(20):
        note = loop.decide(note=f"note {number}")
    with pytest.raises(InputError, match="limit of 20"):
        loop.decide(note="one more")
    loop.decide(undo=note.id)
    assert loop.decide(note="one more").text == "Note: one more"


@pytest.mark.long
def test_turning_early_on_the_corridor_costs_what_was_told_and_gives_no_deadlock():
    scenario = load_scenario("example:corridor")
    trains = [t for t in scenario.trains.values() if t.entry.time_s < 6.5 * 3600]
    loop = AttendedLoop(scenario, trains=trains, disturbance="large").run(6.2 * 3600 - NOON_S)
    turn = at("L1a-06", "DUN")
    told = loop.what_if(turn_early=turn)
    assert "2 stops not made" in told.text
    loop.decide(turn_early=turn)
    assert_same(loop, told.schedule, loop.states.plan.schedule)
    listed = len(loop.envelopes[topics.CONFLICTS])
    kinds = {
        c.kind
        for cs in loop.run_for(50).events(topics.CONFLICTS)[listed - 1 :]
        for c in cs.conflicts
    }
    assert CONFLICT_KIND_DEADLOCK not in kinds


def test_undoing_a_hold_that_is_over_says_so():
    loop = in_mode(MODE_MIXED)
    hold = loop.decide(hold=at("A", until_s=NOON_S + 400))
    assert loop.run(420).decide(undo=hold.id).text.endswith("Not restored: it has run its time")


def test_a_closure_for_later_shows_its_conflicts_and_is_not_said_to_cost_nothing():
    loop = in_mode(MODE_MIXED)
    close = {"track": "S2", "from_s": NOON_S + 300, "until_s": NOON_S + 1500}
    with pytest.raises(InputError, match=r"cannot be told yet.* B would meet it"):
        loop.what_if(close=close)
    loop.decide(close=close)
    assert [
        (c.where, *c.trains) for c in loop.states.conflicts.conflicts if len(c.trains) == 1
    ] == [("S2", "B")]


def test_undoing_an_order_that_needed_another_platform_restores_both(junction):
    trains = [junction.trains[name] for name in ("L1", "F1")]
    loop = AttendedLoop(junction, trains=trains, disturbance="none").run(8.15 * 3600 - NOON_S)
    loop.decide(mode=MODE_MIXED)
    order = loop.decide(order={"first": "F1", "second": "L1", "place": "ALDER", "leaving": True})
    assert loop.alerts("PLAN_REPLACED")
    loop.run_for(60).decide(undo=order.id)
    loop.finished()
    left = loop.timing("L1", "ALDER", "departure")
    assert (left.track, left.delay_s) == ("1", pytest.approx(0, abs=20))
