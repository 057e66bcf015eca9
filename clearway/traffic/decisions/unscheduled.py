"""Trains that are in no timetable. Each is given a service along the path that it is expected
on."""

from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from clearway.dynamics.stock import Stock
from clearway.errors import InputError
from clearway.infrastructure.course import Course, Start
from clearway.infrastructure.signalling import Block
from clearway.traffic.booked.timetable import Call, Entry, Service, Train
from clearway.traffic.scenario import Scenario

MARK = "?"
"""In the id of an unscheduled train, after its description."""

STANDING_S = 600.0
"""How long one is at first expected to stay where its path ends."""

UNKNOWN_STOCK = Stock("unknown", 160.0, 320e3, 120 / 3.6, 250e3, 2.4e6, 0.7, 0.5, (3840, 80, 6))
"""An ordinary multiple unit."""


def is_unscheduled(scenario: Scenario, train: str) -> bool:
    """Whether an id is that of an unscheduled train. Only a report says more about such a train."""
    return MARK in train and train not in scenario.trains


def service_count(scenario: Scenario, train: str) -> int:
    """How many services the train of this id works; 0 if there can be no such train."""
    found = scenario.trains.get(train)
    return len(found.services) if found else int(is_unscheduled(scenario, train))


@lru_cache(maxsize=256)
def unscheduled_train(
    scenario: Scenario, name: str, path: tuple[Block, ...], seen_s: float
) -> Train:
    """A train that runs non-stop along `path`, out of the area or to its last station track."""
    tracks = [track for block in path for track, _ in block.station_tracks]
    ends = not path[-1].portal
    if ends and not path[-1].station_tracks:
        raise InputError(name, "has a path that ends at no station track")
    rooms_m = [track.length_m for track in tracks[-1:] * ends]
    if scenario.signalling.is_own_track(path[0]):
        rooms_m.append(tracks[0].length_m)
    length_m = max(1.0, min([UNKNOWN_STOCK.length_m, *rooms_m]))
    start = Start(scenario.signalling.stand_of(path[0]), 0.0)
    passed = groupby((track.place, track.code) for track in tracks)
    calls = [Call(place, code, fixed=True) for (place, code), _ in passed]
    if ends:
        calls[-1] = replace(calls[-1], stop=True, dwell_s=STANDING_S)
    course = Course(scenario.topology, start, calls, length_m).extend(path)
    if (
        len(course.marks) < len(calls)
        or (ends and course.marks[-1].at_m < course.block_starts_m[-1])
        or path[0] not in scenario.signalling.starting(start.ways)
    ):
        raise InputError(name, "has a path that no train could run")
    service = Service(name, tuple(calls), blocks=tuple(block.id for block in path), fixed=True)
    stock = replace(UNKNOWN_STOCK, length_m=length_m)
    return Train(name, stock, Entry(start.ways[0], 0.0, seen_s), (service,), start)
