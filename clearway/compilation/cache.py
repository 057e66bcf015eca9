"""Where machine code is kept, and when it is out of date.

It is looked for in the folder that `NUMBA_CACHE_DIR` names, in the package and in the user's
cache, and is saved in the first of these that can be written. So a read-only install uses what it
was built with, and keeps the rest for each user.
"""

import atexit
import contextlib
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numba
import structlog
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.serialize import dumps, loads

PACKAGE = Path(__file__).parents[1]
VARIABLE = "NUMBA_CACHE_DIR"

_IMPORT = re.compile(rb"^from (clearway[\w.]*) import", re.MULTILINE)


class KernelCache(NullCache):
    """Keeps a kernel's machine code.

    Numba's own cache misses a change to a kernel that is called from another file.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        stored = load(self._function, repr(sig))
        return None if stored is None else CompileResult._rebuild(target_context, *loads(stored))

    def save_overload(self, sig: Any, cres: Any) -> None:
        save(self._function, repr(sig), dumps(cres._reduce()))


def load(function: Callable[..., Any], variant: str) -> bytes | None:
    """What was saved for a function, unless that is damaged or its source has changed."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            stored = (folder / _name(function, variant)).read_bytes()
            seal, content = stored[:32], stored[32:]
            if seal == _seal(function, content):
                return content
    return None


def save(function: Callable[..., Any], variant: str, content: bytes) -> None:
    """Saves, whole or not at all. If the disk is full, the next run compiles again."""
    with contextlib.suppress(OSError):
        path = writable_folder() / _name(function, variant)
        draft = path.with_suffix(f".{os.urandom(8).hex()}")
        try:
            draft.write_bytes(_seal(function, content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@cache
def writable_folder() -> Path:
    """Where code is saved. If no folder can be written, it is one that ends with this process."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    structlog.get_logger().warning(
        f"compiled code cannot be kept, so each start compiles; set {VARIABLE} to a folder",
        tried=", ".join(map(str, _folders())),
    )
    passing = os.environ[VARIABLE] = tempfile.mkdtemp(prefix="clearway-")
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return writable_folder()


def _folders() -> Iterator[Path]:
    if named := os.environ.get(VARIABLE):
        yield Path(named) / "clearway"
        return
    yield PACKAGE / "__pycache__" / "kernels"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if home.is_absolute():
        yield home / "clearway" / hashlib.sha256(bytes(PACKAGE)).hexdigest()[:12]


def _name(function: Callable[..., Any], variant: str) -> str:
    """A file's name. Machines that differ may share a folder, so it tells them apart."""
    machine = cpu_target.target_context.codegen().magic_tuple(), sys.implementation.cache_tag
    digest = hashlib.sha256(repr((variant, machine)).encode()).hexdigest()
    return f"{function.__module__}.{function.__name__}-{digest[:12]}.bin"


def _seal(function: Callable[..., Any], content: bytes) -> bytes:
    return hashlib.sha256(_sources(function.__module__) + content).digest()


@cache
def _sources(module: str) -> bytes:
    """A digest of numba's version, of a module, and of all of Clearway's that it draws on."""
    digest, found = hashlib.sha256(numba.__version__.encode()), [module]
    for name in found:
        source = Path(sys.modules[name].__file__ or "").read_bytes()
        digest.update(source)
        found += sorted({imported.decode() for imported in _IMPORT.findall(source)} - {*found})
    return digest.digest()
