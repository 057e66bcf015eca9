"""A program written against a release keeps working: nothing that it could use has gone."""

import pytest

from tests.cli.command import clearway
from tests.released import surface
from tests.released.surface import RELEASES, each_release


@each_release
def test_each_command_keeps_its_options_choices_and_defaults(release):
    assert surface.released(release, "command-line") - set(surface.command_line()) == set()


@each_release
def test_no_command_needs_more_than_it_did(release):
    was = surface.released(release, "command-line")
    commands = tuple(f"{line} " for line in was if "-" not in line and " argument " not in line)
    required = {line for line in surface.command_line() if line.endswith("is required")}
    old = {line for line in required if line.split(" argument")[0].split(" -")[0] + " " in commands}
    assert old - was == set()


@each_release
def test_the_python_api_keeps_its_names_and_arguments(release):
    assert surface.released(release, "python-api") - set(surface.python_api()) == set()


@each_release
def test_each_topic_keeps_its_message_and_each_metric_its_labels(release):
    assert surface.released(release, "streams") - set(surface.streams()) == set()


@pytest.mark.parametrize(
    ("release", "command"),
    [
        pytest.param(release, command, id=f"{release.name}-{command}")
        for release in RELEASES
        for command in surface.result_commands(release)
        if (release / "surface" / f"{command}.txt").exists()
    ],
)
@pytest.mark.long
def test_results_keep_their_files_keys_and_columns(release, command, capsys, tmp_path):
    arguments = surface.result_commands(release)[command]
    assert clearway(capsys, *arguments, "--out", tmp_path / "out")[0] == 0
    assert surface.released(release, command) - surface.results_in(tmp_path / "out") == set()
