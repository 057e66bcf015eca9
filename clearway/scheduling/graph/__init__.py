"""The graph engine, in which trains may wait anywhere. docs/optimiser.md explains it."""

from clearway.scheduling.graph.engine import prepare, solve

__all__ = ["prepare", "solve"]
