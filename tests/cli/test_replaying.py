"""Recording a run, and `clearway replay`."""

import gzip
import json

import pytest

from clearway.formats.recording import opened_recording, recorder
from clearway.loading import read_documents
from clearway.runs.loop import run_in_memory
from clearway.runs.spec import RunSpec
from tests.cli.command import clearway


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path, setup = (
        tmp_path_factory.mktemp("recording") / "r",
        RunSpec("example:junction", end="08:05").setup(True),
    )
    with recorder(path, read_documents("example:junction"), setup) as write:
        run_in_memory([setup], lambda _: None, write)
    return path


@pytest.mark.long
def test_the_same_services_decide_the_same_and_others_are_told_apart(capsys, tmp_path):
    run = ("run", "example:junction", "--from", "08:55", "--to", "09:12", "--out", tmp_path)
    assert clearway(capsys, *run, "--record", tmp_path / "ours")[0] == 0
    code, output, _ = clearway(capsys, "replay", tmp_path / "ours", "--diff")
    assert (code, output.endswith("Differences: none.\n")) == (0, True)
    assert "File exists" in clearway(capsys, *run, "--record", tmp_path / "ours")[2]

    # What first come, first served did, as if the optimiser had.
    clearway(capsys, *run, "--dispatcher", "fcfs", "--record", tmp_path / "fcfs")
    with (
        opened_recording(tmp_path / "ours") as (setup, _),
        opened_recording(tmp_path / "fcfs") as (_, envelopes),
        recorder(tmp_path / "mixed", read_documents("example:junction"), setup) as write,
    ):
        for envelope in envelopes:
            write(envelope)
    code, output, _ = clearway(capsys, "replay", tmp_path / "mixed", "--diff")
    assert (code, "L13" in output) == (1, True)


def test_a_recording_that_was_cut_short_opens_as_far_as_it_goes(capsys, recorded, tmp_path):
    (tmp_path / "cut").write_bytes(recorded.read_bytes()[:-1500])
    code, output, message = clearway(capsys, "replay", tmp_path / "cut", "--diff")
    assert (code in (0, 1), "routes were asked for" in output, "breaks off after" in message) == (
        True,
        True,
        True,
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"plain text", "is not a recording"),
        (gzip.compress(b"clearway-recording 2\n"), "later version"),
        (gzip.compress(b"clearway-recording 1\n\xff\xff\xff\xff\x7f"), "is not a recording"),
    ],
    ids=["text", "later", "huge"],
)
def test_what_is_no_recording_is_one_message(capsys, tmp_path, content, cause):
    (tmp_path / "r").write_bytes(content)
    code, _, message = clearway(capsys, "replay", tmp_path / "r", "--diff")
    assert (code, cause in message) == (2, True)


@pytest.mark.long
def test_a_recording_with_no_simulator_s_account_reports_what_was_seen(capsys, tmp_path):
    run = "run", "example:junction", "--from", "08:20", "--to", "08:45", "--reports", "interlocking"
    assert clearway(capsys, *run, "-o", tmp_path / "run", "--record", tmp_path / "whole")[0] == 0
    with (
        opened_recording(tmp_path / "whole") as (setup, envelopes),
        recorder(tmp_path / "seen", read_documents("example:junction"), setup) as write,
    ):
        for envelope in envelopes:
            event = envelope.topic.message.FromString(envelope.payload)
            if event.header.source != "field":
                write(envelope)
    assert clearway(capsys, "replay", tmp_path / "seen", "-o", tmp_path / "out")[0] == 0
    true, seen = (json.loads((tmp_path / f / "summary.json").read_text()) for f in ("run", "out"))
    assert seen["total_delay_s"] == pytest.approx(true["total_delay_s"], rel=0.05)
    assert (len(seen["forecast_accuracy"]), "knock_on_delay_s" in seen) == (4, False)
    page = (tmp_path / "out" / "report.html").read_text()
    assert ("all delay counts as primary" in page, "F1 came late" in page) == (True, True)
