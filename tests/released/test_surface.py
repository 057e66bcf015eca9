"""A program written against the release keeps working: nothing that it could use has gone."""

import pytest

from tests.cli.command import clearway
from tests.released import surface


def test_each_command_keeps_its_options_choices_and_defaults():
    assert surface.released("command-line") - set(surface.command_line()) == set()


def test_no_command_needs_more_than_it_did():
    was = surface.released("command-line")
    commands = tuple(f"{line} " for line in was if "-" not in line and " argument " not in line)
    required = {line for line in surface.command_line() if line.endswith("is required")}
    old = {line for line in required if line.split(" argument")[0].split(" -")[0] + " " in commands}
    assert old - was == set()


def test_the_python_api_keeps_its_names_and_arguments():
    assert surface.released("python-api") - set(surface.python_api()) == set()


def test_each_topic_keeps_its_message_and_each_metric_its_labels():
    assert surface.released("streams") - set(surface.streams()) == set()


@pytest.mark.parametrize("command", surface.RESULT_COMMANDS)
@pytest.mark.long
def test_results_keep_their_files_keys_and_columns(command, capsys, tmp_path):
    assert clearway(capsys, *surface.RESULT_COMMANDS[command], "--out", tmp_path / "out")[0] == 0
    assert surface.released(command) - surface.results_in(tmp_path / "out") == set()
