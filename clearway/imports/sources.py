"""Tells each source by its content, and puts them together."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path, PurePosixPath

from clearway.errors import InputError
from clearway.formats import folder, gtfs_tables, railjson, schema
from clearway.formats.archive import opened_zip
from clearway.formats.assemble import topology_of
from clearway.formats.gtfs import read_gtfs
from clearway.formats.load import EXAMPLE_PREFIX, read_documents
from clearway.formats.osm import Cut, read_osm
from clearway.formats.railml import read_railml
from clearway.formats.spreadsheet import read_spreadsheet
from clearway.formats.survey import Location, Survey
from clearway.formats.text import read_json
from clearway.formats.workings import Gazetteer
from clearway.imports.layout import lay_out
from clearway.imports.routes import with_routes
from clearway.imports.timetable import with_workings
from clearway.imports.traffic import FIRST_S, with_traffic
from clearway.logs import printable

UNIT_M = (40, 200)


class Kind(Enum):
    SCENARIO = auto()
    OSM = auto()
    PBF = auto()
    RAILML = auto()
    RAILJSON = auto()
    STOCK = auto()
    GTFS = auto()
    WORKBOOK = auto()
    TABLE = auto()


@dataclass(frozen=True, slots=True)
class Wishes:
    cut: Cut
    date: datetime.date | None = None
    encoding: str | None = None
    traffic: int | None = None
    hours: int = 3


def import_sources(sources: Sequence[str], wishes: Wishes) -> schema.Documents:
    kinds = {source: _kind(source) for source in sources}
    layouts = [
        s
        for s, kind in kinds.items()
        if kind in (Kind.SCENARIO, Kind.OSM, Kind.PBF, Kind.RAILML, Kind.RAILJSON)
    ]
    timetables = [s for s, kind in kinds.items() if kind in (Kind.GTFS, Kind.WORKBOOK, Kind.TABLE)]
    if not layouts:
        raise InputError(
            sources[0],
            "is no layout, and one is needed: OpenStreetMap, RailJSON, railML, TS2 or a scenario "
            "folder",
        )
    if len(layouts) > 1:
        raise InputError(layouts[1], f"cannot be added to {layouts[0]}, which is a layout too")
    if len(timetables) + bool(wishes.traffic) > 1:
        raise InputError(timetables[-1], "only one timetable is taken, or else --traffic")
    if (wishes.cut.box or wishes.cut.around) and kinds[layouts[0]] not in (Kind.OSM, Kind.PBF):
        raise InputError("--box, --around", "are for OpenStreetMap")
    stock = dict(
        railjson.read_stock(Path(s), read_json(Path(s)))
        for s, kind in kinds.items()
        if kind is Kind.STOCK
    )
    documents, located = _layout(layouts[0], kinds[layouts[0]], wishes.cut)
    notes = list(documents.scenario.notes)
    if not stock and not documents.scenario.stock:
        stock = {"unit": _unit(documents.infrastructure)}
        notes.append(
            f"No rolling stock was given. Trains are electric units of {stock['unit'].length_m:g} "
            "m."
        )
    head = documents.scenario.model_copy(update={"stock": stock | documents.scenario.stock})
    if timetables or wishes.traffic:
        head = head.model_copy(update={"disturbances": {}})
    documents = replace(documents, scenario=head)
    if wishes.traffic:
        documents = with_traffic(documents, wishes.traffic, wishes.hours)
        notes.append(
            f"The timetable and its delays are synthetic: {wishes.traffic} trains an hour from "
            f"{FIRST_S // 3600:02}:00."
        )
    for source in timetables:
        portals = set(documents.infrastructure.portals)
        places = Gazetteer(
            documents.infrastructure,
            {name: at for name, at in located.items() if name not in portals},
        )
        workings = (
            read_gtfs(Path(source), places, wishes.date)
            if kinds[source] is Kind.GTFS
            else read_spreadsheet(
                Path(source), kinds[source] is Kind.WORKBOOK, places, wishes.encoding
            )
        )
        documents = with_workings(replace(documents, intention=None), workings, located)
        notes += [*workings.notes, *_left_out(workings.left_out)]
    return replace(
        documents,
        scenario=documents.scenario.model_copy(
            update={"notes": [printable(note)[:2000] for note in notes]}
        ),
    )


def _kind(source: str) -> Kind:
    path = Path(source)
    if source.startswith(EXAMPLE_PREFIX) or path.name == folder.SCENARIO:
        return Kind.SCENARIO
    if path.is_dir():
        return Kind.GTFS if (path / "stop_times.txt").exists() else Kind.SCENARIO
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(source, f"cannot be read: {error.strerror}") from None
    if start.startswith(b"PK"):
        with opened_zip(path, gtfs_tables.MAX_BYTES) as archive:
            return (
                Kind.WORKBOOK
                if any(PurePosixPath(n).name == "workbook.xml" for n in archive.namelist())
                else Kind.GTFS
            )
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(source, "is an old or a protected Excel file; save it as xlsx or CSV")
    if b"OSMHeader" in start[:20]:
        return Kind.PBF
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith(b"<"):
        return Kind.OSM if re.search(rb"<osm[\s>]", text) else Kind.RAILML
    if not text.startswith((b"{", b"[")):
        return Kind.TABLE
    keys = data if isinstance(data := read_json(path), dict) else {}
    return (
        Kind.RAILJSON
        if "track_sections" in keys
        else Kind.STOCK
        if "effort_curves" in keys
        else Kind.SCENARIO
    )


def _layout(source: str, kind: Kind, cut: Cut) -> tuple[schema.Documents, dict[str, Location]]:
    path = Path(source)
    if kind is Kind.SCENARIO:
        return read_documents(source), {}
    survey: Survey = (
        read_railml(path)
        if kind is Kind.RAILML
        else railjson.read_infrastructure(path, read_json(path))
        if kind is Kind.RAILJSON
        else read_osm(path, kind is Kind.PBF, cut)
    )
    layout = lay_out(survey)
    try:
        spec = with_routes(layout, survey)
    except InputError as error:
        raise InputError(f"{source}, {error.place}", error.cause) from None
    title = printable(survey.title)[:100] or "area"
    head = schema.ScenarioSpec(
        format="clearway-scenario",
        version=schema.VERSION,
        name=re.sub(r"\W+", "-", title.casefold()),
        title=title,
        stock={},
    )
    head = head.model_copy(update={"notes": [*survey.notes, *_left_out(survey.left_out)]})
    return schema.Documents(source, head, spec, [], []), layout.located


def _unit(layout: schema.InfrastructureSpec) -> schema.StockSpec:
    """As long as three platforms in four can take."""
    lengths_m = sorted(berth.length_m for berth in topology_of(layout).platforms.values()) or [
        UNIT_M[1] + 10
    ]
    length_m = min(max(UNIT_M[0], (lengths_m[len(lengths_m) // 4] - 2) // 10 * 10), UNIT_M[1])
    return schema.StockSpec(
        length_m=length_m,
        mass_t=2 * length_m,
        force_kn=1.6 * length_m,
        power_kw=24 * length_m,
        max_speed_kmh=140,
        braking_ms2=0.7,
    )


def _left_out(counts: Counter[str]) -> list[str]:
    told = ", ".join(f"{kind} ({count})" for kind, count in counts.items() if count)
    return [f"Left out: {told}."] * bool(told)
