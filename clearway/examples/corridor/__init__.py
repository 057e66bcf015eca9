"""A synthetic corridor of the size of the line between Utrecht and Den Bosch.

Its presets are table 1 of D'Ariano and Pranzo, Networks and Spatial Economics 9 (2009).
"""

from collections.abc import Iterator
from typing import Any

from clearway.examples.corridor import traffic
from clearway.examples.corridor.layout import lay_corridor
from clearway.formats.scenario import schema
from clearway.traffic.clock import Clock

FIRST_HOUR = 6
HOURS = 9
ENTRY_KMH = 100


def documents() -> schema.Documents:
    """Generates the example's layout, timetable and disturbances."""
    infrastructure = schema.InfrastructureSpec(**lay_corridor())
    hours = range(FIRST_HOUR, FIRST_HOUR + HOURS)
    trains = [_train(diagram, hour) for hour in hours for diagram in traffic.DIAGRAMS]
    calls = [
        call for hour in hours for diagram in traffic.DIAGRAMS for call in _calls(diagram, hour)
    ]
    connections = [
        schema.ConnectionRow(
            feeder=f"{feeder}-{hour:02}",
            receiver=f"{receiver}-{hour:02}",
            place="GRA",
            transfer_s=transfer_s,
        )
        for hour in hours
        for feeder, receiver, transfer_s in traffic.CONNECTIONS
    ]
    head = {
        "format": schema.FORMAT,
        "version": schema.VERSION,
        "name": "corridor",
        "title": "Ashlea to Granton",
        "notes": ["Synthetic. The places, the stock and the timetable are made up."],
        "stock": traffic.STOCK,
        "disturbances": _presets(calls),
    }
    return schema.Documents(
        "example:corridor",
        schema.ScenarioSpec.model_validate(head),
        infrastructure,
        trains,
        calls,
        connections,
    )


def _presets(calls: list[schema.CallRow]) -> dict[str, Any]:
    """The disturbance presets.

    Entry delays fall in the first hour. Tracks stay closed all day, and trains that must use
    another platform stand longer there.
    """

    def preset(max_s: int, count: int, tracks: list[str], dwell_s: int) -> dict[str, Any]:
        moved = (call for call in calls if call.stop and f"{call.place}{call.track}" in tracks)
        return {
            "late_trains": {"count": count, "max_s": max_s, "until": _time(FIRST_HOUR + 1, 0)},
            "closures": [{"track": track, "from": "00:00", "to": "24:00"} for track in tracks],
            "dwells": [
                {"service": call.service, "place": call.place, "delay": dwell_s} for call in moved
            ],
        }

    small = preset(300, 5, [], 0)
    return {
        "default": small,
        "small": small,
        "medium": preset(900, 10, ["DUN1"], 30),
        "large": preset(1500, 20, ["DUN1", "j2.s1", "j2.s2", "GRA8"], 60),
    }


def _train(diagram: traffic.Diagram, hour: int) -> schema.TrainRow:
    track, towards = (
        ("approach.s1", "approach.s1.end") if diagram.southward else ("exit.n4", "exit.n3.end")
    )
    return schema.TrainRow(
        train=f"{diagram.code}-{hour:02}",
        stock=diagram.stock,
        entry_time=_time(hour, diagram.runs[0][1]),
        entry_track=track,
        towards=towards,
        speed_kmh=ENTRY_KMH,
    )


def _calls(diagram: traffic.Diagram, hour: int) -> Iterator[schema.CallRow]:
    for index, (run, begins) in enumerate(diagram.runs):
        for number, (place, platform, arrival, departure) in enumerate(traffic.RUNS[run]):
            turns = index > 0 and number == 0
            yield schema.CallRow(
                train=f"{diagram.code}-{hour:02}",
                service=f"{diagram.code}{'abcd'[index] if len(diagram.runs) > 1 else ''}-{hour:02}",
                place=place,
                track=str(platform or diagram.platform),
                stop=turns or arrival is not None,
                arrival=None if arrival is None else _time(hour, begins + arrival),
                departure=None if departure is None else _time(hour, begins + departure),
                reverse=turns,
            )


def _time(hour: int, minutes: float) -> str:
    return Clock().show(hour * 3600 + minutes * 60)
