"""Keeps Python's cycle collector out of the way of work that makes many small objects."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

YOUNG_OBJECTS = 200_000


@contextmanager
def relaxed_gc() -> Iterator[None]:
    """Makes the garbage collector run less often for the length of the block.

    At the usual threshold of 700 it spends its time on tuples that are in no cycle.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(max(YOUNG_OBJECTS, thresholds[0]), *thresholds[1:])
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
