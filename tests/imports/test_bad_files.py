"""Damaged and oversized files are imported or refused in words, and never crash the importer."""

import os
import re
import tracemalloc
from random import Random

import pytest

from clearway.errors import InputError
from tests.imports.samples import GTFS, ROWS, imported, osm, table, workbook, zipped

ENTITIES = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 12))
ROUNDS = int(os.environ.get("CLEARWAY_MUTATIONS", 25))
BAD_VALUES = (
    b"",
    b"0",
    b"-1",
    b"1e400",
    b"nan",
    b"999999999999999999999",
    b"null",
    b"[]",
    b"\xff",
    b"\x00",
    b'"',
    b"x" * 300,
    b"2.5",
)
_VALUE = re.compile(rb'(?<==")[^"]*|(?<=: )[^,\n{\[]+|(?<=,)[^,\n]*')


def mutated(content, random):
    """The content with one to three values or ranges of bytes replaced."""
    values = [match.span() for match in _VALUE.finditer(content)] or [(0, 1)]
    for _ in range(random.randint(1, 3)):
        (start, end), (other, other_end) = random.choice(values), random.choice(values)
        start, end = (
            (start, end)
            if random.random() < 0.85
            else sorted(random.randrange(len(content) + 1) for _ in "ab")
        )
        new = random.choice(BAD_VALUES) if random.random() < 0.4 else content[other:other_end]
        content = content[:start] + new + content[end:]
        values = [(a, b) for a, b in values if b <= start] or [(0, 1)]
    return content


def count_refused(folder, make, rounds):
    """Imports `rounds` files from `make`, and counts those refused with an InputError."""
    refused = 0
    for seed in range(rounds):
        try:
            imported(folder, *make(Random(seed)))
        except InputError:
            refused += 1
    return refused


@pytest.mark.parametrize(
    "name",
    [
        "railjson/tiny_infra.json",
        "railml/simple-2.4.xml",
        "railml/simple-3.2.xml",
        "railml/asker.railml",
    ],
)
def test_a_mutated_public_layout_gives_no_traceback(data, tmp_path, name):
    content = (data / name).read_bytes()
    assert count_refused(tmp_path, lambda random: [mutated(content, random)], ROUNDS)


@pytest.mark.parametrize(
    "kind", ["osm", "stock", "csv", "xlsx cells", "xlsx bytes", "gtfs", "zip bytes"]
)
def test_any_other_mutated_file_gives_no_traceback(data, tmp_path, kind):
    layout, stock, book = (
        osm(),
        (data / "railjson/fast_rolling_stock.json").read_bytes(),
        workbook(ROWS),
    )

    def make(random):
        name = random.choice(sorted(GTFS))
        cells = re.sub(
            r"[\x00-\x08]", "", mutated(table().encode(), random).decode(errors="replace")
        )
        return {
            "osm": lambda: [mutated(layout, random), table().encode()],
            "stock": lambda: [layout, mutated(stock, random), table().encode()],
            "csv": lambda: [layout, mutated(table().encode(), random)],
            "xlsx cells": lambda: [layout, workbook(line.split(",") for line in cells.split("\n"))],
            "xlsx bytes": lambda: [layout, mutated(book, random)],
            "gtfs": lambda: [layout, zipped(GTFS | {name: mutated(GTFS[name].encode(), random)})],
            "zip bytes": lambda: [layout, mutated(zipped(GTFS), random)],
        }[kind]()

    assert count_refused(tmp_path, make, ROUNDS)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: [
                f'<!DOCTYPE railml [<!ENTITY e0 "x">{ENTITIES}]><railml>&e11;</railml>'.encode()
            ],
            "entities",
        ),
        (
            lambda: [f'<!DOCTYPE osm [<!ENTITY e0 "x">{ENTITIES}]><osm>&e11;</osm>'.encode()],
            "entities",
        ),
        (lambda: [b"<railml>" + b"<a>" * 500_000], "50 levels"),
        (lambda: [b'{"track_sections": ' + b"[" * 500_000], "nested too deeply"),
        (lambda: [osm(), zipped(GTFS | {"stop_times": b"\n" * 30_000_000})], "100 times its size"),
        (lambda: [osm(), zipped(GTFS | {"stops": b"a" * 200_000})], "a line of more than"),
        (lambda: [b"<railml>" + b" " * 2**26], "larger than the limit"),
    ],
    ids=[
        "railml entities",
        "osm entities",
        "deep xml",
        "deep json",
        "zip bomb",
        "long line",
        "large",
    ],
)
def test_a_file_that_would_swell_is_refused_in_little_memory(tmp_path, make, message):
    contents = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            imported(tmp_path, *contents)
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()
