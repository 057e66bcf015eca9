"""Imports real maps with their real feeds, and runs the day with no disturbance."""

import csv
import io
import json
import re
import shutil
import zipfile
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from benchmarks.measure import DATA, OUT, clearway, header, row
from clearway.forecasting.run_cache import RunCache
from clearway.loading import load_scenario
from clearway.traffic.scenario import Scenario

GERMANY = ("gtfs/db-long-distance-2019.zip", "2019-03-13")
PAIRS: dict[str, tuple[str, str, str, str | None]] = {
    "Cologne": ("osm/cologne-railway.osm.pbf", *GERMANY, "Köln Hbf"),
    "Aachen": ("osm/aachen.osm.pbf", *GERMANY, None),
    "Erfurt-Halle": ("osm/erfurt-halle.osm.pbf", *GERMANY, None),
    "Asker": ("railml/asker.railml", "gtfs/nsb-2018.zip", "2018-09-12", None),
    "São Paulo": ("osm/sao-paulo.osm.pbf", "gtfs/sao-paulo.zip", "2019-05-15", None),
}
ACROSS_THE_RHINE = dict.fromkeys(
    ("Düsseldorf", "Solingen", "Wuppertal", "Leverkusen"), True
) | dict.fromkeys(("Bonn Hbf", "Aachen"), False)
"""The usual way from Köln Hbf to a next stop: eastwards by Deutz, or else westwards."""

HBF_LONGITUDE = 6.9587


def real_imports() -> None:
    """Each pair, and Cologne with a wider cut. São Paulo's run is of its morning peak hour."""
    header(
        "Area",
        "Trips",
        "Trains",
        "Import, s",
        "MB",
        "Conflicts",
        "Estimate, s a service",
        "Run, s a service",
    )
    for name, (layout, feed, date, around) in (*PAIRS.items(), ("Cologne, 6 km", PAIRS["Cologne"])):
        folder = OUT / "imports" / name
        shutil.rmtree(folder, ignore_errors=True)
        cut = ["--around", around, "--radius", "6000" if "km" in name else "2000"] if around else []
        wall_s, megabytes, output = clearway(
            "import", DATA / layout, DATA / feed, "--date", date, *cut, "-o", folder
        )
        span = ["--from", "07:00", "--to", "08:00"] * (name == "São Paulo")
        clearway("run", folder, *span, "--out", folder / "run")
        summary, scenario = (
            json.loads((folder / "run/summary.json").read_text()),
            load_scenario(str(folder)),
        )
        assert summary["trains_completed"] == summary["trains_planned"]
        told = re.search(
            r"(\d+) trips? in the area.*disturbance: (\d+) conflicts?, and [a-z ]+ (\d+)",
            output,
            re.S,
        )
        assert told
        with (folder / "run/exits.csv").open() as file:
            ran = [scenario.trains[each["train"]] for each in csv.DictReader(file)]
        run_s = summary["knock_on_delay_s"] / sum(len(train.services) for train in ran)
        row(
            name,
            told[1],
            len(scenario.trains),
            f"{wall_s:.0f}",
            f"{megabytes:.0f}",
            told[2],
            told[3],
            f"{run_s:.1f}",
        )
        if around:
            usual, count = departures_as_usual(
                scenario, (folder / "geography.json").read_text(), DATA / feed
            )
            print(f"{name}: {usual} of {count} departures from Köln Hbf go the usual way")


def departures_as_usual(scenario: Scenario, geography: str, feed: Path) -> tuple[int, int]:
    """How many departures from Köln Hbf go the usual way, and how many have a usual way."""
    with zipfile.ZipFile(feed) as archive:
        stops, times = (
            list(csv.DictReader(io.TextIOWrapper(archive.open(member), "utf-8-sig")))
            for name in ("stops.txt", "stop_times.txt")
            for member in archive.namelist()
            if member.endswith(name)
        )
    names, calls = {stop["stop_id"]: stop["stop_name"] for stop in stops}, defaultdict(list)
    for call in sorted(times, key=lambda call: int(call["stop_sequence"])):
        calls[call["trip_id"]].append(names[call["stop_id"]])
    portals, run_cache, found = json.loads(geography)["portals"], RunCache(scenario), []
    for train in scenario.trains.values():
        service, portal = train.services[-1], run_cache.booked(train)[-1].blocks[-1].portal
        stations = [name for name in calls[service.trip_id] if not name.startswith("Köln Messe")]
        onward = next((after for before, after in pairwise(stations) if before == "Köln Hbf"), "")
        for name, crosses in ACROSS_THE_RHINE.items():
            if portal and onward.startswith(name):
                found.append((portals[portal]["at"][1] > HBF_LONGITUDE + 0.02) == crosses)
    return sum(found), len(found)
