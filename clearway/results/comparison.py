"""Compares the optimiser with the baselines, on the same disturbances, seed by seed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any
from xml.etree.ElementTree import Element

from clearway.formats.files.text import dump_json, write_files
from clearway.messaging.microservice import Dispatcher
from clearway.results.page import Child, figures, legend, minutes, node, page, section, table
from clearway.results.statistics import CONFIDENCE, mean_interval
from clearway.results.summary import Summary, finished_safely, scheduler_trouble

VERSION = 1

MEASURES = {
    "knock_on_delay_s": ("Knock-on delay, min", 60),
    "total_delay_s": ("Total delay, min", 60),
    "max_knock_on_delay_s": ("Worst knock-on, min", 60),
    "exit_knock_on_delay_s": ("Knock-on at the exit, min", 60),
    "punctuality": ("Within 3 min, %", 0.01),
    "longest_stand_s": ("Longest stand, min", 60),
    "connections_broken": ("Connections missed", 1),
    "platform_changes": ("Platform changes", 1),
    "path_changes": ("Changes of planned path", 1),
    "order_changes": ("Changes of planned order", 1),
    "unplanned_stops": ("Stops at signals", 1),
    "energy_kwh": ("Energy, kWh", 1),
}
"""Each key of a summary that is compared, with its label and what it is divided by for that."""

COLUMNS = (
    "Mean per run",
    "Baseline",
    "Optimiser",
    "Difference",
    f"{CONFIDENCE:.0%} interval",
    "Change",
)

Runs = Mapping[str, Sequence[Summary]]
"""By dispatcher or scheduler, in the order of the seeds."""
Comparison = dict[str, Any]


def run_folder(name: str, seed: int) -> str:
    return f"{name}-seed-{seed}"


def name_of(summary: Summary) -> str:
    """The scheduler of a run if it was a user's own, and else its dispatcher."""
    return str(summary.get("scheduler", summary["dispatcher"]))


def compare(runs: Runs) -> Comparison:
    """The content of comparison.json: each measure's paired difference from each baseline."""
    ours = runs[Dispatcher.OPTIMISER.value]
    return {
        "format": "clearway-comparison",
        "version": VERSION,
        "seeds": [summary["seed"] for summary in ours],
        "confidence": CONFIDENCE,
        "against": {
            name: {
                key: _paired([s[key] for s in ours], [s[key] for s in theirs], key == "punctuality")
                for key in MEASURES
            }
            for name, theirs in runs.items()
            if name != Dispatcher.OPTIMISER
        },
        "runs": [summary for summaries in runs.values() for summary in summaries],
    }


def rows(measures: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """One baseline's part of a comparison, as table rows under COLUMNS."""
    found: list[tuple[str, ...]] = []
    for key, (label, unit) in MEASURES.items():
        pair = measures[key]
        interval = (
            " to ".join(f"{end / unit:+,.1f}" for end in pair["interval"] or ()) or "needs 2 seeds"
        )
        change = "" if pair["change"] is None else f"{pair['change']:+.0%}"
        means = f"{pair['baseline'] / unit:,.1f}", f"{pair['optimiser'] / unit:,.1f}"
        found.append((label, *means, f"{pair['difference'] / unit:+,.1f}", interval, change))
    return found


def write_comparison(title: str, runs: Runs, folder: Path) -> Comparison:
    """Writes comparison.json and its report, and returns the comparison."""
    comparison = compare(runs)
    knock_on = {name: m["knock_on_delay_s"] for name, m in comparison["against"].items()}
    count = len(comparison["seeds"])
    headlines = [
        ("Knock-on delay against rules", _change(knock_on["rules"])),
        ("Seeds with more than rules", f"{knock_on['rules']['seeds_worse']} of {count}"),
        ("Against fcfs", _change(knock_on["fcfs"])),
        (
            "Runs finished safely",
            f"{sum(map(finished_safely, comparison['runs']))} of {len(comparison['runs'])}",
        ),
    ]
    notes = {
        "rules": "Automatic route setting by rules: priority, platforms and connections. "
        "It announces no order of trains, and so changes none.",
        "fcfs": "Booked routes, granted in order of request, deadlock avoided.",
        "timetable": "The booked order, whatever happens. It is a weak baseline.",
    }
    own = "A scheduler of your own, in the optimiser's place in the same loop."
    report = page(
        title,
        "Simulated. With one seed, every dispatcher meets the same disturbances. "
        + remark(comparison),
        figures(headlines),
        section("Knock-on delay by seed", "", *_by_seed(runs)),
        *(
            section(
                f"Against {name}",
                notes.get(name) or trouble(comparison, name) or own,
                table(COLUMNS, rows(m)),
            )
            for name, m in comparison["against"].items()
        ),
    )
    write_files(folder, {"comparison.json": dump_json(comparison), "report.html": report})
    return comparison


def remark(comparison: Comparison) -> str:
    """What is not alike in the runs."""
    if not any(summary["advice"] for summary in comparison["runs"]):
        return ""
    has_own = any("scheduler" in summary for summary in comparison["runs"])
    who = "The baselines' drivers get no" if has_own else "Only the optimiser's drivers get"
    return f"{who} speed advice, so energy is not like for like."


def trouble(comparison: Comparison, name: str) -> str:
    """How the scheduler of this name failed, if it did."""
    return scheduler_trouble([s for s in comparison["runs"] if name_of(s) == name])


def _change(pair: Mapping[str, Any]) -> str:
    return "none to save" if pair["change"] is None else f"{pair['change']:+.0%}"


def _paired(ours: Sequence[float], theirs: Sequence[float], more_is_better: bool) -> dict[str, Any]:
    """The statistics of one measure over runs that are paired by seed."""
    differences = [one - other for one, other in zip(ours, theirs, strict=True)]
    interval = mean_interval(differences)
    return {
        "optimiser": round(fmean(ours), 4),
        "baseline": round(fmean(theirs), 4),
        "difference": round(fmean(differences), 4),
        "interval": interval and [round(end, 4) for end in interval],
        "change": round(sum(differences) / sum(theirs), 4) if sum(theirs) else None,
        "seeds_worse": sum(d < 0 if more_is_better else d > 0 for d in differences),
    }


def _by_seed(runs: Runs) -> list[Element]:
    """A table of each seed's knock-on delay, with bars and links to the runs' reports."""
    drawn = {"optimiser": "moved", "rules": "stay"}
    most_s = max(1.0, *(summary["knock_on_delay_s"] for d in drawn for summary in runs[d]))
    found: list[tuple[Child, ...]] = []
    for paired in zip(*runs.values(), strict=True):
        seed = paired[0]["seed"]
        delays_s = {d: s["knock_on_delay_s"] for d, s in zip(runs, paired, strict=True)}
        bars = (
            node("i", class_=style, style=f"width:{100 * delays_s[d] / most_s:.1f}%")
            for d, style in drawn.items()
        )
        links = (
            node("a", minutes(s), href=f"{run_folder(d, seed)}/report.html")
            for d, s in delays_s.items()
        )
        found.append((str(seed), node("div", *bars, class_="bars"), *links))
    header = ("Seed", "", *(f"{name}, min" for name in runs))
    return [legend(*((style, d) for d, style in drawn.items())), table(header, found, 2)]
