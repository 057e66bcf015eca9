from collections import defaultdict
from itertools import pairwise

import pytest

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.host import Host
from clearway.v1 import control_pb2, field_pb2
from tests.loop import Loop
from tests.sketch import NOON_S, UNIT, Sketch, add_traffic, passing, random_line, stop


def roomy():
    return Sketch().line("a", 4000).line("b", 4000).platform("S").line("c").leave()


def queue(**disturbance):
    """The second train must wait some two minutes for the only platform."""
    sketch = (
        Sketch().line("a", 2500).line("b", 2500).line("c", 2500).platform("S").line("d").leave()
    )
    sketch.train("A", 0, stop("S", 320, 600)).train("B", 180, stop("S", 500, 560))
    return sketch.disturb(**disturbance)


def both(sketch):
    return (Loop(sketch.build(), advice=advice) for advice in (True, False))


def test_a_train_with_time_in_hand_saves_energy_and_is_on_time():
    advised, plain = both(roomy().train("T", 0, stop("S", 420, 540)))
    assert advised.finished()["energy_kwh"] < 0.85 * plain.finished()["energy_kwh"]
    assert 400 < advised.time_s("T", "S", "arrival") <= 420
    modes = {a.mode for listed in advised.events(topics.ADVICE) for a in listed.advice}
    assert {field_pb2.ADVICE_MODE_ACCELERATE, field_pb2.ADVICE_MODE_COAST} <= modes


def test_a_late_train_is_not_slowed():
    advised, plain = (loop.run() for loop in both(roomy().train("T", 0, stop("S", 200, 260))))
    assert advised.time_s("T", "S", "departure") == plain.time_s("T", "S", "departure")


def test_a_green_wave_spares_the_stop_and_loses_no_time():
    advised, plain = both(queue())
    assert (advised.finished()["unplanned_stops"], plain.finished()["unplanned_stops"]) == (0, 1)
    assert advised.time_s("B", "S", "arrival") <= plain.time_s("B", "S", "arrival") + 3
    goals = [g for m in advised.events(topics.GOALS) for t in m.trains for g in t.goals]
    assert all(g.earliest_s <= g.latest_s and g.min_speed_ms <= g.max_speed_ms for g in goals)


def test_a_leader_is_hurried_for_a_late_follower():
    def leader_passes_s(*follower):
        sketch = Sketch().line("a", 3000).line("b", 3000).line("c", 3000, place="P")
        sketch.line("d").leave().train("L", 0, passing("P", 780))
        loop = Loop((sketch.train("F", *follower) if follower else sketch).build())
        return loop.finished()["knock_on_delay_s"], loop.time_s("L", "P", "pass")

    assert leader_passes_s()[1] > 700
    knock_on_s, passes_s = leader_passes_s(330, passing("P", 700))
    assert (knock_on_s, passes_s < 620) == (0, True)


@pytest.mark.xdist_group("junction_day")
def test_advice_is_steady_and_in_round_speeds(junction_day):
    loop = junction_day
    summary, changed_s = loop.finished(), defaultdict(list)
    for listed in loop.events(topics.ADVICE):
        for advice in listed.advice:
            assert round(advice.speed_ms * 3.6, 6) % 5 == 0
            assert advice.expires_s <= listed.header.time_s + 60
            times = changed_s[advice.train]
            times += [(listed.header.time_s, advice.speed_ms)] * (
                not times or times[-1][1] != advice.speed_ms
            )
    gaps_s = sorted(b[0] - a[0] for times in changed_s.values() for a, b in pairwise(times))
    assert gaps_s[len(gaps_s) // 4] >= 15
    assert summary["advice_changes"] < 12 * summary["trains_planned"]


def test_advice_expires_when_the_regulator_is_gone():
    loop = Loop(roomy().train("T", 0, stop("S", 900, 1000)).build()).run(100)
    del loop.bus.hosts["regulator"]
    assert loop.run().time_s("T", "S", "arrival") < 480


def test_a_new_plan_is_asked_for_only_when_a_goal_cannot_be_met():
    loop = Loop(roomy().train("T", 0, stop("S", 420, 540)).build()).run(100)
    goals, report = loop.events(topics.GOALS)[-1], loop.envelopes[topics.REPORTS][-1]
    assert not loop.run().events(topics.REPLANS)
    goals.trains[0].goals[0].latest_s = NOON_S + 200
    host = Host("regulator", loop.setup)
    host.deliver(Envelope(topics.GOALS, goals.SerializeToString()))
    (replan,) = (envelope for envelope in host.deliver(report) if envelope.topic is topics.REPLANS)
    assert control_pb2.Replan.FromString(replan.payload).trains == ["T"]


def test_drivers_who_ignore_advice_run_as_if_there_were_none():
    ignoring, plain = (loop.finished() for loop in both(queue(compliance=0)))
    assert ignoring["advice_changes"] > 0
    assert ignoring["energy_kwh"] == plain["energy_kwh"]


@pytest.mark.parametrize("seed", range(2))
def test_late_reports_and_slow_drivers_are_safe(seed):
    sketch, traffic = random_line(seed)
    for number, (calls, options) in enumerate(traffic[:4]):
        add_traffic(sketch, f"T{number}", 120 * number, calls, options)
    loop = Loop(sketch.disturb(report_delay_s=20, driver_lag_s=15, compliance=0.7).build())
    assert loop.finished()["commands_refused"] == 0


def test_routes_are_asked_for_sooner_when_reports_are_late():
    sketch = roomy().train("T", 0, stop("S", 420, 540)).disturb(report_delay_s=25)
    assert Loop(sketch.build(), "fcfs").finished()["signal_checks"] <= 1


@pytest.mark.parametrize("strategy", ["single", "iterative"])
def test_a_plan_foresees_the_restart_from_a_signal(strategy):
    sketch = Sketch(control={"restarts": strategy, "horizon_s": 2400})
    sketch.line("a", 2500).platform("S").line("b", 600).line("c", 3000).platform("T")
    sketch.line("d").leave().train("A", 0, stop("S", 150, 900))
    sketch.train("B", 500, stop("T", 800, 800), stock="heavy")
    loop = Loop(sketch.build(), advice=False)
    assert loop.finished()["unplanned_stops"] == 1
    early = next(p for p in loop.events(topics.PLANS) if len(p.schedule.trains) == 2)
    (steps,) = (t.services[0].steps for t in early.schedule.trains if t.train == "B")
    (leaves_s,) = (step.start_s - NOON_S for step in steps if step.HasField("departs"))
    # The plan keeps the buffer of 12 s, which the train does without.
    assert leaves_s - 12 == pytest.approx(loop.time_s("B", "T", "departure"), abs=4)


def test_a_heavy_train_is_never_advised_too_slow_for_a_climb():
    sketch = (
        Sketch()
        .line("a", 5000)
        .line("climb", 1500, gradient_permille=19)
        .line("b", 3000, place="P")
    )
    loop = Loop(sketch.line("c").leave().train("T", 0, passing("P", 3000), stock="heavy").build())
    assert loop.finished()["unplanned_stops"] == 0
    assert loop.time_s("T", "P", "pass") > 1200


def test_force_limits_and_recovery_reach_the_simulator():
    def run(**more):
        sketch = Sketch(stock={"unit": UNIT | more}).line("a", 4000).platform("S").line("c").leave()
        loop = Loop(sketch.train("T", 0, stop("S", 1, 2)).build(), "fcfs")
        return loop.finished()["energy_kwh"], loop.time_s("T", "S", "arrival")

    weak = run(force_kn=100)
    assert run(tractive_effort=[(0, 100), (200, 100)]) == weak
    assert run(adhesive_mass_t=100 / 9.80665 / 0.35) == weak
    kinetic_kwh = 200e3 * 1.06 * (100 / 3.6) ** 2 / 2 / 3.6e6
    returned_kwh = run()[0] - run(electric_brake_kn=500, electric_brake_kw=9e3, recovery=1)[0]
    assert 0.9 * kinetic_kwh < returned_kwh < kinetic_kwh
