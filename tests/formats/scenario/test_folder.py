"""Reading a scenario folder, and how its mistakes are reported."""

import shutil
from pathlib import Path

import pytest

import clearway
from clearway.errors import InputError
from clearway.loading import load_disturbance, load_scenario, read_documents


@pytest.fixture
def folder(tmp_path):
    return Path(
        shutil.copytree(Path(clearway.__file__).parent / "examples" / "junction", tmp_path / "s")
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (
            "scenario.yaml",
            "version: 1",
            "version: 2",
            "scenario.yaml, line 2, version: is 2.*upgrade",
        ),
        ("scenario.yaml", "mass_t: 450", "mas_t: 450", "line 8.*did you mean mass_t"),
        ("scenario.yaml", "name: junction", "name: [", "scenario.yaml, line .*not valid YAML"),
        ("scenario.yaml", "name: junction", "name: " + "[" * 50 + "]" * 50, "nested more than 20"),
        ("scenario.yaml", "title: Alder Junction", "title: &a x\nother: *a", "alias"),
        ("scenario.yaml", "F1: 1260", "F9: 1260", "there is no train F9"),
        (
            "infrastructure.yaml",
            "length_m: 1800",
            "length_m: nan",
            r"line 16, tracks\[0\].length_m",
        ),
        ("infrastructure.yaml", "normal: e6", "normal: e7", "line 56, junction J1: names tracks"),
        (
            "infrastructure.yaml",
            "track: e1, at: e_a",
            "track: e1, at: e_c",
            "signal E1: no track e1 ends at",
        ),
        (
            "trains.csv",
            "X1,express",
            "X1,rocket",
            "trains.csv, line 2, train X1: there is no stock rocket",
        ),
        (
            "trains.csv",
            "X1,express,08:01",
            "X1,express,18:01",
            "train X1: enters more than an hour after",
        ),
        (
            "trains.csv",
            "08:01,e1,e_a,0",
            "08:01,e1,west_in,0",
            "the way that train X1 faces; check its towards",
        ),
        ("timetable.csv", "08:22,yes", "08:22,", "the way that train B1 faces; check its reverse"),
        ("trains.csv", "entry_time", "entry", "trains.csv, line 1: there is no column 'entry'"),
        (
            "timetable.csv",
            "08:05,08:06:30",
            "08:05,08:61",
            "timetable.csv, line 3.*'08:61' is not a time",
        ),
        (
            "timetable.csv",
            "08:05,08:06:30",
            "08:05,08:04",
            "line 3, call 2 of service X1: its times go backwards at ALDER",
        ),
        ("timetable.csv", "X1,ALDER,1", "X1,ALDER,7", "line 3.*ALDER has no track 7"),
        (
            "connections.csv",
            "B1,L1,ALDER",
            "B1,L1,EAST",
            "connections.csv, line 2.*B1 does not arrive at EAST",
        ),
    ],
)
def test_a_mistake_is_reported_with_its_place_and_cause(folder, file, old, new, message):
    (folder / file).write_text((folder / file).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_scenario(str(folder))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace(",", "\t").encode("utf-16"),
        lambda text: (
            "Winter timetable\n\n" + text.replace("train,", "Train ,", 1) + ",,,\n\n"
        ).encode(),
    ],
    ids=["semicolons", "tabs", "title"],
)
def test_a_table_reads_the_same_however_a_spreadsheet_saved_it(folder, save):
    (folder / "timetable.csv").write_bytes(save((folder / "timetable.csv").read_text()))
    assert read_documents(str(folder)).calls == read_documents("example:junction").calls


def test_a_disturbance_may_be_a_file(junction, tmp_path):
    (tmp_path / "d.yaml").write_text(
        "version: 1\nclosures:\n  - {track: e3, from: 08:10, to: 08:20}\n"
    )
    (closure,) = load_disturbance(str(tmp_path / "d.yaml"), junction).closures
    assert (closure.track, closure.start_s, closure.end_s) == ("e3", 29_400, 30_000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("failures: [{train: Q, after_m: 1, duration_s: 1}]", "there is no train Q"),
        ("failures: [{train: L1, signal: E1, from: '8:00', to: '9:00'}]", "name one train"),
        ("failures: [{switch: J1, from: '8:00', to: '9:00'}]", "needs stuck"),
        ("failures: [{switch: e1, stuck: none, from: '8:00', to: '9:00'}]", "no switch e1"),
        ("failures: [{signal: E1, after_m: 1, duration_s: 1}]", "give from and to"),
        ("failures: [{signal: Z, from: '8:00', to: '9:00'}]", "no stop signal Z"),
        ("failures: [{section: e1, from: '9:00', to: '8:00'}]", "mended after it fails"),
        ("closures: [{track: e1, from: '8:00', to: '9:00', announced: ['9:30']}]", "must rise"),
    ],
)
def test_a_failure_that_makes_no_sense_is_one_message(junction, tmp_path, text, cause):
    (tmp_path / "d.yaml").write_text(text)
    with pytest.raises(InputError, match=f"d.yaml.*{cause}"):
        load_disturbance(str(tmp_path / "d.yaml"), junction)
