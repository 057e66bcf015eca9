"""A dispatcher's decisions, each judged by what the simulated trains then do."""

from random import Random

import pytest

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.v1.decisions_pb2 import MODE_MANUAL, MODE_MIXED, MODE_SUPERVISION
from tests.services.gateway.dispatcher import AttendedLoop
from tests.sketch import NOON_S, Sketch, passing, stop, through_station


def two_trains():
    """A is booked in and out before B."""
    return (
        through_station()
        .train("A", 0, stop("S", 200, 330, "1"))
        .train("B", 200, stop("S", 400, 460, "2"))
    )


def begun(sketch, at_s=-290):
    return AttendedLoop(sketch.build()).run(at_s)


def at(service, place="S", **more):
    return {"service": service, "place": place, **more}


def test_an_order_of_leaving_is_kept():
    loop = begun(two_trains())
    decision = loop.decide(order={"first": "B", "second": "A", "place": "S", "leaving": True})
    assert (decision.text, decision.who, decision.time_s) == (
        "B leaves S before A",
        "tester",
        pytest.approx(NOON_S - 290, abs=5),
    )
    loop.finished()
    assert loop.time_s("B", "S", "departure") < loop.time_s("A", "S", "departure")


def test_an_order_of_arriving_is_kept_and_its_opposite_is_refused_with_both_named():
    sketch = through_station().train("A", 0, stop("S", 200, 330, "1"))
    loop = begun(sketch.train("B", 200, stop("S", 400, 460, "2"), westward=True))
    loop.decide(order={"first": "B", "second": "A", "place": "S"})
    with pytest.raises(InputError, match=r"cannot all hold: B .* before A.*; A .* before B"):
        loop.decide(order={"first": "A", "second": "B", "place": "S"})
    loop.finished()
    assert loop.time_s("B", "S", "arrival") < loop.time_s("A", "S", "arrival")


def test_an_order_that_needs_overtaking_before_the_area_is_refused():
    with pytest.raises(InputError, match="no plan was found in which B comes to S before A"):
        begun(two_trains()).decide(order={"first": "B", "second": "A", "place": "S"})


def test_an_undone_decision_leaves_the_day_as_it_was():
    calm, loop = begun(two_trains()), begun(two_trains())
    made = loop.decide(hold=at("A", until_s=NOON_S + 900))
    assert loop.run(-200).decide(undo=made.id).text == "Undo: Hold A at S until 12:15:00"
    with pytest.raises(InputError, match="not one that is in force"):
        loop.decide(undo=made.id)
    assert loop.finished()["total_delay_s"] == pytest.approx(
        calm.finished()["total_delay_s"], abs=3
    )


def test_what_if_tells_the_effect_of_a_hold_and_changes_nothing():
    loop = begun(two_trains())
    hold = at("B", until_s=NOON_S + 1060)
    assert loop.what_if(hold=hold).delay_change_s == pytest.approx(600, abs=20)
    assert not loop.envelopes[topics.DECISIONS]
    loop.decide(hold=hold)
    loop.finished()
    assert loop.time_s("B", "S", "departure") == pytest.approx(1060, abs=2)


def test_a_platform_is_fixed_until_the_route_is_set():
    loop = begun(two_trains())
    loop.decide(platform=at("B", track="1"))
    with pytest.raises(InputError, match="has no track 9"):
        loop.decide(platform=at("B", track="9"))
    with pytest.raises(InputError, match="route set there already"):
        loop.run(250).decide(platform=at("A", track="2"))
    loop.finished()
    assert loop.timing("B", "S", "arrival").track == "1"


def test_a_fixed_route_is_not_left_even_for_a_closure():
    loop = begun(two_trains())
    loop.decide(route={"service": "A"})
    loop.decide(close={"track": "S1", "until_s": NOON_S + 900})
    loop.finished()
    assert (loop.timing("A", "S", "arrival").track, loop.time_s("A", "S", "arrival") > 900) == (
        "1",
        True,
    )


def test_a_closed_track_is_gone_round_until_it_is_reopened():
    loop = begun(two_trains().train("C", 2400, stop("S", 2600, 2660, "1")))
    closure = loop.decide(close={"track": "S1", "until_s": NOON_S + 9000})
    loop.run(400).decide(undo=closure.id)
    loop.finished()
    assert [loop.timing(name, "S", "arrival").track for name in "AC"] == ["2", "1"]


def test_a_speed_limit_slows_the_trains():
    loop = begun(two_trains())
    loop.decide(limit={"track": "b", "speed_ms": 5})
    loop.finished()
    assert all(o.end_s - o.start_s > 1500 / 5 for o in loop.run_log.occupations if o.section == "b")


def test_stops_are_added_and_dropped():
    loop = begun(
        through_station()
        .train("A", 0, stop("S", 200, 500, "1"))
        .train("B", 900, passing("S", 1060, "1"))
    )
    loop.decide(drop_stop=at("A"))
    loop.decide(add_stop=at("B"))
    loop.finished()
    stays_s = {
        o.train.id: o.end_s - o.start_s for o in loop.run_log.occupations if o.section == "S1"
    }
    assert stays_s["A"] < 45 < stays_s["B"]


def test_a_cancelled_train_never_comes_and_one_that_has_come_cannot_be():
    loop = begun(two_trains())
    loop.decide(cancel="B")
    with pytest.raises(InputError, match="end it early instead"):
        loop.run(50).decide(cancel="A")
    assert {o.train.id for o in loop.run().run_log.occupations} == {"A"}


def test_a_train_is_turned_early():
    sketch = (
        Sketch().line("a").line("b").station("S").line("c").line("d").station("T", terminus=True)
    )
    sketch.train("A", 0, stop("S", 200, 260, "1"), stop("T", 500, None, "1"))
    loop = begun(sketch.then("A2", stop("T", None, 800, "1"), stop("S", 1000, 1060, "1")))
    loop.decide(turn_early=at("A"))
    loop.run()
    assert loop.bus.field.simulator.all_finished
    assert not {"c", "d"} & {o.section for o in loop.run_log.occupations}
    assert max(o.end_s for o in loop.run_log.occupations if o.section == "S1") > NOON_S + 1060


@pytest.mark.parametrize(("cost_s", "keep"), [(1, True), (100_000, False)])
def test_a_connection_is_kept_or_dropped_against_its_price(cost_s, keep):
    loop = begun(two_trains().connect("B", "A", "S", 120, cost_s))
    loop.decide(connection={"feeder": "B", "receiver": "A", "place": "S", "keep": keep})
    assert loop.finished()["connections_broken"] == (not keep)


@pytest.mark.parametrize("favourite", "AB")
def test_priority_decides_who_goes_first(favourite):
    loop = begun(
        through_station()
        .train("A", 0, stop("S", 150, 400, "1"))
        .train("B", 150, stop("S", 300, 400, "2"))
    )
    loop.decide(priority={"service": favourite, "weight": 50})
    loop.finished()
    assert min("AB", key=lambda name: loop.time_s(name, "S", "departure")) == favourite


def test_in_manual_mode_only_the_dispatcher_sets_routes():
    loop = begun(two_trains())
    loop.decide(mode=MODE_MANUAL)
    assert not loop.run(60).envelopes[topics.COMMANDS]
    loop.decide(set_route=at("A"))
    loop.run(600)
    assert {o.train.id for o in loop.run_log.occupations} == {"A"}
    assert [t.kind for t in loop.run_log.timings] == ["arrival"]
    loop.decide(mode=MODE_SUPERVISION)
    loop.finished()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.long
def test_whatever_is_decided_is_refused_in_words_or_carried_out_safely(junction, seed):
    random = Random(seed)
    trains = [t for t in junction.trains.values() if t.entry.time_s < 8.6 * 3600 and t.id != "B1"]
    loop, made = AttendedLoop(junction, trains=trains), [0]
    while not loop.bus.field.finished:
        loop.run(loop.bus.field.now_s - NOON_S + random.randint(30, 240))
        one, other = (train.id for train in random.sample(trains, 2))
        place, until_s = random.choice(("WEST", "ALDER", "EAST")), loop.bus.field.now_s + 400
        track = random.choice(sorted(junction.topology.tracks))
        action = random.choice(
            [
                {
                    "order": {
                        "first": one,
                        "second": other,
                        "place": place,
                        "leaving": random.random() < 0.5,
                    }
                },
                {"platform": at(one, "ALDER", track=random.choice("1234"))},
                {"hold": at(one, place, until_s=until_s)},
                {random.choice(("add_stop", "drop_stop", "turn_early")): at(one, place)},
                {"close": {"track": track, "until_s": until_s}},
                {"limit": {"track": track, "speed_ms": 12}},
                {"mode": random.choice((MODE_MIXED, MODE_SUPERVISION))},
                {"route": {"service": one}},
                {"undo": random.choice(made)},
            ]
        )
        try:
            made.append(loop.decide(**action).id)
        except InputError:
            continue
    assert len(made) > 2
    assert not loop.envelopes[topics.DEAD_LETTERS]
    assert not loop.alerts("SAFETY_VIOLATION")
    assert loop.bus.field.simulator.all_finished


def test_the_rules_keep_an_imposed_order_when_the_optimiser_is_gone():
    sketch = through_station().train("T", 0, stop("S", 200, 260, "1"))
    sketch.train("A", 2000, stop("S", 2200, 2330, "1")).train("B", 2200, stop("S", 2400, 2460, "1"))
    loop = begun(sketch)
    loop.decide(order={"first": "B", "second": "A", "place": "S", "leaving": True})
    del loop.bus.hosts["optimiser"]
    loop.finished()
    assert loop.events(topics.PLANS)[-1].fallback
    assert loop.time_s("B", "S", "departure") < loop.time_s("A", "S", "departure")
