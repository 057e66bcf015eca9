"""Saves the problem of each planning cycle as a file."""

from pathlib import Path

import structlog

from clearway.errors import InputError
from clearway.formats.files.text import make_folder, write_text
from clearway.formats.problems.native import dump_problem
from clearway.scheduling.problem import Problem
from clearway.traffic.clock import Clock


class ProblemFiles:
    """A folder of problems, named by their number and their time of day."""

    def __init__(self, folder: Path, clock: Clock) -> None:
        self._folder, self._clock, self._count, self._failed = folder, clock, 0, False

    def keep(self, time_s: float, problem: Problem) -> None:
        """Writes the next file. A full disk ends the saving, and not the run."""
        if self._failed:
            return
        self._count += 1
        name = f"{self._count:05}-{''.join(filter(str.isdigit, self._clock.show(time_s)))}.json.gz"
        try:
            make_folder(self._folder)
            write_text(self._folder / name, dump_problem(problem))
        except InputError as error:
            self._failed = True
            structlog.get_logger().error(f"{error}; no more problems are saved")
