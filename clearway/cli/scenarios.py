"""clearway check, and clearway import."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clearway.cli import options
from clearway.errors import InputError
from clearway.formats.text import dump_json
from clearway.logs import printable

if TYPE_CHECKING:
    from clearway.railway.scenario import Scenario

CONFLICTS_SHOWN = 10


def check(
    source: options.Source,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, with every conflict.")
    ] = False,
) -> None:
    """Check a scenario, and say what is in it and where its timetable is in conflict."""
    from clearway.formats.load import load_scenario
    from clearway.railway.catalogue import Catalogue
    from clearway.railway.conflicts import timetable_conflicts

    scenario = load_scenario(source)
    conflicts = timetable_conflicts(Catalogue(scenario), list(scenario.trains.values()))
    if as_json:
        found = [
            {
                "kind": c.kind.name.lower(),
                "trains": c.trains,
                "where": c.where,
                "time_s": round(c.time_s),
                "shortfall_s": round(c.shortfall_s),
            }
            for c in conflicts
        ]
        about = scenario.about
        print(
            dump_json(
                {"name": about.name, **_counts(scenario), "notes": about.notes, "conflicts": found}
            ),
            end="",
        )
        return
    _describe(scenario)
    print(f"Conflicts in the timetable itself: {len(conflicts) or 'none'}")
    worst = sorted(conflicts, key=lambda conflict: -conflict.shortfall_s)[:CONFLICTS_SHOWN]
    for conflict in sorted(worst, key=lambda conflict: conflict.time_s):
        when = scenario.about.clock.show(conflict.time_s)
        kind = conflict.kind.name.lower().replace("_", "-")
        trains, short_s = " and ".join(conflict.trains), conflict.shortfall_s
        print(f"  {when} {kind} at {conflict.where}: {trains}, {short_s:.0f} s short")
    if len(conflicts) > len(worst):
        print(
            f"  These are the worst {len(worst)}; --json lists all. It is dispatched all the same."
        )


def import_(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE", help="A TS2 file, or example:NAME.", show_default=False),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="SCENARIO", help="A new or empty folder.")
    ],
) -> None:
    """Write a scenario folder that you can read and edit."""
    from clearway.formats.assemble import assemble
    from clearway.formats.folder import write_folder
    from clearway.formats.load import read_documents

    if len(sources) > 1:
        raise InputError(sources[1], f"cannot be added to {sources[0]}, which is a whole scenario")
    documents = read_documents(sources[0])
    scenario = assemble(documents)
    write_folder(documents, out)
    _describe(scenario)
    print(f"Written to {out}")


def _counts(scenario: "Scenario") -> dict[str, Any]:
    topology = scenario.topology
    return {
        "switches": sum(junction.kind != "crossing" for junction in topology.junctions.values()),
        "signals": len(topology.signals),
        "routes": scenario.signalling.route_count,
        "platforms": len(topology.platforms),
        "trains": len(scenario.trains),
        "services": len(scenario.services),
        "connections": len(scenario.transfers),
    }


def _describe(scenario: "Scenario") -> None:
    print(printable(scenario.about.title))
    for name, count in _counts(scenario).items():
        print(f"  {name:<12}{count:>6}")
    for note in scenario.about.notes:
        print(f"Note: {note}")
