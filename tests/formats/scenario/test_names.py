"""The table of the field's names."""

import csv
import json

import pytest

from clearway.errors import InputError
from clearway.formats.scenario.folder import write_folder
from clearway.infrastructure.field_names import NameKind
from clearway.loading import load_scenario, read_documents
from clearway.runs.spec import RunSpec
from tests.cli.command import clearway


@pytest.fixture
def folder(tmp_path):
    write_folder(read_documents("example:junction"), tmp_path / "s")
    return tmp_path / "s"


def test_the_template_names_nothing_until_it_is_filled_in_and_check_lists_the_rest(capsys, folder):
    table = folder / "names.csv"
    assert clearway(capsys, "check", folder, "--names", table)[0] == 0
    rows = {(row["kind"], row["id"]): row for row in csv.DictReader(table.read_text().splitlines())}
    assert rows["route", "E4>P1"]["remark"] == "from signal E4 to P1 over e5 J1 e6 platform1"
    assert {("route", "(e1)>E1"), ("berth", "east_out"), ("description", "B2")} <= rows.keys()
    assert ("route", "(platform3 back)>P3W") not in rows
    assert "Unmapped" not in clearway(capsys, "check", folder)[1]

    table.write_text(
        table.read_text()
        .replace("switch,J1,", "switch,J1,0101A")
        .replace("switch,J2,", "switch,J2,102")
    )
    assert (
        "Unmapped switch, which the field is taken not to show: J3, J4, J5\n"
        in clearway(capsys, "check", folder)[1]
    )
    assert json.loads(clearway(capsys, "check", folder, "--json")[1])["unmapped"] == {
        "switch": ["J3", "J4", "J5"]
    }
    names = load_scenario(str(folder)).names
    assert (names.ids_of(NameKind.SWITCH, "0102"), names.name_of(NameKind.SIGNAL, "E4")) == (
        ["J2"],
        "E4",
    )
    assert "exists already" in clearway(capsys, "check", folder, "--names", table)[2]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("berth,E9,0009", "line 2, name of berth E9: there is no such berth"),
        (
            "berth,E1,0001\nberth,E2,1",
            "line 3, name of berth E2: 1 is the name of berth E1 already",
        ),
        ("points,J1,1", "line 2, column kind"),
    ],
)
def test_a_wrong_row_is_refused_by_its_line(folder, rows, cause):
    (folder / "names.csv").write_text(f"kind,id,name\n{rows}\n")
    with pytest.raises(InputError, match=cause):
        load_scenario(str(folder))


def test_a_layout_with_no_timetable_can_be_followed_but_not_simulated(folder):
    for name in ("trains.csv", "timetable.csv", "connections.csv"):
        (folder / name).unlink()
    (folder / "scenario.yaml").write_text("format: clearway-scenario\nversion: 1\nname: bare\n")
    setup = RunSpec(str(folder), simulated=False).setup(False)
    assert {"(e1)>E1", "(w1)>W1"} <= {block.id for block in setup.scenario.signalling.approaches}
    with pytest.raises(InputError, match="can only follow --field external"):
        RunSpec(str(folder)).setup(True)


def test_a_ts2_file_names_its_signals_berths_and_headcodes(liverpool):
    names = liverpool.names
    assert names.ids_of(NameKind.BERTH, "0072") == names.ids_of(NameKind.SIGNAL, "72") == ["345"]
    assert names.ids_of(NameKind.BERTH, "FA49") == names.ids_of(NameKind.SIGNAL, "49")
    assert sorted(names.ids_of(NameKind.DESCRIPTION, "2O02")) == ["2O02", "2O02A"]
