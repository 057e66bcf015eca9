"""Finds a user's own scheduler: installed, in a module or a file, or handed over as an object."""

import re
import runpy
from collections.abc import Callable
from functools import partial
from importlib.metadata import EntryPoint, entry_points

from clearway.errors import InputError
from clearway.messaging.microservice import Dispatcher, OwnScheduler
from clearway.scheduling.own_scheduler import SchedulerSource, described

ENTRY_POINT_GROUP = "clearway.schedulers"
_NAME = re.compile(r"\w[\w.-]{0,39}", re.ASCII)


def installed_schedulers() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


def load_scheduler(source: SchedulerSource) -> OwnScheduler:
    """The scheduler for one run. A class gives a new instance each time."""
    name, load = _find(source) if isinstance(source, str) else (_name_of(source), lambda: source)
    place = f"scheduler {source if isinstance(source, str) else name}"
    if not _NAME.fullmatch(name) or name.lower() in list(Dispatcher):
        cause = "needs a name of up to 40 letters, digits and _.-, and not that of a dispatcher"
        raise InputError(place, cause)
    try:
        found = load()
        found = found() if isinstance(found, type) else found
    except (Exception, SystemExit) as error:
        raise InputError(place, f"cannot be loaded: {described(error)}") from None
    if not callable(found):
        raise InputError(place, "is not a function that takes a problem, nor a class of such")
    return OwnScheduler(name, found)


def _find(source: str) -> tuple[str, Callable[[], object]]:
    """A scheduler's name, and what loads it."""
    where, _, name = source.rpartition(":")
    if where.endswith(".py"):
        return name, partial(_from_file, where, name)
    if where:
        return name, lambda: EntryPoint(name, source, ENTRY_POINT_GROUP).load()
    if source not in (known := installed_schedulers()):
        raise InputError(
            f"scheduler {source}",
            f"is not installed (there {'are: ' + ', '.join(known) if known else 'is none'}); "
            "one can also be given as MODULE:NAME or FILE.py:NAME",
        )
    return source, entry_points(group=ENTRY_POINT_GROUP)[source].load


def _from_file(path: str, name: str) -> object:
    if name not in (found := runpy.run_path(path)):
        raise ImportError(f"{path} defines no {name}")
    return found[name]


def _name_of(source: object) -> str:
    """Its `name` if it has one; else that of the function, or of the class."""
    names = (getattr(source, key, None) for key in ("name", "__name__"))
    return next((n for n in names if isinstance(n, str)), type(source).__name__).strip("<>")
