"""`clearway check`: a scenario's errors and warnings."""

import json

from clearway.formats.scenario.folder import write_folder
from tests.cli.command import clearway
from tests.sketch import Sketch, stop


def test_one_pass_finds_every_fault_and_every_warning(capsys, tmp_path):
    sketch = (
        Sketch()
        .line("a")
        .line("b")
        .station("S", (350, 150))
        .line("c")
        .platform("T", 120)
        .line("d")
        .leave()
    )
    sketch.layout["tracks"].append(
        {
            "id": "island",
            "from": "i",
            "to": "j",
            "length_m": 200,
            "speed_kmh": 40,
            "place": "S",
            "code": "9",
            "platform": True,
        }
    )
    sketch.train("hasty", 0, stop("S", 200, 260, "1"), stop("T", 270, 330))
    sketch.train("rival", 10, stop("S", 210, 270, "1"))
    sketch.train("long", 1000, stop("S", 1400, 1460, "2"), stock="heavy")
    sketch.train("longer", 2000, stop("T", 2400, 2460), stock="heavy")
    sketch.train("lost", 3000, stop("X", 3200, 3260))
    sketch.train("broken", 4000, stop("S", 4200)).then("broken2", stop("T", None, 4600))
    sketch.train("early", 5000, stop("S", 5300, None, "1")).then(
        "early2", stop("S", None, 5200, "2")
    )
    write_folder(sketch.connect("hasty", "nobody", "S", 60, 60).documents(), tmp_path / "s")
    code, output, message = clearway(capsys, "check", tmp_path / "s", "--json")
    found = json.loads(output)
    assert (code, len(found["faults"]), len(message.splitlines())) == (2, 4, 4)
    for cause in (
        "no track belongs to a place called X",
        "where broken ends",
        "at least 300 m at T",
        "no service nobody",
    ):
        assert any(cause in fault and ", line " in fault for fault in found["faults"])
    for expected in (
        "no route leads to platform 9 at S",
        "hasty has 10 s from S to T, and needs",
        "long is 300 m long, too long for the 150 m of platform 2",
        "early ends on track 1 at S, but its stock is to leave 2",
        "early2 is to leave S before its stock arrives",
    ):
        assert any(warning.startswith(expected) for warning in found["warnings"])
    assert ["hasty", "rival"] in [conflict["trains"] for conflict in found["conflicts"]]


def test_the_example_has_no_warning(capsys):
    assert json.loads(clearway(capsys, "check", "example:junction", "--json")[1])["warnings"] == []
