"""The field's names as a TS2 file implies them: signals by their labels, and British describers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import topology_of
from clearway.formats.scenario.ts2.layout import Ts2Layout
from clearway.infrastructure.field_names import comparable
from clearway.infrastructure.signalling import berth_at
from clearway.infrastructure.topology import Topology, Way

_HEADCODE_USED_AGAIN = re.compile(r"(\d[A-Z]\d\d)[A-Z]")


def ts2_names(layout: Ts2Layout, calls: Sequence[schema.CallRow]) -> list[schema.NameRow]:
    """Names for the signals, their berths, and the services whose headcode is used again."""
    topology = topology_of(layout.infrastructure)
    labels = {
        key: layout.items[key].name.strip()[:100]
        for key, s in topology.signals.items()
        if not s.distant
    }
    british = any(layout.items[key].signal_type.startswith("UK_") for key in labels)
    berths = list(_berths(topology, labels, british))
    uses = Counter(comparable(name) for _, name in berths)
    if not all(name.isprintable() and name and uses[comparable(name)] == 1 for _, name in berths):
        return []
    rows = [("signal", key, label) for key, label in labels.items()]
    rows += [("berth", key, name) for key, name in berths]
    for service in dict.fromkeys(call.service for call in calls) if british else ():
        if again := _HEADCODE_USED_AGAIN.fullmatch(service):
            rows.append(("description", service, again[1]))
    return [schema.NameRow.model_validate({"kind": k, "id": i, "name": n}) for k, i, n in rows]


def _berths(topology: Topology, labels: dict[str, str], british: bool) -> Iterator[tuple[str, str]]:
    """A berth is named as its signal is.

    In a British terminal platform whose starting signal is 49, a train arrives in the rear berth,
    R049. Departures wait in the front berth, F049, and queue for it in FA49 to FC49.
    """
    yield from labels.items()
    for way in topology.ways():
        if not topology.onward(way):
            berth = berth_at(topology, topology.node_ahead(way))
            number = labels.get(_first_signal(topology, way.opposite()), "")
            if british and berth not in topology.portals and re.fullmatch(r"\d\d?", number):
                yield berth, f"R{number:0>3}"
                for front in ("F0", "FA", "FB", "FC"):
                    yield _first_signal(topology, way.opposite()), f"{front}{number:0>2}"
            else:
                yield berth, f"end {berth}"


def _first_signal(topology: Topology, way: Way) -> str:
    """The stop signal that plain line leads to from here, if there is one."""
    while not (signal := topology.stop_signal_ahead(way)):
        if topology.node_ahead(way) in topology.junctions or not topology.onward(way):
            return ""
        (way,) = topology.onward(way)
    return signal.id
