"""The model as a JSON file, version 1. docs/learning.md describes it."""

import json
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from clearway.errors import InputError
from clearway.formats.files.text import read_json
from clearway.formats.files.validation import dotted, refuse_later_version, validate
from clearway.learning.boosting import DEPTH, Tree
from clearway.learning.delay_development import DelayDevelopment
from clearway.learning.entries import UsualEntries
from clearway.learning.features import FEATURES, Stretch, UsualDelays
from clearway.learning.forecast_errors import Situation, UsualErrors
from clearway.learning.history import TimingPoint
from clearway.learning.model import LearntModel
from clearway.learning.ranges import Range
from clearway.learning.usual_times import TimeKey, UsualTimes

FORMAT, VERSION = "clearway-model", 1
MAX_TREES = 2_000

Seconds = Annotated[float, Field(ge=-1e7, le=1e7)]
Duration = Annotated[float, Field(ge=0, le=1e7)]
Number = Annotated[int, Field(ge=0)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Tree(_Strict):
    features: list[Annotated[int, Field(ge=0, lt=FEATURES)]] = Field(max_length=DEPTH)
    thresholds: list[float]
    leaves: list[Seconds]

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        depth = len(self.features)
        if (len(self.thresholds), len(self.leaves)) != (depth, 2**depth):
            raise ValueError(f"needs {depth} thresholds and {2**depth} leaves")
        return self


class _ModelFile(_Strict):
    """Its tables name a timing point by its place in `points`."""

    format: Literal["clearway-model"]
    version: Literal[1]
    runs: Number
    points: list[tuple[str, Literal["arrival", "departure", "pass"]]]
    delays: list[tuple[Number, Seconds, Seconds, Seconds]]
    stretches: list[tuple[Number, Number, Seconds, Seconds]]
    whole_minutes: bool
    median: list[_Tree] = Field(max_length=MAX_TREES)
    low: list[_Tree] = Field(max_length=MAX_TREES)
    high: list[_Tree] = Field(max_length=MAX_TREES)
    times: list[tuple[Number, Number, int, int, Duration, Duration, Duration]]
    entry_delays: dict[str, Annotated[list[Seconds], Field(max_length=10_000)]]
    entry_spreads: list[Duration] = Field(max_length=10_000)
    errors: list[tuple[Number, bool, bool, Annotated[float, Field(ge=-1e7, le=0)], Duration]]

    @model_validator(mode="after")
    def _names_its_points(self) -> Self:
        named = [row[0] for row in self.delays]
        named += [max(row[:2]) for row in self.stretches] + [max(row[:2]) for row in self.times]
        if max(named, default=-1) >= len(self.points):
            raise ValueError(f"names point {max(named)}, and has only {len(self.points)}")
        return self


def read_model(path: Path) -> LearntModel:
    try:
        data = read_json(path)
    except InputError as error:
        if error.place == str(path):
            raise
        raise InputError(error.place, "is not a model; clearway learn makes one") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(str(path), "is not a model; clearway learn makes one")
    refuse_later_version(str(path), data.get("version"), VERSION)
    file = validate(_ModelFile, data, lambda at: ", ".join(filter(None, (str(path), dotted(at)))))
    points = [TimingPoint(*point) for point in file.points]
    usual = UsualDelays(
        {points[point]: Range(*delay_s) for point, *delay_s in file.delays},
        {(points[a], points[b]): Stretch(*usual_s) for a, b, *usual_s in file.stretches},
    )
    median, low, high = (
        [Tree(tree.features, tree.thresholds, tree.leaves) for tree in trees]
        for trees in (file.median, file.low, file.high)
    )
    times_s = {
        TimeKey(points[row[0]], points[row[1]], *row[2:4]): Range(*row[4:]) for row in file.times
    }
    return LearntModel(
        file.runs,
        DelayDevelopment(usual, median, low, high, file.whole_minutes),
        UsualTimes(times_s),
        UsualEntries(file.entry_delays, file.entry_spreads),
        UsualErrors({Situation(*row[:3]): row[3:] for row in file.errors}),
    )


def dump_model(model: LearntModel) -> str:
    """The text of a model's file, with a line for each key."""
    development, usual, numbers = (
        model.development,
        model.development.usual,
        dict[TimingPoint, int](),
    )

    def numbered(*points: TimingPoint) -> list[int]:
        return [numbers.setdefault(point, len(numbers)) for point in points]

    tables = {
        "delays": [[*numbered(point), *delay_s] for point, delay_s in usual.points.items()],
        "stretches": [[*numbered(*ends), *usual_s] for ends, usual_s in usual.stretches.items()],
        "whole_minutes": development.whole_minutes,
        "median": [tree._asdict() for tree in development.median],
        "low": [tree._asdict() for tree in development.low],
        "high": [tree._asdict() for tree in development.high],
        "times": [
            [*numbered(*k[:2]), *k[2:], *time_s] for k, time_s in model.times.times_s.items()
        ],
        "entry_delays": model.entries.delays_s,
        "entry_spreads": model.entries.spreads_s,
        "errors": [[*situation, *ends_s] for situation, ends_s in model.errors.errors_s.items()],
    }
    head = {"format": FORMAT, "version": VERSION, "runs": model.runs, "points": list(numbers)}
    lines = (f'"{k}": {json.dumps(v, separators=(",", ":"))}' for k, v in (head | tables).items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
