"""The graph engine, in which trains may wait anywhere. docs/optimiser.md explains it."""

from clearway.scheduling.graph.engine import COMPILING, insert_in_turn, prepare, solve

__all__ = ["COMPILING", "insert_in_turn", "prepare", "solve"]
