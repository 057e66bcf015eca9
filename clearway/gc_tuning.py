"""Keeps Python's cycle collector out of the way of work that makes many small objects."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS, YOUNG_COLLECTIONS = 30_000, 70
"""Few enough young objects that collecting them does not hold up a cycle of planning."""
COLLECTING_S = 30.0

_collected_s = time.monotonic()


@contextmanager
def relaxed_gc() -> Iterator[None]:
    """Makes the garbage collector run less often for the length of the block.

    At the usual threshold of 700 it spends its time on tuples that are in no cycle.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(max(YOUNG_OBJECTS, thresholds[0]), YOUNG_COLLECTIONS, thresholds[2])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def collect_now_and_then() -> None:
    """Runs a full collection, at most once in COLLECTING_S.

    It is for when a scenario has been replaced: the relaxed collector might not get to it for days.
    """
    global _collected_s
    if time.monotonic() >= _collected_s + COLLECTING_S:
        gc.collect()
        _collected_s = time.monotonic()
