"""TS2 simulation files (ts2.github.io), read into a scenario's documents."""

from pathlib import Path

from clearway.errors import InputError
from clearway.formats.files.text import read_json
from clearway.formats.files.validation import dotted, validate
from clearway.formats.scenario import schema
from clearway.formats.scenario.ts2.layout import Ts2Layout
from clearway.formats.scenario.ts2.model import Simulation
from clearway.formats.scenario.ts2.names import ts2_names
from clearway.formats.scenario.ts2.traffic import Ts2Traffic

ASSUMED = (
    "Read from TS2, which has no gradients, overlaps or detection sections: the line is level, "
    "and each line item and each set of points is a section. Items that cross share one.",
    "Masses, forces and running resistance are assumed, such that each train type keeps its "
    "stated acceleration. Energy figures are therefore only indicative.",
)


def read_ts2(path: Path) -> schema.Documents:
    data = read_json(path)
    if not isinstance(data, dict) or "trackItems" not in data:
        raise InputError(str(path), "is JSON, but not a TS2 simulation: it has no trackItems")
    simulation = validate(Simulation, data, lambda location: f"{path}, {dotted(location)}")
    try:
        layout = Ts2Layout(simulation)
        traffic = Ts2Traffic(simulation, layout)
        head = {
            "format": schema.FORMAT,
            "version": schema.VERSION,
            "name": path.stem,
            "title": " ".join(simulation.options.title.split()),
            "notes": [*ASSUMED, *layout.notes, *traffic.notes],
            "timings": {"dwell_s": traffic.dwell_s},
            "stock": traffic.stock,
            "disturbances": {"default": traffic.disturbance},
        }
        names = ts2_names(layout, traffic.calls)
        scenario = validate(schema.ScenarioSpec, head, dotted)
    except InputError as error:
        raise InputError(f"{path}, {error.place}", error.cause) from None
    return schema.Documents(
        str(path), scenario, layout.infrastructure, traffic.trains, traffic.calls, names=names
    )
