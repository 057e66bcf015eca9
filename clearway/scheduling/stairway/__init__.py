"""The stairway engine, which picks one whole stairway for each movement. See docs/stairways.md."""

from clearway.scheduling.stairway.candidates import Grid
from clearway.scheduling.stairway.engine import KERNELS, select, solve

__all__ = ["KERNELS", "Grid", "select", "solve"]
