"""What programs can see of Clearway, described so that two releases can be compared."""

import csv
import inspect
import json
from dataclasses import fields, is_dataclass
from enum import EnumType
from functools import cached_property
from pathlib import Path
from typing import get_type_hints

import pytest
import typer.main
from prometheus_client.metrics import MetricWrapperBase

from clearway import api
from clearway.cli.app import app
from clearway.messaging import telemetry, topics

PROPERTIES = (property, cached_property)
RELEASES = FIRST, SECOND = [Path(__file__).parent / commit for commit in ("ea8f7c4", "7503124")]
"""The second has only what it added, or wrote differently."""
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def result_commands(release):
    """The commands that write results, by the name of their list in `surface`."""
    scenario = release / "scenario"
    return {
        "run": ("run", scenario, "--disturbance", release / "disturbance.yaml"),
        "tracked": ("run", release / "imported", "--reports", "interlocking", "--days", 2),
        "compare": ("compare", scenario, "--seeds", 2, "--disturbance", "late"),
        "sweep": ("compare", scenario, "--seeds", 1, "--weights", "0,1", "--paths", "1,2"),
        "predict": ("predict", scenario, "--disturbance", "late"),
        "timetable": ("timetable", FIRST / "scenario"),
        "replay": ("replay", release / "run.rec"),
    }


def command_line(command=None, path="clearway"):
    """A line for each command, argument, option, choice, default and environment variable."""
    command = command or typer.main.get_command(app)
    found = [path]
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for parameter in command.params:
        is_argument = parameter in arguments
        for name in [f"argument {arguments.index(parameter)}"] if is_argument else parameter.opts:
            kind = get_type_hints(inspect.unwrap(command.callback)).get(parameter.name)
            told = [f"is {choice}" for choice in kind] if isinstance(kind, EnumType) else []
            told += [f"from {parameter.envvar}"] if parameter.envvar else []
            default = getattr(parameter.default, "value", parameter.default)
            told.append("is required" if parameter.required else f"defaults to {default}")
            found += [f"{path} {name} {fact}" for fact in told]
    for name, child in getattr(command, "commands", {}).items():
        found += command_line(child, f"{path} {name}")
    return found


def python_api():
    """The fields of each type, and the arguments of each function and of what a program builds."""
    found = []
    for name in api.__all__:
        member = getattr(api, name)
        is_result = is_dataclass(member) and member.__module__.startswith(api.__name__)
        attributes = [f.name for f in fields(member) if f.init] if is_dataclass(member) else []
        attributes += getattr(member, "_fields", ())
        if is_result:
            attributes += [n for n, v in vars(member).items() if isinstance(v, PROPERTIES)]
        else:
            for number, p in enumerate(inspect.signature(member).parameters.values()):
                place = "keyword" if p.kind is p.KEYWORD_ONLY else number
                default = "is required" if p.default is p.empty else f"defaults to {p.default}"
                found.append(f"{name}({p.name}) {place} {default}")
        found += [f"{name}.{a}" for a in attributes if not a.startswith("_")]
    return found


def streams():
    """The topics with their messages, and the metrics with their labels."""
    metrics = [m for m in vars(telemetry).values() if isinstance(m, MetricWrapperBase)]
    return [
        *(f"{t.name} {t.message.DESCRIPTOR.full_name} state={t.state}" for t in topics.ALL),
        *(f"{m._name} {m._type} {','.join(m._labelnames)}" for m in metrics),
    ]


def keys_of(data, path):
    """The path and the kind of each value in some JSON."""
    if isinstance(data, dict):
        return {line for key, value in data.items() for line in keys_of(value, f"{path}.{key}")}
    if isinstance(data, list):
        return {f"{path} list"}.union(*(keys_of(item, f"{path}[]") for item in data))
    if data is None:
        return {path}
    return {path, f"{path} {'number' if type(data) in (int, float) else type(data).__name__}"}


def results_in(folder):
    """Each file of a results folder, with its keys, or its columns by their places."""
    found = set()
    for file in (path for path in folder.rglob("*") if path.is_file()):
        name = file.relative_to(folder).as_posix()
        found.add(name)
        if file.suffix == ".json":
            found |= keys_of(json.loads(file.read_text()), name)
        elif file.suffix == ".csv":
            header = next(csv.reader(file.read_text().splitlines()))
            found |= {f"{name} column {n} {column}" for n, column in enumerate(header)}
    return found


def released(release, name):
    return set((release / "surface" / f"{name}.txt").read_text().splitlines())
