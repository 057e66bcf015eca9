"""The graph engine, in which trains may wait anywhere. docs/optimiser.md explains it."""

from clearway.scheduling.graph.engine import insert_in_turn, solve, solve_by_cp_sat
from clearway.scheduling.graph.exercises import FIRST_KERNELS, KERNELS

__all__ = ["FIRST_KERNELS", "KERNELS", "insert_in_turn", "solve", "solve_by_cp_sat"]
