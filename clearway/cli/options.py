"""Arguments and options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class DispatcherName(StrEnum):
    OPTIMISER = "optimiser"
    FCFS = "fcfs"
    TIMETABLE = "timetable"


class EngineName(StrEnum):
    GRAPH = "graph"
    STAIRWAY = "stairway"


class ObjectiveName(StrEnum):
    TOTAL = "total"
    WORST = "worst"


class FieldName(StrEnum):
    BUILTIN = "builtin"


Source = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A scenario folder, a TS2 file or example:NAME.",
        show_default=False,
    ),
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="The folder for the results.")]
Start = Annotated[
    str | None,
    Option("--from", metavar="HH:MM", help="Only trains booked to enter from this time."),
]
End = Annotated[
    str | None,
    Option("--to", metavar="HH:MM", help="Only trains booked to enter before this time."),
]
Seed = Annotated[int, Option(metavar="N", help="Seeds the disturbances.")]
Disturbance = Annotated[
    str,
    Option(
        metavar="NAME", help="default, none, thesis, one of the scenario's presets, or a YAML file."
    ),
]
Bus = Annotated[str, Option(metavar="URL", help="memory, or kafka://HOST:PORT.")]
Dispatcher = Annotated[DispatcherName, Option(help="Who sets routes: the optimiser or a baseline.")]
Engine = Annotated[
    EngineName,
    Option(help="graph lets trains wait at signals; stairway plans non-stop runs, with a bound."),
]
NoAdvice = Annotated[bool, Option("--no-advice", help="Drivers get no speed advice.")]
Field = Annotated[FieldName, Option(help="What moves the trains.")]
Objective = Annotated[
    ObjectiveName,
    Option(help="Weighted total delay, or the greatest knock-on delay and then the total."),
]
Workers = Annotated[int, Option(metavar="N", min=1, max=64, help="How many cores to use.")]
