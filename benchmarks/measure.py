"""Runs the command as a user would, and prints Markdown tables."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("CLEARWAY_DATA", ROOT.parent / "shared" / "data"))
OUT = ROOT / "out" / "bench"
PYTHON = os.environ.get("CLEARWAY_PYTHON", sys.executable)
"""That of another install, to measure an earlier release's command."""


class Usage(NamedTuple):
    wall_s: float
    memory_mb: float
    output: str


def data_wanted(needed: Iterable[str]) -> str | None:
    """Says which of these files and folders of the public data to get, if any is missing."""
    if missing := [name for name in needed if not (DATA / name).exists()]:
        return (
            f"It needs {', '.join(missing)} in {DATA}, or in the folder that CLEARWAY_DATA names. "
            'docs/development.md says under "Test data" where to get them.'
        )
    return None


def clearway(*arguments: object) -> Usage:
    """The memory is the peak resident size of the largest process."""
    began_s = time.monotonic()
    command = [PYTHON, "-P", "-m", "clearway", *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command[3:])} failed:\n{output}")
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return Usage(time.monotonic() - began_s, usage.ru_maxrss / per_mb, output)


def header(*names: str) -> None:
    row(*names)
    row(*("---" for _ in names))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
