"""`clearway import`: makes a scenario folder from layouts and timetables in other formats."""

import datetime
from pathlib import Path
from typing import Annotated

import typer

from clearway.cli.commands.checking import describe
from clearway.errors import InputError


def import_(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SOURCE...",
            help="A layout: OpenStreetMap, RailJSON, railML, TS2, a scenario or example:NAME. "
            "Then any RailJSON stock, and a timetable: GTFS, CSV or xlsx.",
            show_default=False,
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="SCENARIO", help="A new or empty folder.")
    ],
    around: Annotated[
        str | None, typer.Option(metavar="STATION", help="Cut OpenStreetMap round this.")
    ] = None,
    radius: Annotated[float, typer.Option(metavar="M", help="How far round it.")] = 2000,
    box: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="Or cut it to this, in degrees.")
    ] = None,
    date: Annotated[
        datetime.datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help="The service date of a GTFS feed."
        ),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a CSV file, if it cannot be told.")
    ] = None,
    traffic: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=600, help="Make up a timetable of so many trains an hour."
        ),
    ] = None,
    hours: Annotated[
        int, typer.Option(metavar="N", min=1, max=48, help="For so long, from 07:00.")
    ] = 3,
) -> None:
    """Write a scenario folder that you can read and edit."""
    from clearway.formats.layouts.osm import Cut
    from clearway.formats.scenario.assemble import assemble
    from clearway.formats.scenario.folder import write_folder
    from clearway.imports.importer import ImportOptions, import_sources

    if box and around:
        raise InputError("--box, --around", "give one of them")
    if not 100 <= radius <= 100_000:
        raise InputError("--radius", "must be from 100 to 100000 metres")
    if date and not 1900 <= date.year < 3000:
        raise InputError("--date", "must be from 1900 to 2999")
    cut = Cut(_box(box) if box else None, around, radius)
    documents = import_sources(
        sources, ImportOptions(cut, date.date() if date else None, encoding, traffic, hours)
    )
    scenario = assemble(documents)
    write_folder(documents, out)
    describe(scenario)
    print(f"Written to {out}")


def _box(text: str) -> tuple[float, ...]:
    try:
        west, south, east, north = map(float, text.split(","))
        if -180 <= west < east <= 180 and -90 <= south < north <= 90:
            return west, south, east, north
    except ValueError:
        pass
    raise InputError(
        "--box", "must be west,south,east,north in degrees, such as 6.93,50.92,7.0,50.96"
    )
