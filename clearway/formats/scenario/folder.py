"""The scenario folder: YAML files and tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from clearway.errors import InputError
from clearway.formats.files.csv_table import dump_table, read_table
from clearway.formats.files.text import new_folder, write_files
from clearway.formats.files.validation import validate
from clearway.formats.files.yaml_file import YamlFile, dump_yaml, read_yaml
from clearway.formats.scenario import schema

SCENARIO = "scenario.yaml"
INFRASTRUCTURE = "infrastructure.yaml"
TRAINS = "trains.csv"
TIMETABLE = "timetable.csv"
CONNECTIONS = "connections.csv"
PATHS = "paths.csv"
NAMES = "names.csv"
INTENTION = "intention.yaml"


def read_folder(folder: Path) -> schema.Documents:
    """Reads and validates a scenario's files, noting the line that defines each thing."""
    if not (folder / SCENARIO).exists():
        raise InputError(str(folder), f"is not a scenario folder: it has no {SCENARIO}")
    head = read_yaml(folder / SCENARIO)
    _check_version(head)
    scenario = validate(schema.ScenarioSpec, head.data, head.place)
    layout = read_yaml(folder / INFRASTRUCTURE)
    infrastructure = validate(schema.InfrastructureSpec, layout.data, layout.place)
    origins = dict(_layout_origins(layout, infrastructure))
    intention = _read_intention(folder / INTENTION, origins)
    # A layout alone can be followed, and with an intention it can be given a timetable.
    untimed = not (folder / TRAINS).exists() and not (folder / TIMETABLE).exists()
    trains = [] if untimed else read_table(folder / TRAINS, schema.TrainRow)
    calls = [] if untimed else read_table(folder / TIMETABLE, schema.CallRow)
    connections, paths = [], []
    if (folder / CONNECTIONS).exists():
        connections = read_table(folder / CONNECTIONS, schema.ConnectionRow)
    if (folder / PATHS).exists():
        paths = read_table(folder / PATHS, schema.PathRow)

    names = read_table(folder / NAMES, schema.NameRow) if (folder / NAMES).exists() else []

    for line, named in names:
        origins[f"name of {named.kind} {named.id}"] = f"{folder / NAMES}, line {line}"
    origins["time_zone"] = head.line(("time_zone",))
    for name in scenario.disturbances:
        origins[f"disturbance {name}"] = head.line(("disturbances", name))
    for line, train in trains:
        origins[f"train {train.train}"] = f"{folder / TRAINS}, line {line}"
    counts = Counter[str]()
    for line, call in calls:
        counts[call.service] += 1
        origin = f"{folder / TIMETABLE}, line {line}"
        origins.setdefault(f"service {call.service}", origin)
        origins[f"call {counts[call.service]} of service {call.service}"] = origin
    for line, row in connections:
        origins[f"connection {row.feeder} to {row.receiver}"] = (
            f"{folder / CONNECTIONS}, line {line}"
        )
    for line, step in paths:
        origins.setdefault(f"path of service {step.service}", f"{folder / PATHS}, line {line}")
    return schema.Documents(
        str(folder),
        scenario,
        infrastructure,
        [row for _, row in trains],
        [row for _, row in calls],
        [row for _, row in connections],
        origins,
        [row for _, row in paths],
        intention,
        [row for _, row in names],
    )


def write_folder(documents: schema.Documents, folder: Path) -> None:
    """Writes a scenario's files into a new or empty folder."""
    with new_folder(folder) as draft:
        write_files(draft, folder_files(documents))


def folder_files(documents: schema.Documents) -> dict[str, str]:
    """The text of each file of a scenario folder, by file name."""
    # Timings and control are written in full: they are what users come to change.
    head = _stated(documents.scenario)
    head["timings"] = documents.scenario.timings.model_dump()
    head["control"] = documents.scenario.control.model_dump()
    files = {
        SCENARIO: dump_yaml(head),
        INFRASTRUCTURE: dump_yaml(_stated(documents.infrastructure)),
        TRAINS: _table(schema.TrainRow, documents.trains),
        TIMETABLE: _table(schema.CallRow, documents.calls),
        CONNECTIONS: _table(schema.ConnectionRow, documents.connections),
    }
    if documents.paths or documents.intention:
        files[PATHS] = _table(schema.PathRow, documents.paths)
    if documents.names:
        files[NAMES] = _table(schema.NameRow, documents.names)
    if documents.intention:
        files[INTENTION] = dump_yaml(_stated(documents.intention))
    return files


def _stated(model: BaseModel) -> dict[str, Any]:
    """The model as plain data, without the values that are defaults."""
    return model.model_dump(mode="json", by_alias=True, exclude_defaults=True)


def _read_intention(path: Path, origins: dict[str, str]) -> schema.IntentionSpec | None:
    if not path.exists():
        return None
    file = read_yaml(path)
    _check_version(file)
    intention = validate(schema.IntentionSpec, file.data, file.place)
    origins["runs"] = file.line(("runs",))
    for index, line in enumerate(intention.lines):
        origins[f"line {line.id}"] = file.line(("lines", index))
        for number in range(len(line.calls)):
            origin = file.line(("lines", index, "calls", number))
            origins[f"call {number + 1} of line {line.id}"] = origin
    for index, row in enumerate(intention.connections):
        origins[f"connection of {row.feeder} to {row.receiver}"] = file.line(("connections", index))
    return intention


def _check_version(head: YamlFile) -> None:
    """Refuses a file of a later version.

    Comes first, since a newer file would fail validation with a less useful message.
    """
    version = head.data.get("version") if isinstance(head.data, dict) else None
    if isinstance(version, str) and version.isdecimal() and float(version) > schema.VERSION:
        raise InputError(
            head.place(("version",)),
            f"is {version}, and this Clearway reads up to version {schema.VERSION}; upgrade it",
        )


def _layout_origins(file: YamlFile, spec: schema.InfrastructureSpec) -> Iterator[tuple[str, str]]:
    """Each part of the layout as errors name it, with its file and line."""
    kinds = {
        "tracks": "track",
        "switches": "junction",
        "slips": "junction",
        "crossings": "junction",
        "signals": "signal",
        "routes": "route",
        "portals": "portal",
    }
    for index in range(len(spec.walks)):
        yield f"walk {index + 1}", file.line(("walks", index))
    for key, kind in kinds.items():
        for index, item in enumerate(getattr(spec, key)):
            yield f"{kind} {item if isinstance(item, str) else item.id}", file.line((key, index))


def _table(model: type[BaseModel], rows: Sequence[BaseModel]) -> str:
    """The rows as CSV text, without the GTFS id columns if no row has a value there."""

    def cell(row: BaseModel, name: str) -> object:
        value = getattr(row, name)
        if isinstance(value, bool):
            return "yes" if value else "no" if model.model_fields[name].is_required() else ""
        return int(value) if isinstance(value, float) and value.is_integer() else value

    unused_ids = {
        name for name in ("trip_id", "stop_id") if not any(getattr(row, name, 1) for row in rows)
    }
    header = [name for name in model.model_fields if name not in unused_ids]
    return dump_table(header, ([cell(row, name) for name in header] for row in rows))
