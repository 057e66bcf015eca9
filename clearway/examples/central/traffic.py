"""The service intention: a pulse each half hour, with stopping trains and freight in between."""

from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

from clearway.examples.central.layout import DIRECTIONS, STATION, entry_of
from clearway.traffic.clock import Clock

HALF_HOUR_S = 1800
PULSE_S = 30
STARTS = 10
"""How many possible start times each window has."""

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


class LineRequest(NamedTuple):
    """A line to be timetabled, with its preferred platform and minutes.

    `enters` is when it enters the area, and `leaves` when it leaves its platform, if it stops.
    """

    code: str
    stock: str
    origin: str
    destination: str
    platform: int
    enters: float
    leaves: float | None
    peak_only: bool = False


PULSE = [
    LineRequest("IC1", "intercity", "WES", "EAS", 5, 24, 31.5),
    LineRequest("IC2", "intercity", "EAS", "WES", 8, 24, 31.5),
    LineRequest("IC3", "intercity", "NOR", "SOU", 4, 22, 33.5),
    LineRequest("IC4", "intercity", "SOU", "NOR", 9, 22, 33.5),
    LineRequest("IR1", "regional", "LAK", "SOU", 11, 24, 31.5),
    LineRequest("IR2", "regional", "HIL", "NOR", 2, 24, 31.5),
    LineRequest("IR3", "regional", "NOR", "HIL", 1, 24, 31.5),
    LineRequest("IR4", "regional", "SOU", "LAK", 12, 24, 31.5),
    LineRequest("RE1", "regional", "WES", "WES", 6, 21.5, 34),
    LineRequest("RE2", "regional", "EAS", "EAS", 7, 21.5, 34),
    LineRequest("RE3", "regional", "LAK", "LAK", 13, 22, 33.5),
    LineRequest("RE4", "regional", "HIL", "HIL", 3, 22, 33.5),
]
LINE_REQUESTS = [
    *PULSE,
    LineRequest("G1", "freight", "WES", "EAS", 5, 12.5, None),
    LineRequest("G2", "freight", "SOU", "LAK", 12, 12.5, None),
    LineRequest("S1", "local", "NOR", "HIL", 1, 15, 20),
    LineRequest("S2", "local", "HIL", "NOR", 2, 15, 20),
    LineRequest("S3", "local", "LAK", "EAS", 10, 15, 20),
    LineRequest("S4", "local", "EAS", "WES", 8, 15, 20),
    LineRequest("S5", "local", "SOU", "LAK", 10, 26, 35.5),
    LineRequest("P1", "local", "NOR", "HIL", 1, 18, 23, True),
    LineRequest("P2", "local", "HIL", "NOR", 2, 18, 23, True),
    LineRequest("P3", "local", "WES", "EAS", 5, 18, 23, True),
    LineRequest("P4", "local", "SOU", "LAK", 12, 18, 23, True),
    LineRequest("P5", "local", "LAK", "SOU", 11, 10.5, 15.5, True),
    LineRequest("P6", "local", "EAS", "WES", 8, 17.5, 22.5, True),
]


def intention(random: Random) -> dict[str, Any]:
    """The service intention, as the data of an `IntentionSpec`.

    The ids of the first half hour's lines end in a, and those of the second in b.
    """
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
        "lines": [_line(request, half) for half in range(2) for request in LINE_REQUESTS],
        "connections": connections,
    }


def walks() -> Iterator[dict[str, Any]]:
    """The cross-platform transfers: platforms 1 and 2 share an island, as do 3 and 4, and so on."""
    for odd in range(1, 13, 2):
        between = (str(odd), str(odd + 1))
        yield {"place": STATION, "between": between, "transfer_s": CROSS_PLATFORM_S}


def _line(request: LineRequest, half: int) -> dict[str, Any]:
    track, towards = entry_of(request.origin)
    call: dict[str, Any] = {"place": STATION, "track": str(request.platform)}
    if request.leaves is not None:
        call["departure"] = _window(request.leaves, half)
        call["reverse"] = (request.origin in DIRECTIONS["W"]) == (
            request.destination in DIRECTIONS["W"]
        )
    return {
        "id": request.code + "ab"[half],
        "stock": request.stock,
        "entry_track": track,
        "towards": towards,
        "speed_kmh": 80 if request.stock == "freight" else 100,
        "entry": _window(request.enters, half),
        "calls": [call, {"place": request.destination}],
        "weight": 2 if request.stock == "intercity" else 1,
        "runs": PEAKS if request.peak_only else [],
    }


def _window(minutes: float, half: int) -> dict[str, str]:
    """The time window around a preferred minute of the first or second half hour."""
    favoured_s = half * HALF_HOUR_S + 60 * minutes
    first_s = favoured_s - (STARTS // 2 - 1) * PULSE_S
    times_s = {"from": first_s, "to": first_s + (STARTS - 1) * PULSE_S, "favoured": favoured_s}
    return {key: Clock().show(time_s) for key, time_s in times_s.items()}
