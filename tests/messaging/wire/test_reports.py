"""What a field says of closures and failures, as the services read it."""

import math

import pytest

from clearway.messaging.wire.reports import ReportReader, TrainEncoder, encode_train
from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.running.state import TrainState, TrainStatus
from clearway.v1 import field_pb2

NOW_S = 30_000.0


def read(junction, **report):
    reader = ReportReader(junction)
    faults = reader.update(field_pb2.Report(**report), NOW_S)
    return reader.area, [str(fault) for fault in faults]


@pytest.mark.parametrize(
    ("since_s", "told_s", "left_s"),
    [(60, None, 840), (1200, None, 825), (60, NOW_S + 100, 100), (60, NOW_S - 1, 840)],
)
def test_a_failure_lasts_as_the_field_says_or_else_by_how_long_it_has(
    junction, since_s, told_s, left_s
):
    failure = {
        "kind": "FAILURE_KIND_SIGNAL",
        "name": "E4",
        "start_s": NOW_S - since_s,
        "end_s": told_s,
    }
    area, faults = read(junction, failures=[failure])
    assert (area.failures[0].end_s - NOW_S, faults) == (left_s, [])


def test_a_closure_that_is_still_listed_after_its_end_is_expected_to_go_on(junction):
    area, _ = read(junction, closures=[{"track": "e8", "start_s": 0, "end_s": NOW_S - 10}])
    assert area.closures[0].end_s == NOW_S + 290


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ({"name": "E4"}, "impossible kind"),
        (
            {"kind": "FAILURE_KIND_SIGNAL", "name": "E4", "start_s": math.nan},
            "impossible kind or time",
        ),
        ({"kind": "FAILURE_KIND_SWITCH", "name": "J1", "position": 2}, "has no position 2"),
        ({"kind": "FAILURE_KIND_SECTION", "name": "E4"}, "a section E4"),
        ({"kind": "FAILURE_KIND_TRAIN", "name": "Q"}, "not a train"),
    ],
)
def test_a_failure_that_makes_no_sense_is_named_and_left_out(junction, failure, cause):
    area, (fault,) = read(junction, failures=[failure])
    assert (area.failures, cause in fault) == ((), True)


def test_the_sections_of_a_train_that_is_not_known_count_as_occupied(junction):
    reader = ReportReader(junction)
    stranger = {
        "train": "Z9",
        "status": "TRAIN_STATUS_RUNNING",
        "sections": ["platform1", "nowhere"],
    }
    (fault,) = reader.update(field_pb2.Report(trains=[stranger]), 100.0)
    assert fault.cause == "is not a train of the timetable"
    assert [(f.kind.name, f.name) for f in reader.area.obstructions] == [("SECTION", "platform1")]


def under_way(junction, **changes):
    train = next(iter(junction.trains.values()))
    blocks = ServicePaths(junction).booked(train)[0].blocks[:2]
    return TrainState(train, TrainStatus.RUNNING, NOW_S, 0, blocks, 100.0, 10.0)._replace(**changes)


def test_each_report_of_a_train_reads_back_as_it_was_whatever_has_changed(junction):
    encoder, reader = TrainEncoder(), ReportReader(junction)
    for changes in (
        {},
        {},
        {"position_m": 110.0},
        {"position_m": 120.0, "speed_ms": 0.0, "held_until_s": NOW_S + 60},
        {"position_m": 120.0, "speed_ms": 0.0},
        {"position_m": 121.0, "speed_ms": 1.0},
    ):
        state = under_way(junction, **changes)
        (message,) = encoder.encode([state])
        assert message == encode_train(state)
        assert reader.update(field_pb2.Report(trains=[message]), NOW_S) == []
        assert reader.area.trains == {state.train.id: state}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"position_m": 90.0}, "behind where it was"),
        ({"position_m": math.nan}, "impossible"),
        ({"speed_ms": -1.0}, "impossible"),
    ],
)
def test_all_who_read_one_report_find_that_a_train_cannot_have_moved_so(junction, changes, cause):
    known = under_way(junction)
    sound, wrong = (
        field_pb2.Report(trains=[encode_train(state)])
        for state in (known, known._replace(**changes))
    )
    readers = ReportReader(junction), ReportReader(junction)
    assert [reader.update(sound, NOW_S) for reader in readers] == [[], []]
    for reader in readers:
        (fault,) = reader.update(wrong, NOW_S + 1)
        assert cause in fault.cause
        assert reader.area.trains == {known.train.id: known}
