"""`clearway compile` leaves nothing for later commands to compile."""

import os
import shutil
import subprocess
import sys

import pytest

from clearway.compilation.cache import writable_folder
from clearway.compilation.workers import COMPILING
from tests.cli.command import clearway as in_process

pytestmark = pytest.mark.long


def test_a_run_after_compiling_does_not_compile(tmp_path):
    # With the machine code but no mark that a set is done, the command is quick.
    marks = shutil.ignore_patterns("*.exercise-*", "*.exercises.*")
    shutil.copytree(writable_folder(), tmp_path / "clearway", ignore=marks)

    def clearway(*arguments):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-m", "clearway", *arguments]
        return subprocess.check_output(command, env=env, stderr=subprocess.STDOUT, text=True)

    assert COMPILING in clearway("compile")
    assert COMPILING not in clearway("run", "example:junction", "--out", tmp_path / "out")
    assert clearway("compile") == "All is compiled.\n"


def test_compiling_is_refused_if_nothing_could_be_kept(capsys, monkeypatch, tmp_path):
    (tmp_path / "file").touch()  # Not even root can make a folder here.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    status, out, err = in_process(capsys, "compile")
    assert (status, out) == (2, "")
    assert f"{tmp_path}/file/clearway: cannot be written" in err
