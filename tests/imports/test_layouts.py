"""Importing layouts from RailJSON, railML and OpenStreetMap, and synthetic traffic on them."""

import json
import re

import pytest

from clearway.errors import InputError
from clearway.forecasting.conflicts import timetable_conflicts
from clearway.forecasting.run_cache import RunCache
from clearway.formats.layouts.osm import Cut
from clearway.loading import load_scenario
from tests.cli.command import clearway
from tests.imports.samples import imported, osm
from tests.loop import Loop

SOURCES = [
    f"railjson/{name}.json" for name in ("circle_infra", "one_line", "tiny_infra", "small_infra")
]
SOURCES += ["railml/asker.railml", "railml/simple-2.4.xml", "railml/simple-3.2.xml"]


def own_counts(path):
    """Switches and slips, signals, and metres of track, found without the readers."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".json":
        source = json.loads(text)
        switches = sum(s["switch_type"].endswith("switch") for s in source["switches"])
        return switches, len(source["signals"]), sum(t["length"] for t in source["track_sections"])
    switches = re.findall(
        r"<switch |<crossing [^>]*SwitchCrossing|<switchIS (?![^>]*belongsToParent)", text
    )
    lengths = re.findall(r'<trackEnd [^>]*\bpos="([\d.]+)|<netElement [^>]*length="([\d.]+)', text)
    return (
        len(switches),
        len(re.findall(r"<signal(?:IS)? ", text)),
        sum(float(a or b) for a, b in lengths),
    )


@pytest.mark.parametrize("name", SOURCES)
def test_each_public_layout_keeps_its_switches_signals_and_length(capsys, data, tmp_path, name):
    assert clearway(capsys, "import", data / name, "-o", tmp_path / "s")[0] == 0
    code, output, _ = clearway(
        capsys, "check", tmp_path / "s", "--json", "--draw", tmp_path / "s.svg"
    )
    counts, (switches, signals, length_m) = json.loads(output), own_counts(data / name)
    topology = load_scenario(str(tmp_path / "s")).topology
    tracks, assumed = topology.tracks.values(), sum(s.assumed for s in topology.signals.values())
    assert (code, counts["switches"], counts["signals"] - assumed) == (0, switches, signals)
    assert sum(track.length_m for track in tracks) == pytest.approx(length_m, abs=2)
    assert (tmp_path / "s.svg").read_text().count("<polyline") == len(tracks)


def test_both_versions_of_railml_give_one_railway(data, tmp_path):
    old, new = (
        imported(tmp_path, (data / f"railml/simple-{v}.xml").read_bytes())[1]
        for v in ("2.4", "3.2")
    )

    def shape(scenario):
        blocks = sorted(
            round(b.length_m / 5) for b in scenario.signalling.blocks.values() if b.signal
        )
        return blocks, sorted(
            (scenario.about.places[p.place], p.length_m)
            for p in scenario.topology.platforms.values()
        )

    assert shape(old) == shape(new)


@pytest.mark.parametrize(
    ("names", "per_hour"),
    [
        (["railjson/small_infra.json", "railjson/fast_rolling_stock.json"], 2),
        (["railml/asker.railml"], 10),
    ],
)
@pytest.mark.long
def test_synthetic_traffic_has_no_conflict_and_runs_disturbed(data, tmp_path, names, per_hour):
    _, scenario = imported(
        tmp_path, *((data / name).read_bytes() for name in names), traffic=per_hour, hours=1
    )
    trains = list(scenario.trains.values())
    assert (len(trains), trains[0].stock.length_m) == (per_hour, 400 if len(names) > 1 else 200)
    assert not timetable_conflicts(RunCache(scenario), trains)
    assert Loop(scenario, "fcfs", "none").finished()["signal_checks"] == 0
    assert Loop(scenario, advice=False).finished()["total_delay_s"] > 0


def test_a_map_gives_switches_signals_and_platforms_the_right_way_round(tmp_path):
    documents, scenario = imported(tmp_path, osm())
    topology = scenario.topology
    assert (len(topology.junctions), len(topology.portals), len(topology.signals)) == (2, 2, 10)
    assert set(topology.platforms) == {("Westhöhe", "1"), ("Süd", "1"), ("Süd", "2")}
    # A thousandth of a degree of longitude is 71.5 m there.
    assert sum(
        t.length_m for t in topology.tracks.values() if t.id.startswith("w1")
    ) == pytest.approx(90 * 71.5, rel=0.01)
    assert {round(t.speed_ms * 3.6) for t in topology.tracks.values()} == {100, 40}
    assert {route.id for route in documents.infrastructure.routes if route.signal == "s7"} == {
        "s7>s11",
        "s7>s21",
    }
    assert any("yards" in note for note in scenario.about.notes)


def test_a_map_is_cut_by_a_box_or_round_a_station(tmp_path):
    for cut in (Cut(box=(7.04, 49.9, 7.075, 50.1)), Cut(around="SUD", radius_m=1200)):
        topology = imported(tmp_path, osm(), cut=cut)[1].topology
        assert ({place for place, _ in topology.platforms}, len(topology.portals)) == ({"Süd"}, 2)
    with pytest.raises(InputError, match="no station is called Sued; there are Süd"):
        imported(tmp_path, osm(), cut=Cut(around="Sued"))


def test_synthetic_traffic_fills_a_layout_as_far_as_it_can_and_says_how_far(tmp_path):
    crowded, full = (imported(tmp_path, osm(), traffic=n)[1] for n in (100, 200))
    count = len(full.trains)
    assert 0.9 * len(crowded.trains) <= count < 600
    hourly = round(sum(train.entry.time_s < 10 * 3600 for train in full.trains.values()) / 3)
    said = f"Of the 600 trains asked for, {count} fit without conflicts: {hourly} an hour, and"
    assert any(said in note for note in full.about.notes)


def test_at_a_terminus_synthetic_trains_turn_round(tmp_path):
    ending = osm().replace(b'lon="7.0000">', b'lon="7.0000"><tag k="railway" v="buffer_stop"/>')
    _, scenario = imported(tmp_path, ending, traffic=2, hours=1)
    assert all(train.services[1].reverses for train in scenario.trains.values())
    assert Loop(scenario, "fcfs", "none").finished()["knock_on_delay_s"] == 0


def test_hours_without_traffic_are_warned_of(tmp_path):
    assert imported(tmp_path, osm())[0].warnings == []
    assert imported(tmp_path, osm(), hours=5)[0].warnings == [
        "--hours is for --traffic, and was not used"
    ]
