"""The service intention: a pulse each half hour, with stopping trains and freight in between."""

from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

from clearway.examples.central.layout import DIRECTIONS, STATION, entry_of
from clearway.traffic.clock import Clock

HALF_HOUR_S = 1800
PULSE_S = 30
STARTS = 10
"""In each window."""

DAY = [{"from": "05:00", "to": "24:00"}]
PEAKS = [{"from": "06:00", "to": "09:00"}, {"from": "16:00", "to": "19:00"}]
CONNECTIONS = 14
TRANSFER_S, CROSS_PLATFORM_S = 240, 90

_KEYS = ("length_m", "mass_t", "max_speed_kmh", "force_kn", "power_kw", "braking_ms2")
STOCK = {
    name: dict(zip(_KEYS, values, strict=True))
    for name, values in {
        "intercity": (300, 560, 160, 300, 6100, 0.6),
        "regional": (200, 400, 160, 320, 4500, 0.7),
        "local": (150, 260, 140, 260, 3000, 0.8),
        "freight": (400, 1100, 100, 300, 5600, 0.45),
    }.items()
}


class Wish(NamedTuple):
    """The minutes at which a line would like to enter and to leave its platform, if it stops."""

    code: str
    stock: str
    origin: str
    destination: str
    platform: int
    enters: float
    leaves: float | None
    peak_only: bool = False


PULSE = [
    Wish("IC1", "intercity", "WES", "EAS", 5, 24, 31.5),
    Wish("IC2", "intercity", "EAS", "WES", 8, 24, 31.5),
    Wish("IC3", "intercity", "NOR", "SOU", 4, 22, 33.5),
    Wish("IC4", "intercity", "SOU", "NOR", 9, 22, 33.5),
    Wish("IR1", "regional", "LAK", "SOU", 11, 24, 31.5),
    Wish("IR2", "regional", "HIL", "NOR", 2, 24, 31.5),
    Wish("IR3", "regional", "NOR", "HIL", 1, 24, 31.5),
    Wish("IR4", "regional", "SOU", "LAK", 12, 24, 31.5),
    Wish("RE1", "regional", "WES", "WES", 6, 21.5, 34),
    Wish("RE2", "regional", "EAS", "EAS", 7, 21.5, 34),
    Wish("RE3", "regional", "LAK", "LAK", 13, 22, 33.5),
    Wish("RE4", "regional", "HIL", "HIL", 3, 22, 33.5),
]
WISHES = [
    *PULSE,
    Wish("G1", "freight", "WES", "EAS", 5, 12.5, None),
    Wish("G2", "freight", "SOU", "LAK", 12, 12.5, None),
    Wish("S1", "local", "NOR", "HIL", 1, 15, 20),
    Wish("S2", "local", "HIL", "NOR", 2, 15, 20),
    Wish("S3", "local", "LAK", "EAS", 10, 15, 20),
    Wish("S4", "local", "EAS", "WES", 8, 15, 20),
    Wish("S5", "local", "SOU", "LAK", 10, 26, 35.5),
    Wish("P1", "local", "NOR", "HIL", 1, 18, 23, True),
    Wish("P2", "local", "HIL", "NOR", 2, 18, 23, True),
    Wish("P3", "local", "WES", "EAS", 5, 18, 23, True),
    Wish("P4", "local", "SOU", "LAK", 12, 18, 23, True),
    Wish("P5", "local", "LAK", "SOU", 11, 10.5, 15.5, True),
    Wish("P6", "local", "EAS", "WES", 8, 17.5, 22.5, True),
]


def intention(random: Random) -> dict[str, Any]:
    """The lines of the first half hour end in a, and the same lines of the second in b."""
    changes = [
        (one.code, other.code)
        for one in PULSE
        for other in PULSE
        if one is not other and other.destination not in (one.origin, one.destination)
    ]
    connections = [
        {"feeder": a + half, "receiver": b + half, "place": STATION, "transfer_s": TRANSFER_S}
        for a, b in random.sample(changes, CONNECTIONS)
        for half in "ab"
    ]
    return {
        "version": 1,
        "period_s": 2 * HALF_HOUR_S,
        "supplement_s": 15,
        "runs": DAY,
        "lines": [_line(wish, half) for half in range(2) for wish in WISHES],
        "connections": connections,
    }


def walks() -> Iterator[dict[str, Any]]:
    """Platforms 1 and 2 share an island, as do 3 and 4, and so on."""
    for odd in range(1, 13, 2):
        between = (str(odd), str(odd + 1))
        yield {"place": STATION, "between": between, "transfer_s": CROSS_PLATFORM_S}


def _line(wish: Wish, half: int) -> dict[str, Any]:
    track, towards = entry_of(wish.origin)
    call: dict[str, Any] = {"place": STATION, "track": str(wish.platform)}
    if wish.leaves is not None:
        call["departure"] = _window(wish.leaves, half)
        call["reverse"] = (wish.origin in DIRECTIONS["W"]) == (wish.destination in DIRECTIONS["W"])
    return {
        "id": wish.code + "ab"[half],
        "stock": wish.stock,
        "entry_track": track,
        "towards": towards,
        "speed_kmh": 80 if wish.stock == "freight" else 100,
        "entry": _window(wish.enters, half),
        "calls": [call, {"place": wish.destination}],
        "weight": 2 if wish.stock == "intercity" else 1,
        "runs": PEAKS if wish.peak_only else [],
    }


def _window(minutes: float, half: int) -> dict[str, str]:
    favoured_s = half * HALF_HOUR_S + 60 * minutes
    first_s = favoured_s - (STARTS // 2 - 1) * PULSE_S
    times_s = {"from": first_s, "to": first_s + (STARTS - 1) * PULSE_S, "favoured": favoured_s}
    return {key: Clock().show(time_s) for key, time_s in times_s.items()}
