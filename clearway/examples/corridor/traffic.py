"""An hourly timetable of 40 services, free of conflicts when nothing is late."""

from typing import NamedTuple

STOCK = {
    "intercity": {
        "length_m": 270,
        "mass_t": 520,
        "max_speed_kmh": 140,
        "force_kn": 400,
        "power_kw": 5600,
        "braking_ms2": 0.66,
    },
    "local": {
        "length_m": 110,
        "mass_t": 190,
        "max_speed_kmh": 140,
        "force_kn": 220,
        "power_kw": 2600,
        "braking_ms2": 0.8,
    },
    "freight": {
        "length_m": 400,
        "mass_t": 1100,
        "max_speed_kmh": 100,
        "force_kn": 300,
        "power_kw": 5600,
        "braking_ms2": 0.45,
    },
}

Call = tuple[str, int, float | None, float | None]
"""A place, a platform, and the minutes into the service of its arrival and departure. One in the
middle with no arrival is a pass. Platform 0 is the train's own at Granton."""

RUNS: dict[str, list[Call]] = {
    "fast south": [("DUN", 1, 9.5, 10.5), ("ELM", 1, None, 15), ("GRA", 1, 23, 25)],
    "fast north": [("GRA", 2, 3.5, 5.5), ("ELM", 2, None, 14), ("DUN", 2, 18, 19)],
    "freight south": [("DUN", 1, None, 13), ("ELM", 1, None, 18), ("GRA", 1, None, 28.5)],
    "freight north": [("GRA", 2, None, 4), ("ELM", 2, None, 14.5), ("DUN", 2, None, 19.5)],
    "local south": [
        ("ASH", 1, 2, 3),
        ("BRK", 1, 6, 7),
        ("CRO", 1, 10, 11),
        ("DUN", 3, 15.5, 16.5),
        ("ELM", 3, 22, None),
    ],
    "local north": [
        ("ELM", 3, None, 0),
        ("DUN", 4, 5.5, 6.5),
        ("CRO", 2, 11.5, 12.5),
        ("BRK", 2, 15.5, 16.5),
        ("ASH", 2, 19.5, 20.5),
    ],
    "in": [("GRA", 0, 4, None)],
    "out": [("GRA", 0, None, 0)],
    "shuttle in": [("GRA", 0, 4, 5.5), ("FEN", 2, 10.5, 11.5), ("ELM", 4, 17.5, None)],
    "shuttle north": [("GRA", 0, None, 0), ("FEN", 2, 5, 6), ("ELM", 4, 12, None)],
    "shuttle south": [("ELM", 4, None, 0), ("FEN", 1, 6, 7), ("GRA", 0, 12, None)],
    "shuttle out": [("ELM", 4, None, 0), ("FEN", 1, 6, 7), ("GRA", 0, 12, 13.5)],
}


class Diagram(NamedTuple):
    """One train's work in each hour: its runs, each with the minute at which it begins."""

    code: str
    stock: str
    southward: bool
    platform: int
    runs: list[tuple[str, float]]


_REGIONALS = [
    (2, 18, 3), (10, 22, 6), (15, 31, 8), (18, 28, 7), (31, 44, 8),
    (35, 49, 5), (39, 52, 4), (45, 59, 8), (55, 67, 7),
]  # fmt: skip
"""For each regional train: the minutes of entry and of departure, and the platform."""

DIAGRAMS = [
    *(Diagram(f"IS{n + 1}", "intercity", True, 0, [("fast south", 15 * n)]) for n in range(4)),
    *(Diagram(f"IN{n + 1}", "intercity", False, 0, [("fast north", 7 + 15 * n)]) for n in range(4)),
    Diagram("FS", "freight", True, 0, [("freight south", 48)]),
    Diagram("FN", "freight", False, 0, [("freight north", 47)]),
    *(
        Diagram(
            f"L{n + 1}",
            "local",
            True,
            0,
            [("local south", 6 + 15 * n), ("local north", 37 + 15 * n)],
        )
        for n in range(4)
    ),
    *(
        Diagram(f"R{n}", "local", False, platform, [("in", enters), ("out", leaves)])
        for n, (enters, leaves, platform) in enumerate(_REGIONALS, 1)
    ),
    Diagram(
        "S",
        "local",
        False,
        4,
        [("shuttle in", 13), ("shuttle south", 46), ("shuttle north", 64), ("shuttle out", 82)],
    ),
]

CONNECTIONS = [
    ("R1a", "IN1", 180),
    ("R4a", "IN2", 240),
    ("R8a", "IN4", 300),
    ("IS1", "R4b", 180),
    ("IS3", "R8b", 240),
]
"""At Granton: the feeder, the receiver, and the seconds that passengers need."""
