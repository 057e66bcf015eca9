"""Tells the format of each file to import by its content, and combines them into a scenario."""

import datetime
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path, PurePosixPath

from clearway.errors import InputError
from clearway.formats.files.archive import opened_zip
from clearway.formats.files.text import read_json
from clearway.formats.layouts import railjson
from clearway.formats.layouts.osm import Cut, read_osm
from clearway.formats.layouts.railml import read_railml
from clearway.formats.layouts.source_layout import Location, SourceLayout
from clearway.formats.scenario import folder, schema
from clearway.formats.scenario.assemble import topology_of
from clearway.formats.timetables import gtfs_tables
from clearway.formats.timetables.gtfs import read_gtfs
from clearway.formats.timetables.source_timetable import PlaceIndex
from clearway.formats.timetables.spreadsheet import read_spreadsheet
from clearway.imports.derived_routes import with_routes
from clearway.imports.layout import lay_out
from clearway.imports.synthetic_traffic import FIRST_S, with_traffic
from clearway.imports.timetable import with_source_timetable
from clearway.loading import EXAMPLE_PREFIX, read_documents
from clearway.logs import printable

UNIT_M = (40, 200)


class SourceKind(Enum):
    """The format of a file to import. STOCK is RailJSON's rolling stock, and TABLE is CSV."""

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
class ImportOptions:
    """What the user chose for an import. `traffic` is synthetic trains an hour, for `hours`."""

    cut: Cut
    date: datetime.date | None = None
    encoding: str | None = None
    traffic: int | None = None
    hours: int = 3


def import_sources(sources: Sequence[str], options: ImportOptions) -> schema.Documents:
    """Makes a scenario's documents from one layout, any stock, and at most one timetable."""
    kinds = {source: _kind(source) for source in sources}
    layouts = [
        s
        for s, kind in kinds.items()
        if kind
        in (
            SourceKind.SCENARIO,
            SourceKind.OSM,
            SourceKind.PBF,
            SourceKind.RAILML,
            SourceKind.RAILJSON,
        )
    ]
    timetables = [
        s
        for s, kind in kinds.items()
        if kind in (SourceKind.GTFS, SourceKind.WORKBOOK, SourceKind.TABLE)
    ]
    if not layouts:
        raise InputError(
            sources[0],
            "is no layout, and one is needed: OpenStreetMap, RailJSON, railML, TS2 or a scenario "
            "folder",
        )
    if len(layouts) > 1:
        raise InputError(layouts[1], f"cannot be added to {layouts[0]}, which is a layout too")
    if len(timetables) + bool(options.traffic) > 1:
        raise InputError(timetables[-1], "only one timetable is taken, or else --traffic")
    if (options.cut.box or options.cut.around) and kinds[layouts[0]] not in (
        SourceKind.OSM,
        SourceKind.PBF,
    ):
        raise InputError("--box, --around", "are for OpenStreetMap")
    stock = dict(
        railjson.read_stock(Path(s), read_json(Path(s)))
        for s, kind in kinds.items()
        if kind is SourceKind.STOCK
    )
    documents, located = _layout(layouts[0], kinds[layouts[0]], options.cut)
    notes = list(documents.scenario.notes)
    if not stock and not documents.scenario.stock:
        stock = {"unit": _default_stock(documents.infrastructure)}
        notes.append(
            f"No rolling stock was given. Trains are electric units of {stock['unit'].length_m:g} "
            "m."
        )
    head = documents.scenario.model_copy(update={"stock": stock | documents.scenario.stock})
    if timetables or options.traffic:
        head = head.model_copy(update={"disturbances": {}})
        documents = replace(
            documents, names=[n for n in documents.names if n.kind != "description"]
        )
    documents = replace(documents, scenario=head)
    if options.traffic:
        documents = with_traffic(documents, options.traffic, options.hours)
        notes.append(
            f"The timetable and its delays are synthetic: {options.traffic} trains an hour from "
            f"{FIRST_S // 3600:02}:00."
        )
    for source in timetables:
        portals = set(documents.infrastructure.portals)
        places = PlaceIndex(
            documents.infrastructure,
            {name: at for name, at in located.items() if name not in portals},
        )
        source_timetable = (
            read_gtfs(Path(source), places, options.date)
            if kinds[source] is SourceKind.GTFS
            else read_spreadsheet(
                Path(source), kinds[source] is SourceKind.WORKBOOK, places, options.encoding
            )
        )
        documents = with_source_timetable(
            replace(documents, intention=None), source_timetable, located
        )
        notes += [*source_timetable.notes, *_left_out_note(source_timetable.left_out)]
    return replace(
        documents,
        scenario=documents.scenario.model_copy(
            update={"notes": [printable(note)[:2000] for note in notes]}
        ),
    )


def _kind(source: str) -> SourceKind:
    path = Path(source)
    if source.startswith(EXAMPLE_PREFIX) or path.name == folder.SCENARIO:
        return SourceKind.SCENARIO
    if path.is_dir():
        return SourceKind.GTFS if (path / "stop_times.txt").exists() else SourceKind.SCENARIO
    try:
        with path.open("rb") as file:
            start = file.read(4096)
    except OSError as error:
        raise InputError(source, f"cannot be read: {error.strerror}") from None
    if start.startswith(b"PK"):
        with opened_zip(path, gtfs_tables.MAX_BYTES) as archive:
            return (
                SourceKind.WORKBOOK
                if any(PurePosixPath(n).name == "workbook.xml" for n in archive.namelist())
                else SourceKind.GTFS
            )
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(source, "is an old or a protected Excel file; save it as xlsx or CSV")
    if b"OSMHeader" in start[:20]:
        return SourceKind.PBF
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith(b"<"):
        return SourceKind.OSM if re.search(rb"<osm[\s>]", text) else SourceKind.RAILML
    if not text.startswith((b"{", b"[")):
        return SourceKind.TABLE
    keys = data if isinstance(data := read_json(path), dict) else {}
    return (
        SourceKind.RAILJSON
        if "track_sections" in keys
        else SourceKind.STOCK
        if "effort_curves" in keys
        else SourceKind.SCENARIO
    )


def _layout(
    source: str, kind: SourceKind, cut: Cut
) -> tuple[schema.Documents, dict[str, Location]]:
    """Reads a layout as documents, with the locations of its portals and places."""
    path = Path(source)
    if kind is SourceKind.SCENARIO:
        return read_documents(source), {}
    source_layout: SourceLayout = (
        read_railml(path)
        if kind is SourceKind.RAILML
        else railjson.read_infrastructure(path, read_json(path))
        if kind is SourceKind.RAILJSON
        else read_osm(path, kind is SourceKind.PBF, cut)
    )
    layout = lay_out(source_layout)
    try:
        spec = with_routes(layout, source_layout)
    except InputError as error:
        raise InputError(f"{source}, {error.place}", error.cause) from None
    title = printable(source_layout.title)[:100] or "area"
    head = schema.ScenarioSpec(
        format="clearway-scenario",
        version=schema.VERSION,
        name=re.sub(r"\W+", "-", title.casefold()),
        title=title,
        stock={},
    )
    head = head.model_copy(
        update={"notes": [*source_layout.notes, *_left_out_note(source_layout.left_out)]}
    )
    return schema.Documents(source, head, spec, [], []), layout.located


def _default_stock(layout: schema.InfrastructureSpec) -> schema.StockSpec:
    """An electric unit for a layout with no stock, as long as three platforms in four can take."""
    lengths_m = sorted(
        station_track.length_m for station_track in topology_of(layout).platforms.values()
    ) or [UNIT_M[1] + 10]
    length_m = min(max(UNIT_M[0], (lengths_m[len(lengths_m) // 4] - 2) // 10 * 10), UNIT_M[1])
    return schema.StockSpec(
        length_m=length_m,
        mass_t=2 * length_m,
        force_kn=1.6 * length_m,
        power_kw=24 * length_m,
        max_speed_kmh=140,
        braking_ms2=0.7,
    )


def _left_out_note(counts: Counter[str]) -> list[str]:
    """A note of what was not imported, if anything."""
    told = ", ".join(f"{kind} ({count})" for kind, count in counts.items() if count)
    return [f"Left out: {told}."] * bool(told)
