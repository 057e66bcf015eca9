"""Reads an OpenStreetMap file with libosmium, which nothing else needs."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import osmium

from clearway.errors import InputError
from clearway.formats.files.archive import MAX_RATIO, SMALL_BYTES
from clearway.formats.files.text import compression, read_bytes, unpacked
from clearway.formats.files.xml_file import without_leading_blanks
from clearway.formats.layouts.osm.extract import Extract, Feature, Key, Node, StopArea, Way
from clearway.formats.layouts.osm.tags import Tags, is_platform, is_station

MAX_BYTES = 8 * 2**30
UNFILTERED_BYTES = 8 * 2**20
MAX_ID = 2**34
MAX_NODES = 3_000_000

_DELETED = re.compile(
    rb"""(?s)<(node|way|relation)\s[^<>]*\baction=["']delete["'][^<>]*?(/>|>(?:(?!<\1\s).)*?</\1>)"""
)
"""An editor's file keeps what has been deleted, marked so."""


def read_extract(path: Path, pbf: bool, railways: Collection[str]) -> Extract:
    """Reads these kinds of railway, from PBF or from XML, which may be compressed.

    In several passes, so that only the railway is ever in memory. Libosmium refuses XML entities.
    """
    try:
        return _Reader(path, pbf).read(railways)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        raise InputError(str(path), f"is not valid OpenStreetMap data: {error}") from None


class _Reader:
    def __init__(self, path: Path, pbf: bool) -> None:
        self._path, self._size = path, path.stat().st_size
        with path.open("rb") as file:
            packed = compression(file.read(10))
        limit, size = min(MAX_BYTES, max(SMALL_BYTES, MAX_RATIO * self._size)), 0
        with unpacked(path) as stream:
            start = stream.read(1000)
            while packed and size <= limit and (chunk := stream.read(2**20)):
                size += len(chunk)
        if max(size, self._size) > limit:
            cause = f"{MAX_BYTES // 2**30} GiB, or unpacks to {MAX_RATIO} times its size"
            raise InputError(str(path), f"is larger than the limit of {cause}")
        self._file: osmium.io.File | osmium.io.FileBuffer
        needs_mending = start.removeprefix(b"\xef\xbb\xbf")[:1].isspace() or b"JOSM" in start
        if packed if pbf else needs_mending or max(size, self._size) <= UNFILTERED_BYTES:
            data = read_bytes(path)
            data = data if pbf else _DELETED.sub(b"", without_leading_blanks(data))
            self._file = osmium.io.FileBuffer(data, "pbf" if pbf else "osm")
        else:
            # By its full path, since libosmium would fetch a name that looks like a URL.
            self._file = osmium.io.File(
                str(path.resolve()), "pbf" if pbf else f"osm.{packed}".strip(".")
            )

    def read(self, railways: Collection[str]) -> Extract:
        extract = Extract([], {}, [], [], set(), set(), self._box())
        drawn: list[tuple[Key, list[int], Tags]] = []
        for relation in self._tagged(osmium.osm.RELATION):
            members, tags = [(m.type, m.ref) for m in relation.members], dict(relation.tags)
            if tags.get("public_transport") == "stop_area":
                extract.stop_areas.append(StopArea(members, tags))
            elif is_platform(tags) or is_station(tags):
                drawn.append((("r", relation.id), [n for kind, n in members if kind == "w"], tags))
        parts = {number for _, numbers, _ in drawn for number in numbers}
        outlines = {w.id: [n.ref for n in w.nodes] for w in self._with_ids(osmium.osm.WAY, parts)}
        wanted = {number for numbers in outlines.values() for number in numbers}
        for way in self._tagged(osmium.osm.WAY):
            numbers, tags = [node.ref for node in way.nodes], dict(way.tags)
            if tags.get("railway") in railways and tags.get("area") != "yes":
                extract.ways.append(Way(way.id, numbers, tags))
            elif is_platform(tags) or is_station(tags):
                outlines[way.id] = numbers
                drawn.append((("w", way.id), [way.id], tags))
            else:
                extract.other_railways.add(tags.get("railway", ""))
                if tags.get("railway") in ("disused", "abandoned", "razed", "dismantled"):
                    extract.former.update(numbers[:1], numbers[-1:])
                continue
            wanted.update(numbers)
            if len(wanted) > MAX_NODES:
                cause = f"has more than the limit of {MAX_NODES} nodes of railway"
                raise InputError(str(self._path), cause)
        for node in self._with_ids(osmium.osm.NODE, wanted):
            if node.location.valid():
                extract.nodes[node.id] = Node((node.lat, node.lon), dict(node.tags))
        for node in self._tagged(osmium.osm.NODE):
            if node.location.valid() and is_station(tags := dict(node.tags)):
                extract.features.append(Feature(("n", node.id), [[(node.lat, node.lon)]], tags))
        for key, numbers, tags in drawn:
            lines = [
                [extract.nodes[n].location for n in outlines.get(number, ()) if n in extract.nodes]
                for number in numbers
            ]
            if any(lines):
                extract.features.append(Feature(key, list(filter(None, lines)), tags))
        return extract

    def _box(self) -> tuple[float, ...] | None:
        box = osmium.FileProcessor(self._file, osmium.osm.NOTHING).header.box()
        low, high = box.bottom_left, box.top_right
        return (low.lon, low.lat, high.lon, high.lat) if box.valid() else None

    def _tagged(self, kind: osmium.osm.osm_entity_bits) -> Iterator[Any]:
        only = osmium.filter.KeyFilter("railway", "public_transport")
        return iter(osmium.FileProcessor(self._file, kind).with_filter(only))

    def _with_ids(self, kind: osmium.osm.osm_entity_bits, ids: set[int]) -> Iterator[Any]:
        found = osmium.FileProcessor(self._file, kind)
        # This filter takes a bit for each possible id, and none below zero, as editors give.
        if self._size > UNFILTERED_BYTES and 0 < min(ids, default=0) <= max(ids) < MAX_ID:
            found.with_filter(osmium.filter.IdFilter(ids))
        return (item for item in (found if ids else ()) if item.id in ids)
