"""The live loop while its code is being compiled."""

from collections import defaultdict

from clearway.messaging import topics
from clearway.messaging.microservice import find_service
from clearway.runs import live
from clearway.runs.spec import RunSpec


def test_trains_run_by_rules_until_the_optimiser_can_start(monkeypatch):
    compiled, heard = [], defaultdict(list)
    plans = heard[topics.PLANS]
    monkeypatch.setattr(
        live,
        "are_compiled",
        lambda names, loop: compiled or not any(find_service(n).kernels(loop) for n in names),
    )
    setups = RunSpec("example:junction", start="08:10", end="08:30").setups(lock_step=False)
    area = live.LiveArea(setups, 10_000, at_once=True)
    area.tap = lambda e: heard[e.topic].append(e.topic.message.FromString(e.payload))
    area.skip_to_first_move()
    until_s = area.bus.field.now_s + 200
    while area.bus.field.now_s < until_s:
        area.step()
    assert sum(train.position_m > 1000 for train in heard[topics.REPORTS][-1].trains) >= 2
    assert {"optimiser", "regulator"}.isdisjoint(area.bus.hosts)
    assert plans
    assert all(plan.fallback for plan in plans)

    compiled.append(True)
    while not area.is_over:
        area.step()
    assert tuple(area.bus.hosts) == setups[0].services
    assert sum(not plan.fallback for plan in plans) > 10
    assert not area.bus.field.simulator.drivers
