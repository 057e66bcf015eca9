"""Telling whether two sources mean one place."""

import math
import re
import unicodedata

from clearway.formats.layouts.source_layout import Location

EARTH_M = 6_371_000.0


def normalised_name(name: str) -> str:
    """A name for matching: without case, spaces or punctuation.

    Accents stay, as they tell code pages apart.
    """
    words = re.split(r"[\s.,/()'_-]+", unicodedata.normalize("NFKC", name).casefold())
    return "".join("hbf" if word == "hauptbahnhof" else word for word in words)


def offset_m(origin: Location, to: Location) -> tuple[float, float]:
    """How far north and east `to` is from `origin`. Good for some tens of kilometres."""
    north, east = (math.radians(b - a) for a, b in zip(origin, to, strict=True))
    return EARTH_M * north, EARTH_M * east * math.cos(math.radians(origin[0]))
