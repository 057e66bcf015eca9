"""The generator of synthetic railways gives sound cases of each kind."""

import pytest

from benchmarks.railways import KINDS, TROUBLES, generate
from clearway.forecasting.conflicts import timetable_conflicts
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario.assemble import assemble


def booked_sections(scenario):
    """The sections of each train's first service."""
    run_cache = RunCache(scenario)
    return [
        {section for block in run_cache.booked(train)[0].blocks for section, _ in block.locks}
        for train in scenario.trains.values()
    ]


@pytest.mark.parametrize("seed", [12, 17, 22, 35])
def test_one_seed_gives_one_case(seed):
    assert generate(seed) == generate(seed)


@pytest.mark.parametrize("number", range(len(TROUBLES)))
def test_the_timetable_has_no_conflict(number):
    case = generate(4 * number + number % 4)
    scenario = assemble(case.documents)
    assert (case.kind, case.trouble) == (KINDS[number % 4], TROUBLES[number])
    assert 6 <= len(scenario.trains) <= 14
    assert not case.documents.scenario.disturbances
    assert timetable_conflicts(RunCache(scenario), list(scenario.trains.values())) == []


def test_a_single_line_has_loops_and_trains_from_both_ends():
    documents = generate(0).documents
    assert len(documents.infrastructure.portals) == 2
    assert len(documents.infrastructure.switches) in (4, 6, 8)
    assert len({train.entry_track for train in documents.trains}) == 2


def test_on_a_double_line_a_train_can_go_round_a_closed_platform():
    scenario = assemble(generate(1).documents)
    run_cache = RunCache(scenario)
    for train in scenario.trains.values():
        closed = run_cache.booked(train)[0].course.marks[0].station_track.sections
        avoid = frozenset(
            block
            for block in scenario.signalling.blocks.values()
            if any(section in closed for section, _ in block.locks)
        )
        assert run_cache.paths.alternatives(train, 0, scenario.entry(train), avoid=avoid)


def test_at_a_terminus_every_train_turns_round_and_leaves():
    for train in assemble(generate(2).documents).trains.values():
        inward, outward = train.services
        assert (inward.leaves_area, outward.reverses, outward.leaves_area) == (False, True, True)


def test_at_a_flat_junction_trains_cross_on_the_level_and_connect():
    documents = generate(3).documents
    (diamond,) = documents.infrastructure.crossings
    used = booked_sections(assemble(documents))
    assert all(any(set(move) <= sections for sections in used) for move in diamond.moves)
    assert 1 <= len(documents.connections) <= 2
