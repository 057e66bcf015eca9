"""Decorators that compile inner loops (kernels) with numba, and the types that these share.

Most kernels allocate nothing, so they go without reference counting, which would otherwise take
most of their time.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.extending import register_jitable

from clearway.compilation.cache import KernelCache
from clearway.compilation.parts import Part

Function = TypeVar("Function", bound=Callable[..., Any])

Array = Any
"""A numpy array, mostly of records, whose fields a kernel reads as attributes."""

Record = Any

NEVER = 2**30
"""Later than any time, and further than any position."""

INFEASIBLE = 2**62
NONE = -1

_ALLOCATING: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS = {**_ALLOCATING, "_nrt": False, "no_rewrites": True}


def kernel(function: Function) -> Function:
    """Compiles a kernel that Python calls. Its machine code is kept on disk."""
    return _cached(function, _OPTIONS)


def allocating(function: Function) -> Function:
    """Compiles a kernel that Python calls, and that makes arrays of its own."""
    return _cached(function, _ALLOCATING)


def shared(function: Function) -> Function:
    """Marks plain Python that kernels can call too."""
    return register_jitable(forceinline=True, error_model="numpy")(function)


def routine(function: Function) -> Function:
    """Compiles a kernel that only other kernels call."""
    return cast(Function, Part(function, _OPTIONS))


def inline(function: Function) -> Function:
    """Compiles a part of an inner loop into the kernels that call it."""
    return cast(Function, Part(function, {**_OPTIONS, "forceinline": True}))


def record(**fields: type) -> "np.dtype[Any]":
    """An aligned numpy record type with these fields."""
    return np.dtype(list(fields.items()), align=True)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = njit(**options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
