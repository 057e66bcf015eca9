"""A seeded generator of synthetic railways, each with its timetable and a disturbance."""

from benchmarks.railways.case import KINDS, Case, generate
from benchmarks.railways.disturbances import TROUBLES

__all__ = ["KINDS", "TROUBLES", "Case", "generate"]
