"""The scenario folder: two YAML files and up to three tables."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel

from clearway.errors import InputError
from clearway.formats import schema
from clearway.formats.table import dump_table, read_table
from clearway.formats.text import new_folder, write_text
from clearway.formats.validation import validate
from clearway.formats.yaml_file import YamlFile, dump_yaml, read_yaml

SCENARIO = "scenario.yaml"
INFRASTRUCTURE = "infrastructure.yaml"
TRAINS = "trains.csv"
TIMETABLE = "timetable.csv"
CONNECTIONS = "connections.csv"


def read_folder(folder: Path) -> schema.Documents:
    if not (folder / SCENARIO).exists():
        raise InputError(str(folder), f"is not a scenario folder: it has no {SCENARIO}")
    head = read_yaml(folder / SCENARIO)
    _check_version(head)
    scenario = validate(schema.ScenarioSpec, head.data, head.place)
    layout = read_yaml(folder / INFRASTRUCTURE)
    infrastructure = validate(schema.InfrastructureSpec, layout.data, layout.place)
    trains = read_table(folder / TRAINS, schema.TrainRow)
    calls = read_table(folder / TIMETABLE, schema.CallRow)
    connections = []
    if (folder / CONNECTIONS).exists():
        connections = read_table(folder / CONNECTIONS, schema.ConnectionRow)

    origins = dict(_layout_origins(layout, infrastructure))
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
    return schema.Documents(
        str(folder),
        scenario,
        infrastructure,
        [row for _, row in trains],
        [row for _, row in calls],
        [row for _, row in connections],
        origins,
    )


def write_folder(documents: schema.Documents, folder: Path) -> None:
    with new_folder(folder) as draft:
        # Timings and control are written in full: they are what users come to change.
        head = documents.scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        head["timings"] = documents.scenario.timings.model_dump()
        head["control"] = documents.scenario.control.model_dump()
        write_text(draft / SCENARIO, dump_yaml(head))
        layout = documents.infrastructure.model_dump(
            mode="json", by_alias=True, exclude_defaults=True
        )
        write_text(draft / INFRASTRUCTURE, dump_yaml(layout))
        write_text(draft / TRAINS, _table(schema.TrainRow, documents.trains))
        write_text(draft / TIMETABLE, _table(schema.CallRow, documents.calls))
        write_text(draft / CONNECTIONS, _table(schema.ConnectionRow, documents.connections))


def _check_version(head: YamlFile) -> None:
    """Comes first, since a newer file would fail validation with a less useful message."""
    version = head.data.get("version") if isinstance(head.data, dict) else None
    if isinstance(version, str) and version.isdecimal() and float(version) > schema.VERSION:
        raise InputError(
            head.place(("version",)),
            f"is {version}, and this Clearway reads up to version {schema.VERSION}; upgrade it",
        )


def _layout_origins(file: YamlFile, spec: schema.InfrastructureSpec) -> Iterator[tuple[str, str]]:
    kinds = {
        "tracks": "track",
        "switches": "junction",
        "slips": "junction",
        "crossings": "junction",
        "signals": "signal",
        "routes": "route",
        "portals": "portal",
    }
    for key, kind in kinds.items():
        for index, item in enumerate(getattr(spec, key)):
            yield f"{kind} {item if isinstance(item, str) else item.id}", file.line((key, index))


def _table(model: type[BaseModel], rows: Sequence[BaseModel]) -> str:
    def cell(row: BaseModel, name: str) -> object:
        value = getattr(row, name)
        if isinstance(value, bool):
            return "yes" if value else "no" if model.model_fields[name].is_required() else ""
        return int(value) if isinstance(value, float) and value.is_integer() else value

    header = list(model.model_fields)
    return dump_table(header, ([cell(row, name) for name in header] for row in rows))
