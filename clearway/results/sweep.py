"""Reports how a setting trades delay, connections and computing time (Fuchsberger 2012, 5.6)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from xml.etree.ElementTree import Element

from clearway.formats.files.text import dump_json, write_files
from clearway.results.charts.curve import Point, curve
from clearway.results.page import minutes, page, section, table
from clearway.results.summary import Summary, finished_safely

VERSION = 1
MEANS = (
    "paths_per_movement",
    "connections_broken",
    "total_delay_s",
    "knock_on_delay_s",
    "cycle_mean_s",
)
SETTINGS = {
    "connection_weight": (
        "Connection weight",
        "Each point is labelled with the weight of a missed connection against delay.",
    ),
    "paths": (
        "Paths",
        "Each point is labelled with the mean number of paths on offer to a movement.",
    ),
}

Means = Mapping[str, float]
Runs = Mapping[str, Mapping[float, Sequence[Summary]]]
"""By setting and value, a summary for each seed."""


def run_folder(setting: str, value: float, seed: int) -> str:
    return f"{setting}-{value:g}-seed-{seed}"


def columns(setting: str) -> tuple[str, ...]:
    """The header of a setting's table."""
    measures = ("Paths a movement", "Connections missed", "Total delay, min", "Knock-on, min")
    return SETTINGS[setting][0], *measures, "Mean cycle, s", "Unfinished runs"


def rows(points: Sequence[Means]) -> list[tuple[str, ...]]:
    """The rows of a setting's table, one for each value."""
    return [
        (
            f"{point['value']:g}",
            f"{point['paths_per_movement']:.1f}",
            f"{point['connections_broken']:.1f}",
            minutes(point["total_delay_s"]),
            minutes(point["knock_on_delay_s"]),
            f"{point['cycle_mean_s']:.2f}",
            f"{point['unfinished']}",
        )
        for point in points
    ]


def write_sweep(title: str, runs: Runs, folder: Path) -> dict[str, list[Means]]:
    """Writes sweep.json and its report, and returns each setting's means over the seeds."""
    points = {
        setting: [_means(*item) for item in by_value.items()] for setting, by_value in runs.items()
    }
    first = next(summaries for by_value in runs.values() for summaries in by_value.values())
    seeds, engine = [summary["seed"] for summary in first], first[0]["engine"]
    taken = f"the mean of seeds 1 to {len(seeds)}" if len(seeds) > 1 else "of one seed"
    report = page(
        title,
        f"Simulated with the {engine} engine. Each point is {taken}.",
        *(
            section(
                *SETTINGS[setting], *_curves(setting, found), table(columns(setting), rows(found))
            )
            for setting, found in points.items()
        ),
    )
    sweep = {
        "format": "clearway-sweep",
        "version": VERSION,
        "engine": engine,
        "seeds": seeds,
        **points,
    }
    write_files(folder, {"sweep.json": dump_json(sweep), "report.html": report})
    return points


def _means(value: float, summaries: Sequence[Summary]) -> Means:
    means = {key: round(fmean(summary[key] for summary in summaries), 4) for key in MEANS}
    return {"value": value, **means, "unfinished": sum(not finished_safely(s) for s in summaries)}


def _curves(setting: str, points: Sequence[Means]) -> list[Element]:
    labels = [
        f"{p['paths_per_movement']:.3g}" if setting == "paths" else f"{p['value']:g}"
        for p in points
    ]

    def drawn(across: str, upwards: str, unit: float) -> list[Point]:
        return [
            Point(label, p[across], p[upwards] / unit)
            for label, p in zip(labels, points, strict=True)
        ]

    curves = [
        curve(
            drawn("connections_broken", "total_delay_s", 60),
            "Connections missed",
            "Total delay, min",
        )
    ]
    if setting == "paths":
        curves.append(
            curve(
                drawn("paths_per_movement", "cycle_mean_s", 1), "Paths a movement", "Mean cycle, s"
            )
        )
    return curves
