"""`check --field` says what a field gets wrong, and finds nothing wrong with a sound one."""

import json
import subprocess
import sys

import pytest

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.runs.attached.audit import FieldAudit
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import Indications
from tests.conftest import ROOT
from tests.loop import Loop
from tests.services.tracker.tracked import Tracked, without


def findings(loop, seconds=900):
    audit = FieldAudit(loop.setup)
    loop.watch, until_s = audit.take, loop.bus.field.now_s + seconds
    while loop.bus.field.now_s < until_s and not loop.bus.field.finished:
        loop.tick()
    return "\n".join(audit.findings())


def rename(kind, field, change):
    def tamper(message):
        for part in (getattr(i, kind) for i in message.indications if i.HasField(kind)):
            setattr(part, field, change(getattr(part, field)))

    return tamper


def unix_times(message):
    message.header.time_s += 1.7e9


def rarely(message):
    message.header.time_s -= message.header.time_s % 30


@pytest.mark.parametrize("level", ["full", "interlocking", "describer"])
@pytest.mark.long
def test_nothing_is_wrong_with_the_simulator(junction, level):
    assert findings(Loop(junction, "rules", level=level), 2400) == ""


@pytest.mark.parametrize(
    ("tamper", "words"),
    [
        (rename("section", "name", str.upper), "knows no section of these names"),
        (
            rename("section", "name", lambda name: name.replace("weston", "westn")),
            "westn1 (perhaps weston1)",
        ),
        (
            rename("section", "name", lambda name: {"e3": "w8"}.get(name, name)),
            "of which no section shows occupied",
        ),
        (
            rename("step", "to_berth", lambda name: {"E3": "W3"}.get(name, name)),
            "berths that no route joins",
        ),
        (
            rename("step", "description", lambda name: f"9{name}"),
            "cannot be matched with the timetable",
        ),
        (without(lambda i: False), "A request for a snapshot is not answered"),
        (without(lambda i: i.route.name == "E2>E3"), "did not show as set within 30 s"),
        (without(lambda i: i.route.name == "E2>E3"), "Signals show proceed with no route"),
        (
            without(lambda i: i.route.name == "E2>E3" and not i.route.set),
            "Their release is not sent",
        ),
        (
            without(lambda i: i.section.name == "e2" and not i.section.occupied),
            "where no train is known",
        ),
        (without(lambda i: i.HasField("entry")), "no entry is predicted"),
        (unix_times, "seems to send Unix times"),
        (rarely, "falls silent for over 5 s"),
        (lambda message: message.ClearField("level"), "level: must be LEVEL_DESCRIBER"),
    ],
)
def test_each_mistake_is_named(junction, tamper, words):
    loop = Tracked(
        junction,
        "interlocking",
        "fcfs",
        trains=[junction.trains["X1"], junction.trains["X2"]],
        tamper=tamper,
    )
    assert words in findings(loop)


def test_a_field_that_sends_reports_is_audited_too(junction):
    audit = FieldAudit(Loop(junction, "fcfs").setup)
    assert audit.findings() == ["Nothing came from the field for the area test."]
    for second in range(0, 40, 4):
        header = {"area": "test", "time_s": 28_800 + second, "id": str(second)}
        for event in (
            field_pb2.Report(header=header, trains=[{"train": "X99", "status": 1}]),
            field_pb2.Command(header=header, train="X1"),
            Indications(header=header, level=1, number=1 + second),
        ):
            audit.take(Envelope(topics.BY_MESSAGE[type(event)], event.SerializeToString()))
    said = "\n".join(audit.findings())
    for words in (
        "X99: is not a train of the timetable",
        "got no Ack",
        "both reports and",
        "27 are missing",
    ):
        assert words in said


@pytest.mark.long
def test_the_guides_example_passes_the_check():
    command = [
        sys.executable,
        "-m",
        "clearway",
        "check",
        "example:junction",
        "--field",
        "127.0.0.1:0",
        "--for",
        "12",
        "--set-routes",
        "--json",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as check:
        address = check.stderr.readline().split()[4].rstrip(".")
        example = [sys.executable, ROOT / "examples" / "interlocking.py", address, "60"]
        assert "gateway has gone" in subprocess.run(example, capture_output=True, text=True).stderr
        result = json.load(check.stdout)
    assert (check.returncode, result["findings"]) == (0, [])
    assert result["seen"]["requests for routes"] > 0
