"""What users stored with the release opens whole. The files are never to be written anew."""

import csv
import json
import os
from collections import Counter
from unittest import mock

import yaml

from clearway.formats.recording import opened_recording
from clearway.formats.settings import kafka_settings, load_file
from clearway.loading import load_network
from clearway.messaging.envelope import open_envelope
from clearway.messaging.gateway import GatewayOptions
from clearway_services.gateway.access import Access, Role
from tests.cli.command import clearway
from tests.released.surface import RELEASED, SCENARIO


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def contains(new, old):
    """Whether all that the old data says is said by the new."""
    if isinstance(old, dict):
        return all(key in new and contains(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


def test_a_scenario_folder_loses_nothing_when_it_is_written_again(capsys, tmp_path):
    assert clearway(capsys, "import", SCENARIO, "-o", tmp_path / "again")[0] == 0
    for old in SCENARIO.iterdir():
        read = rows if old.suffix == ".csv" else lambda path: yaml.safe_load(path.read_text())
        assert contains(read(tmp_path / "again" / old.name), read(old)), old.name


def test_a_scenario_folder_means_what_it_did(capsys, tmp_path):
    checked = json.loads(clearway(capsys, "check", SCENARIO, "--json")[1])
    assert contains(checked, json.loads((RELEASED / "check.json").read_text()))
    assert clearway(capsys, "run", SCENARIO, "--dispatcher", "fcfs", "--out", tmp_path)[0] == 0
    assert contains(rows(tmp_path / "events.csv"), rows(RELEASED / "events.csv"))


def test_a_disturbance_file_delays_trains_and_closes_track(capsys, tmp_path):
    disturbance = ("--disturbance", RELEASED / "disturbance.yaml")
    assert clearway(capsys, "run", SCENARIO, *disturbance, "--out", tmp_path)[0] == 0
    events = {(row["train"], row["kind"]): row for row in rows(tmp_path / "events.csv")}
    arrives_s, leaves_s = (float(events["B", k]["actual_s"]) for k in ("arrival", "departure"))
    assert 30 + 200 <= leaves_s - arrives_s < 260
    assert events["C", "pass"]["track"] == "2"
    assert float(events["C", "pass"]["actual_s"]) > 8 * 3600 + 26 * 60


def test_an_intention_is_still_met_in_full(capsys, tmp_path):
    assert clearway(capsys, "timetable", SCENARIO, "--out", tmp_path / "new")[0] == 0
    made = json.loads((tmp_path / "new" / "timetable.json").read_text())
    assert (made["lines_scheduled"], made["connections_kept"]) == (2, 1)


def test_a_network_has_its_areas_and_borders():
    areas, handed = load_network(RELEASED / "network" / "network.yaml")
    assert list(areas) == ["west", "middle", "east", "halt"]
    assert set(handed["middle"].values()) == {"west", "east"}


def test_each_token_has_its_role():
    access = Access(GatewayOptions(tokens=RELEASED / "tokens.yaml"))
    names = [access.admit(f"Bearer {role}-0123456789abcdef", role).name for role in Role]
    assert names == ["screen", "desk", "interlocking"]


def test_each_setting_is_taken():
    stored = yaml.safe_load((RELEASED / "settings.yaml").read_text())
    with mock.patch.dict(os.environ, clear=True):
        load_file(RELEASED / "settings.yaml")
        assert len(os.environ) == len(stored) - 1
        assert os.environ["CLEARWAY_BUS"] == stored["bus"]
        assert kafka_settings().partitions == 6


def test_a_recording_gives_back_every_event_and_replays(capsys):
    with opened_recording(RELEASED / "run.rec") as (setup, envelopes):
        kinds = Counter(
            type(open_envelope(envelope, setup.area)).__name__ for envelope in envelopes
        )
    assert [train.id for train in setup.trains] == ["A", "B"]
    assert (kinds["Report"], kinds["Plan"], kinds["Command"], kinds.total()) == (216, 22, 7, 489)
    assert clearway(capsys, "replay", RELEASED / "run.rec", "--diff")[1].startswith("7 routes")
