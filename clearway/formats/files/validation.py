"""Turns a pydantic failure into one message with a place and a cause."""

import difflib
from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from clearway.errors import InputError

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]
MAX_QUOTED = 60


def validate(model: type[Model], data: object, place: Callable[[Location], str]) -> Model:
    """Parses `data` as `model`, or raises one InputError.

    `place` turns the location of the bad value into words, such as a file and a line.
    """
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key is both unknown and missing, and the first says more.
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    cause = error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        cause = "is missing"
    elif error["type"] == "extra_forbidden":
        missing = [str(e["loc"][-1]) for e in errors if e["type"] == "missing"]
        close = difflib.get_close_matches(str(error["loc"][-1]), missing, 1)
        cause = "is not a known key" + (f"; did you mean {close[0]}?" if close else "")
    elif error["type"] in ("model_type", "dict_type"):
        cause = "should be a mapping of keys to values"
    elif error["type"] != "value_error" and not isinstance(error["input"], dict | list):
        cause = f"{cause.removeprefix('Input ')}, not {repr(error['input'])[:MAX_QUOTED]}"
    raise InputError(place(error["loc"]), cause)


def refuse_later_version(place: str, version: object, known: int) -> None:
    """Refuses a file of a later release, before its unknown keys are taken for mistakes."""
    if isinstance(version, int) and version > known:
        cause = f"is of version {version}, and this Clearway reads up to {known}; upgrade it"
        raise InputError(place, cause)


def dotted(location: Location) -> str:
    """A location in nested data as text, such as `tracks[0].length_m`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")
