"""The irregular cases of the two public TS2 files."""

import json

import pytest

from clearway.errors import InputError
from clearway.forecasting.conflicts import ConflictKind, timetable_conflicts
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario.folder import read_folder, write_folder
from clearway.loading import load_scenario, read_documents


@pytest.mark.parametrize(
    ("name", "counts"), [("liverpool", (104, 75, 119, 692)), ("gretz", (50, 95, 121, 43))]
)
def test_the_counts_are_the_files_own(name, counts, request):
    scenario = request.getfixturevalue(name)
    topology = scenario.topology
    switches = sum(junction.kind == "switch" for junction in topology.junctions.values())
    assert (
        switches,
        len(topology.signals),
        scenario.signalling.route_count,
        len(scenario.trains),
    ) == counts


def test_liverpool_street(liverpool):
    trains = list(liverpool.trains.values())
    assert len(liverpool.services) == 1373
    assert sum(liverpool.entry(train).station_track is not None for train in trains) == 3
    assert sum(not train.services[-1].leaves_area for train in trains) == 8
    assert any("207 service lines name BTHNLGR/FL_DN" in note for note in liverpool.about.notes)
    late = liverpool.services["2B17"][0]
    conflicts = timetable_conflicts(RunCache(liverpool), trains)
    assert {ConflictKind.TURN_ROUND, ConflictKind.PLATFORM} <= {
        c.kind for c in conflicts if late.id in c.trains
    }


def test_gretz(gretz):
    trains = list(gretz.trains.values())
    assert len(gretz.services) == 73
    assert sum(len(train.services) == 3 for train in trains) == 6
    assert sum(not service.reverses for train in trains for service in train.services[1:]) == 1
    assert any(c.where == "TOURNAN 1" for c in timetable_conflicts(RunCache(gretz), trains))


@pytest.mark.parametrize("name", ["liverpool-st", "gretz-armainvilliers"])
def test_an_imported_folder_says_all_that_the_file_did(name, data, tmp_path):
    documents = read_documents(str(data / "ts2" / f"{name}.json"))
    write_folder(documents, tmp_path / "new")
    again = read_folder(tmp_path / "new")
    for part in ("scenario", "infrastructure", "trains", "calls"):
        assert getattr(again, part) == getattr(documents, part)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("trains", 0, "trainTypeCode"), "Z", r"trains\[0\]: there is no train type Z"),
        (("trains", 1, "appearTime"), "soon", r"trains\[1\].appearTime: 'soon' is not a time"),
        (("trains", 2, "serviceCode"), "Z", r"trains\[2\]: there is no service Z"),
        (("trackItems", "384", "nextTiId"), "nowhere", "384"),
        (("trackItems", "384", "realLength"), -1, "trackItems.384.realLength"),
        (("routes", "197", "endSignal"), "nowhere", "routes.197"),
        (("services",), [], "services: should be a mapping"),
    ],
)
def test_a_broken_file_is_refused_with_place_and_cause(path, value, message, data, tmp_path):
    part = simulation = json.loads((data / "ts2" / "gretz-armainvilliers.json").read_text())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    (tmp_path / "broken.json").write_text(json.dumps(simulation))
    with pytest.raises(InputError, match=f"broken.json, .*{message}"):
        load_scenario(str(tmp_path / "broken.json"))
