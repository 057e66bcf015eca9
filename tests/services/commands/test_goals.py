"""Goals ease a follower off only for what its leader is sure to lose."""

from dataclasses import replace

import pytest

from clearway.dynamics.goals import GoalKind
from clearway.learning.ranges import Range
from clearway.messaging import topics
from clearway.messaging.sharing import run_cache_for
from clearway.messaging.wire.reports import ReportReader
from clearway.messaging.wire.schedules import decode_schedule
from clearway.traffic.running.estimate import NOMINAL, Estimate
from clearway_services.commands.goals import goals_of
from tests.loop import Loop
from tests.sketch import Sketch, stop


@pytest.fixture(scope="module")
def opens_s():
    """When C's last signal is to open, in a queue of three for one platform."""
    sketch = Sketch().line("a").line("b").line("c").platform("S").line("d").leave()
    for number, name in enumerate("ABC"):
        sketch.train(name, 60 * number, stop("S", 60 * number, 60 * number, dwell_s=120))
    loop = Loop(sketch.build()).run(200)
    scenario, reader = loop.setup.scenario, ReportReader(loop.setup.scenario)
    report = loop.events(topics.REPORTS)[-1]
    reader.update(report, report.header.time_s)
    schedule = decode_schedule(scenario, loop.events(topics.PLANS)[-1].schedule)

    def found(estimate=NOMINAL, later_s=0.0):
        plans = {
            name: replace(
                plan,
                estimate=estimate,
                steps=tuple(s._replace(start_s=s.start_s + later_s) for s in plan.steps),
            )
            for name, plan in schedule.trains.items()
        }
        goals = goals_of(run_cache_for(loop.setup), reader.area, replace(schedule, trains=plans))
        return max(g.earliest_s for g in goals["C"].goals if g.kind is GoalKind.SIGNAL)

    return found


def test_a_follower_is_not_eased_off_for_slowness_that_is_in_doubt(opens_s):
    assert opens_s(Estimate(1.06, ((0, 0, Range(150, 120, 200)),))) == opens_s()


def test_a_follower_is_eased_off_for_slowness_that_is_sure(opens_s):
    assert opens_s(Estimate(1.5)) > opens_s() + 10
    assert opens_s(Estimate(1.0, ((0, 0, Range(180, 150, 200)),))) > opens_s() + 10


def test_a_wait_for_another_train_ends_when_that_can_have_gone(opens_s):
    assert opens_s(later_s=90) == opens_s(later_s=30) < opens_s() + 5
