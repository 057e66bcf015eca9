"""The synthetic areas of example:network. Each is a station with a loop in each direction."""

from itertools import pairwise, product
from typing import Any

from clearway.formats.scenario import schema
from clearway.traffic.clock import Clock

TOWNS = {"west": "Westbury Cross", "middle": "Middleham Vale", "east": "Eastfield Bay"}
FIRST_S, EVERY_S, ROUNDS = 8 * 3600, 1200, 4
BLOCK_M = 1500
STOCK = {
    "express": {
        "length_m": 200, "mass_t": 400, "max_speed_kmh": 140, "force_kn": 300, "power_kw": 5000,
        "braking_ms2": 0.6,
    },
    "local": {
        "length_m": 120, "mass_t": 200, "max_speed_kmh": 100, "force_kn": 200, "power_kw": 2400,
        "braking_ms2": 0.7,
    },
}  # fmt: skip
KINDS = (
    # Code, stock, first entry; then within each area the times of the arrival, departure and exit.
    ("X", "express", 0, None, 135, 280),
    ("L", "local", 300, 220, 280, 500),
)


def documents(area: str) -> schema.Documents:
    """Generates one area's layout, timetable and disturbances."""
    place, clock, trains, calls = area.upper(), Clock(), [], []
    for side, round_, (code, stock, first_s, arrival_s, departure_s, exit_s) in product(
        "EW", range(ROUNDS), KINDS
    ):
        areas_before = list(TOWNS)[:: 1 if side == "E" else -1].index(area)
        name, entry_s = (
            f"{code}{side}{round_ + 1}",
            FIRST_S + round_ * EVERY_S + first_s + areas_before * exit_s,
        )
        trains.append(
            schema.TrainRow(
                train=name,
                stock=stock,
                entry_time=clock.show(entry_s),
                entry_track=f"{side}1",
                towards=f"{side}.1",
                speed_kmh=STOCK[stock]["max_speed_kmh"],
            )
        )
        calls.append(
            schema.CallRow(
                train=name,
                service=name,
                place=place,
                track=f"{side}1",
                stop=arrival_s is not None,
                arrival=None if arrival_s is None else clock.show(entry_s + arrival_s),
                departure=clock.show(entry_s + departure_s),
            )
        )
    presets = {
        "default": {
            "entry_delay": {"share": 0.4, "mean_s": 240},
            "dwell_delay": {"share": 0.3, "mean_s": 60},
        }
    }
    closures = [{"track": "E1", "from": "08:20", "to": "08:40"}] * (area == "middle")
    head = {
        "format": schema.FORMAT,
        "version": schema.VERSION,
        "name": area,
        "title": TOWNS[area],
        "notes": ["Synthetic. The places, the stock and the timetable are made up."],
        "stock": STOCK,
        "disturbances": presets | {"closure": {"closures": closures}},
    }
    layout = schema.InfrastructureSpec.model_validate(
        _layout(place) | {"places": {place: TOWNS[area]}}
    )
    return schema.Documents(
        f"example:network-{area}", schema.ScenarioSpec.model_validate(head), layout, trains, calls
    )


def _layout(place: str) -> dict[str, Any]:
    tracks, signals, switches, portals = [], [], [], []

    def track(name: str, start: str, end: str, length_m: int, signal: bool, **more: Any) -> None:
        tracks.append(
            {"id": name, "from": start, "to": end, "length_m": length_m, "speed_kmh": 140} | more
        )
        signals.extend([{"id": f"S{name}", "track": name, "at": end}] * signal)

    for side in "EW":
        nodes = [f"{side}.{name}" for name in ("in", 1, 2, 3, "a", "b", 4, 5, "out")]
        for number, (start, end) in enumerate(pairwise(nodes), 1):
            if number != 5:
                track(
                    f"{side}{number}",
                    start,
                    end,
                    150 if number == 4 else BLOCK_M,
                    number not in (4, 8),
                )
        for code, speed_kmh in (("1", 140), ("2", 60)):
            name = f"{side}.p{code}"
            track(f"{name}.in", nodes[4], f"{name}.a", 60, False, speed_kmh=speed_kmh)
            track(
                name,
                f"{name}.a",
                f"{name}.b",
                300,
                True,
                speed_kmh=speed_kmh,
                place=place,
                code=side + code,
                platform=True,
            )
            track(f"{name}.on", f"{name}.b", nodes[5], 60, False, speed_kmh=speed_kmh)
        for node, stem, end in ((nodes[4], 4, "in"), (nodes[5], 6, "on")):
            switches.append(
                {
                    "id": node,
                    "stem": f"{side}{stem}",
                    "normal": f"{side}.p1.{end}",
                    "reverse": f"{side}.p2.{end}",
                }
            )
        portals += [nodes[0], nodes[-1]]
    return {"tracks": tracks, "signals": signals, "switches": switches, "portals": portals}
