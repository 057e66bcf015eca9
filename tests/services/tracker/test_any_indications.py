"""Whatever indications come, the tracker's reports make sense and a restart can read them."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from clearway.errors import InputError
from clearway.loading import load_scenario
from clearway.messaging.microservice import Setup
from clearway.messaging.wire.reports import ReportReader
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import Indication, Indications
from clearway_services.tracker import TrackerService
from clearway_services.tracker.shown import Shown

SCENARIO = load_scenario("example:junction")
SETUP = Setup(SCENARIO, list(SCENARIO.trains.values()), "test")
BLOCKS = list(SCENARIO.signalling.blocks.values())
START_S = 8 * 3600 + 600

descriptions = st.sampled_from(["L1", "X1", "L11", "B1", "B2", "B3", "T1", "9Z99"])
berths = st.sampled_from(["", "nowhere", *sorted({block.berth for block in BLOCKS})])
blocks = st.sampled_from(BLOCKS)


def told(kind, **parts):
    return st.fixed_dictionaries(parts).map(lambda values: Indication(**{kind: values}))


indications = st.one_of(
    told("step", description=descriptions, from_berth=berths, to_berth=berths),
    told("step", description=descriptions, to_berth=berths),
    st.builds(
        lambda d, b: Indication(
            step={"description": d, "from_berth": b.signal, "to_berth": b.berth}
        ),
        descriptions,
        blocks,
    ),
    told("route", name=blocks.map(lambda block: block.id), set=st.booleans()),
    told("section", name=blocks.map(lambda block: block.spans[-1].section), occupied=st.booleans()),
    told("signal", name=blocks.map(lambda block: block.signal), proceed=st.booleans()),
    told("entry", description=descriptions, entry_s=st.integers(START_S, START_S + 900)),
    told("position", description=descriptions, berth=berths, before_m=st.integers(0, 2000)),
)
moments = st.tuples(
    st.sampled_from([0, 1, 7, 40, 200]), st.lists(indications, max_size=4), st.integers(0, 11)
)


@settings(max_examples=80, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    st.sampled_from(["LEVEL_DESCRIBER", "LEVEL_INTERLOCKING"]),
    st.lists(moments, min_size=10, max_size=40),
)
@pytest.mark.long
def test_reports_are_readable_and_no_two_trains_hold_one_section(level, day):
    tracker, reader, now_s, last = TrackerService(SETUP), ReportReader(SCENARIO), START_S, None
    for later_s, listed, luck in day:
        now_s += later_s
        if luck == 0 and last:
            tracker = TrackerService(SETUP)
            tracker.restore(last)
        message = Indications(
            header={"time_s": now_s}, level=level, indications=listed, snapshot=luck == 1
        )
        for last in (e for e in tracker.handle(message) if isinstance(e, field_pb2.Report)):
            assert not reader.update(last, now_s)
            held = [section for train in last.trains for section in train.sections]
            assert len(held) == len(set(held))
            for state in reader.area.unfinished():
                assert tracker._register.paths.can_work(
                    state.train, state.service, state.turned_at, state.blocks
                )


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ({}, "level: must be"),
        ({"level": 1, "indications": [{"step": {"to_berth": "E1"}}]}, "needs a description"),
        ({"level": 1, "indications": [{"time_s": float("nan")}]}, "no railway time"),
        ({"level": 1, "indications": [{}] * 20_001}, "limit of 20000"),
    ],
)
def test_a_message_that_cannot_be_is_refused(message, cause):
    with pytest.raises(InputError, match=cause):
        TrackerService(SETUP).handle(Indications(**message))


def test_an_older_state_does_not_undo_a_newer():
    shown = Shown(SCENARIO)
    for time_s, occupied in ((10, False), (5, True)):
        section = Indication(time_s=time_s, section={"name": "e1", "occupied": occupied})
        shown.take(Indications(header={"time_s": 12}, indications=[section]))
    assert not shown.is_occupied("e1")


def test_beside_a_field_that_sends_reports_it_does_nothing():
    command = field_pb2.Command(train="X1", set_route={"blocks": ["(e1)>E1"]})
    tracker = TrackerService(SETUP)
    tracker.restore(field_pb2.Report(trains=[{"train": "X1", "status": 1}]))
    assert not tracker.handle(command)
