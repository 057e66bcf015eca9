"""The graph engine, in which trains may wait anywhere. docs/optimiser.md explains it."""

from clearway.scheduling.graph.engine import COMPILING, prepare, solve

__all__ = ["COMPILING", "prepare", "solve"]
