"""The graph engine, in which trains may wait anywhere. docs/optimiser.md explains it."""

from clearway.scheduling.graph.conflict_groups import CpSatLimits
from clearway.scheduling.graph.engine import insert_in_turn, solve, solve_by_groups
from clearway.scheduling.graph.exercises import FIRST_KERNELS, KERNELS

__all__ = ["FIRST_KERNELS", "KERNELS", "CpSatLimits", "insert_in_turn", "solve", "solve_by_groups"]
