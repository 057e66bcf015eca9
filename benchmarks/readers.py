"""How the time to import other people's formats grows with their size."""

import datetime
import json
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.measure import OUT, header, row
from clearway.formats.layouts.osm import Cut
from clearway.imports.importer import ImportOptions, import_sources
from clearway.traffic.clock import Clock


def readers() -> None:
    """A made-up line of so many kilometres, and a timetable of so many trains."""
    header("Format", "Size", "Seconds", "Ten times the size", "Ratio")
    folder, wishes = OUT / "readers", ImportOptions(Cut(), datetime.date(2026, 1, 5))
    folder.mkdir(parents=True, exist_ok=True)
    makers: dict[str, tuple[Callable[[Path, int], list[str]], int]] = {
        "OpenStreetMap": (_osm, 1000),
        "RailJSON": (_railjson, 1000),
        "railML": (_railml, 1000),
        "CSV": (_csv, 500),
        "GTFS": (_gtfs, 500),
    }
    for name, (make, size) in makers.items():
        times_s = []
        for count in (size // 10, size, 10 * size):
            sources, began_s = make(folder / name, count), time.monotonic()
            import_sources(sources, wishes)
            times_s.append(time.monotonic() - began_s)
        row(name, size, f"{times_s[1]:.2f}", f"{times_s[2]:.2f}", f"{times_s[2] / times_s[1]:.1f}")


def _osm(path: Path, count: int) -> list[str]:
    tags = '<tag k="railway:signal:main" v="x"/><tag k="railway:signal:direction" v="forward"/>'
    nodes = "".join(
        f'<node id="{n + 1}" lat="{n // 100 / 10}" lon="{n % 100 / 100}">{tags}</node>'
        for n in range(count)
    )
    ways = "".join(
        f'<way id="{n}"><nd ref="{n}"/><nd ref="{n + 1}"/><tag k="railway" v="rail"/></way>'
        for n in range(1, count)
        if n % 100
    )
    path.write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    return [str(path)]


def _railjson(path: Path, count: int) -> list[str]:
    ports = [
        {
            "A": {"track": f"t{n}", "endpoint": "END"},
            "B": {"track": f"t{n + 1}", "endpoint": "BEGIN"},
        }
        for n in range(count - 1)
    ]
    data = {
        "track_sections": [{"id": f"t{n}", "length": 1000} for n in range(count)],
        "switches": [
            {"id": f"l{n}", "switch_type": "link", "ports": p} for n, p in enumerate(ports)
        ],
        "signals": [{"id": f"s{n}", "track": f"t{n}", "position": 500} for n in range(count)],
    }
    path.write_text(json.dumps(data))
    return [str(path)]


def _railml(path: Path, count: int) -> list[str]:
    tracks = "".join(
        f'<track id="t{n}"><trackTopology><trackBegin pos="0">'
        f'<connection id="b{n}" ref="e{n - 1}"/></trackBegin>'
        f'<trackEnd pos="1000"><connection id="e{n}" ref="b{n + 1}"/></trackEnd></trackTopology>'
        f'<ocsElements><signals><signal id="s{n}" pos="500" type="main"/>'
        "</signals></ocsElements></track>"
        for n in range(count)
    )
    path.write_text(f"<railml><infrastructure><tracks>{tracks}</tracks></infrastructure></railml>")
    return [str(path)]


def _calls(count: int) -> list[tuple[int, str, str]]:
    """So many trains in 20 hours, which is more than the line can take."""
    places = ("WEST", "ALDER", "EAST")
    return [
        (n, place, Clock().show(3600 + n * 72_000 // count + 300 * k))
        for n in range(count)
        for k, place in enumerate(places)
    ]


def _csv(path: Path, count: int) -> list[str]:
    path.write_text(
        "train,station,arrival,departure\n"
        + "".join(f"{n},{p},{t},{t}\n" for n, p, t in _calls(count))
    )
    return ["example:junction", str(path)]


def _gtfs(path: Path, count: int) -> list[str]:
    tables = {
        "agency": "agency_timezone\nUTC",
        "stops": "stop_id\nWEST\nALDER\nEAST",
        "routes": "route_id,route_type\nr,2",
        "calendar_dates": "service_id,date,exception_type\ns,20260105,1",
        "trips": "trip_id,route_id,service_id\n" + "".join(f"{n},r,s\n" for n in range(count)),
        "stop_times": "trip_id,stop_id,arrival_time,departure_time,stop_sequence\n"
        + "".join(f"{n},{p},{t},{t},{k}\n" for k, (n, p, t) in enumerate(_calls(count))),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in tables.items():
            archive.writestr(f"{name}.txt", text)
    return ["example:junction", str(path)]
