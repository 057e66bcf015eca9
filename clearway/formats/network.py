"""A network: areas, and the portals at which they hand trains over."""

from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Literal, NamedTuple

from pydantic import Field

from clearway.errors import InputError
from clearway.formats.load import EXAMPLE_PREFIX, NETWORK, NETWORK_EXAMPLE, load_scenario
from clearway.formats.schema import Name, Strict, Text
from clearway.formats.validation import validate
from clearway.formats.yaml_file import read_yaml
from clearway.railway.catalogue import Catalogue
from clearway.railway.scenario import Scenario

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
    """`handed` has for each area, by train, the area that it leaves for."""

    areas: dict[str, Scenario]
    handed: dict[str, dict[str, str]]


def find_network(source: str) -> Path | None:
    """The network's file, if that is what `source` names."""
    path = Path(
        str(files("clearway") / "examples" / "network") if source == NETWORK_EXAMPLE else source
    )
    return next(
        (file for file in (path / NETWORK, path) if file.name == NETWORK and file.is_file()), None
    )


def source_of(source: str, area: str) -> str:
    """The area's own scenario, if `source` is a network."""
    path = find_network(source)
    return _beside(path, read_yaml(path).data["areas"][area]) if path else source


def _beside(path: Path, source: str) -> str:
    return source if source.startswith(EXAMPLE_PREFIX) else str(path.parent / source)


def read_network(path: Path) -> Network:
    file, load = read_yaml(path), cache(load_scenario)
    spec, areas = validate(_File, file.data, file.place), dict[str, Scenario]()
    for name, source in spec.areas.items():
        if not name.replace("-", "").replace("_", "").isalnum():
            raise InputError(file.place(("areas", name)), "may have only letters, digits, - and _")
        areas[name] = load(_beside(path, source))
    handed: dict[str, dict[str, str]] = {name: {} for name in areas}
    for number, border in enumerate(spec.borders):
        place = file.place(("borders", number))
        if border.start == border.end or not {border.start, border.end} <= areas.keys():
            raise InputError(place, "must be between two of the areas")
        sender, catalogue = areas[border.start], Catalogue(areas[border.start])
        if border.portal not in sender.topology.portals:
            raise InputError(place, f"{border.start} has no portal {border.portal}")
        for name in sorted(sender.trains.keys() & areas[border.end].trains.keys()):
            train = sender.trains[name]
            last = catalogue.booked(train)[-1].blocks[-1].ways[-1]
            if train.services[-1].leaves_area and sender.topology.node_ahead(last) == border.portal:
                if areas[border.end].trains[name].entry.time_s < train.entry.time_s:
                    raise InputError(
                        place, f"{name} is booked into {border.end} before {border.start}"
                    )
                handed[border.start][name] = border.end
    return Network(areas, handed)
