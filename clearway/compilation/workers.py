"""Compiles sets of kernels in processes of their own, since numba uses one core in each.

A set is named by its exercise: a function without arguments that calls all its kernels.
"""

import atexit
import contextlib
import gc
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence

import structlog

from clearway.compilation import cache
from clearway.cores import usable_cores

Exercise = Callable[[], object]

COMPILING = "compiling; this is done once, and takes some 20 s"

_workers: dict[Exercise, threading.Thread] = {}
_loaded: set[Exercise] = set()
_waited_s = 0.0
_places = threading.Semaphore(2 * usable_cores())
"""More workers than cores, so that none is left to run alone at the end."""


def compile_ahead(exercises: Sequence[Exercise]) -> bool:
    """Begins to compile the sets that need it. Returns whether all are ready to be loaded."""
    for exercise in exercises:
        if exercise not in {*_workers, *_loaded} and not cache.is_compiled(exercise):
            cache.writable_folder()
            _workers[exercise] = threading.Thread(target=_delegate, args=(exercise,), daemon=True)
            _workers[exercise].start()
    return not any(_workers[e].is_alive() for e in exercises if e in _workers)


def load_kernels(exercises: Sequence[Exercise], level: int = logging.INFO) -> float:
    """Loads sets of kernels, so that no deadline has to.

    If they must be compiled, it logs that first, and returns the seconds that this took.
    """
    global _waited_s
    began_s, ready = time.monotonic(), compile_ahead(exercises)
    if not ready:
        structlog.get_logger().log(level, COMPILING)
    for exercise in exercises:
        if exercise in _workers:
            _workers[exercise].join()
        if exercise not in _loaded:
            # What a worker has failed at is compiled here, where its error is seen.
            exercise()
            _loaded.add(exercise)
    took_s = time.monotonic() - began_s
    _waited_s += took_s
    return 0.0 if ready else took_s


def clock_s() -> float:
    """A monotonic clock that stands still while kernels are loaded."""
    return time.monotonic() - _waited_s


def _delegate(exercise: Exercise) -> None:
    command = [sys.executable, "-P", "-m", __name__, exercise.__module__, exercise.__name__]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    quiet = subprocess.DEVNULL
    with (
        _places,
        contextlib.suppress(OSError),
        subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet) as job,
    ):
        atexit.register(job.kill)
        job.wait()


def _compile(module: str, name: str) -> None:
    if hasattr(os, "nice"):
        os.nice(5)  # Trains may be running meanwhile.
    gc.disable()  # Collecting takes a fifth of the time, and frees little.
    exercise = getattr(importlib.import_module(module), name)
    exercise()
    cache.mark_compiled(exercise)
    os._exit(0)


if __name__ == "__main__":
    _compile(*sys.argv[1:])
