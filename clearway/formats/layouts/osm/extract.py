"""The railway's ways and nodes in an OpenStreetMap file."""

from pathlib import Path
from typing import NamedTuple

import osmium

from clearway.errors import InputError
from clearway.formats.layouts.source_layout import Location

MAX_BYTES = 8 * 2**30
SMALL_BYTES = 8 * 2**20
MAX_ID = 2**34
MAX_NODES = 3_000_000


class Node(NamedTuple):
    """An OpenStreetMap node: a point, such as a switch, a signal or a stop."""

    location: Location
    tags: dict[str, str]


class Way(NamedTuple):
    """An OpenStreetMap way: a track through a list of nodes."""

    id: int
    nodes: list[int]
    tags: dict[str, str]


class Extract(NamedTuple):
    """The railway's part of an OpenStreetMap file."""

    ways: list[Way]
    nodes: dict[int, Node]
    """The nodes of those ways, and the stations, by id."""


def read_extract(path: Path, packed: bool) -> Extract:
    """Reads the railway's ways and nodes, from PBF if `packed` and else from XML.

    Two passes, so that only the railway is ever in memory. Libosmium refuses XML entities.
    """
    if path.stat().st_size > MAX_BYTES:
        raise InputError(str(path), f"is larger than the limit of {MAX_BYTES // 2**30} GiB")
    # By its full path, since libosmium would fetch a name that looks like a URL.
    file, ways, wanted = (
        osmium.io.File(str(path.resolve()), "pbf" if packed else "osm"),
        list[Way](),
        set[int](),
    )
    nodes: dict[int, Node] = {}
    try:
        for way in osmium.FileProcessor(file, osmium.osm.WAY).with_filter(
            osmium.filter.TagFilter(("railway", "rail"))
        ):
            assert isinstance(way, osmium.osm.Way)
            ways.append(Way(way.id, [node.ref for node in way.nodes], dict(way.tags)))
            wanted.update(ways[-1].nodes)
            if len(wanted) > MAX_NODES:
                raise InputError(
                    str(path), f"has more than the limit of {MAX_NODES} nodes of railway"
                )
        # This filter takes a bit for each possible id, and none below zero, as editors give.
        worth_it = (
            path.stat().st_size > SMALL_BYTES and 0 < min(wanted, default=0) <= max(wanted) < MAX_ID
        )
        by_id = [osmium.filter.IdFilter(wanted)] if worth_it else []
        stations = [osmium.filter.TagFilter(("railway", "station"), ("railway", "halt"))]
        for filters in (by_id, stations):
            found = osmium.FileProcessor(file, osmium.osm.NODE)
            for only in filters:
                found.with_filter(only)
            for node in found:
                assert isinstance(node, osmium.osm.Node)
                if node.location.valid() and (filters is stations or node.id in wanted):
                    nodes[node.id] = Node((node.lat, node.lon), dict(node.tags))
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(str(path), f"is not valid OpenStreetMap data: {error}") from None
    return Extract(ways, nodes)
