"""Runs the command line inside a test."""

import sys

import pytest

from clearway.cli import main


def clearway(capsys, *arguments):
    """Runs the command in this process. Gives its exit code, output and messages."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["clearway", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
    return ended.value.code, *capsys.readouterr()
