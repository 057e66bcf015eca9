"""A network: areas, and the portals at which they hand trains over."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from clearway.errors import InputError
from clearway.forecasting.run_cache import RunCache
from clearway.formats.files.validation import validate
from clearway.formats.files.yaml_file import read_yaml
from clearway.formats.scenario.schema import Name, Strict, Text
from clearway.traffic.scenario import Scenario

MAX_AREAS = 1_000


class _Border(Strict):
    start: Name = Field(alias="from")
    portal: Name
    end: Name = Field(alias="to")


class _File(Strict):
    format: Literal["clearway-network"]
    version: Literal["1"]
    areas: dict[Name, Text] = Field(min_length=1, max_length=MAX_AREAS)
    borders: tuple[_Border, ...] = ()


class Network(NamedTuple):
    """Several areas, and the trains that they hand over.

    `handovers` has for each area, by train, the area that it leaves for.
    """

    areas: dict[str, Scenario]
    handovers: dict[str, dict[str, str]]


def read_network(path: Path, load: Callable[[str], Scenario]) -> Network:
    """Reads a network's file. `load` gives the scenario that the file names for an area."""
    file = read_yaml(path)
    spec, areas = validate(_File, file.data, file.place), dict[str, Scenario]()
    for name, source in spec.areas.items():
        if not name.replace("-", "").replace("_", "").isalnum():
            raise InputError(file.place(("areas", name)), "may have only letters, digits, - and _")
        areas[name] = load(source)
    handovers: dict[str, dict[str, str]] = {name: {} for name in areas}
    for number, border in enumerate(spec.borders):
        place = file.place(("borders", number))
        if border.start == border.end or not {border.start, border.end} <= areas.keys():
            raise InputError(place, "must be between two of the areas")
        sender, run_cache = areas[border.start], RunCache(areas[border.start])
        if border.portal not in sender.topology.portals:
            raise InputError(place, f"{border.start} has no portal {border.portal}")
        for name in sorted(sender.trains.keys() & areas[border.end].trains.keys()):
            train = sender.trains[name]
            last = run_cache.booked(train)[-1].blocks[-1].ways[-1]
            if train.services[-1].leaves_area and sender.topology.node_ahead(last) == border.portal:
                if areas[border.end].trains[name].entry.time_s < train.entry.time_s:
                    raise InputError(
                        place, f"{name} is booked into {border.end} before {border.start}"
                    )
                handovers[border.start][name] = border.end
    return Network(areas, handovers)
