"""Decorators that compile inner loops (kernels) with numba, and the types that these share.

Most kernels allocate nothing, so they go without reference counting, which would otherwise take
most of their time.
"""

import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

Array = Any
"""A numpy array, mostly of records, whose fields a kernel reads as attributes."""

Record = Any

NEVER = 2**30
"""Later than any time, and further than any position."""

INFEASIBLE = 2**62
NONE = -1

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles a kernel that Python calls. Its machine code is kept on disk."""
    return cast(Function, njit(cache=True, **_OPTIONS)(function))


def allocating(function: Function) -> Function:
    """Compiles a kernel that Python calls, and that makes arrays of its own."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def shared(function: Function) -> Function:
    """Marks plain Python that kernels can call too."""
    return register_jitable(forceinline=True, error_model="numpy")(function)


def routine(function: Function) -> Function:
    """Compiles a kernel that only other kernels call."""
    return cast(Function, njit(**_INTERNAL)(function))


def inline(function: Function) -> Function:
    """Compiles a part of an inner loop into the kernels that call it."""
    return cast(Function, njit(forceinline=True, **_INTERNAL)(function))


def compile_by(use: Callable[[], object], on_compile: Callable[[], None]) -> float:
    """Loads the kernels that `use` calls.

    If they must be compiled, it calls back first, and returns the seconds that this took.
    """

    class Compiling(event.Listener):
        began_s: float | None = None

        def on_start(self, _: object) -> None:
            if self.began_s is None:
                self.began_s = time.monotonic()
                on_compile()

        def on_end(self, _: object) -> None:
            pass

    listener = Compiling()
    with event.install_listener("numba:compile", listener):
        use()
    return 0.0 if listener.began_s is None else time.monotonic() - listener.began_s


def record(**fields: type) -> "np.dtype[Any]":
    """An aligned numpy record type with these fields."""
    return np.dtype(list(fields.items()), align=True)
