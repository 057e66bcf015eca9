"""Holds trains for the connections that the plan keeps."""

from collections.abc import Iterator

from clearway.railway.schedule import Schedule
from clearway.railway.state import AreaState, Status, TrainState

OVERDUE_S = 15.0
"""How soon an overdue feeder is taken to arrive, so that a hold outlasts the next report."""

TOLERANCE_S = 1.0


def wanted_holds(schedule: Schedule, area: AreaState) -> dict[str, dict[int, float]]:
    """By train, and by call of its present service: the time before which it must not leave."""
    holds: dict[str, dict[int, float]] = {}
    for transfer, kept, planned_s in schedule.transfers:
        feeder, receiver = transfer.feeder, transfer.receiver
        feeding, waiting = area.trains.get(feeder.train.id), area.trains.get(receiver.train.id)
        if not kept or feeding is None or waiting is None or waiting.service != receiver.service:
            continue
        arrival_s = feeding.arrivals_s.get((feeder.service, feeder.call))
        if arrival_s is None:
            arrival_s = max(planned_s, (area.time_s // OVERDUE_S + 2) * OVERDUE_S)
        if not waiting.has_left(receiver.service, receiver.call):
            calls = holds.setdefault(receiver.train.id, {})
            until_s = arrival_s + transfer.connection.transfer_s
            calls[receiver.call] = max(until_s, calls.get(receiver.call, 0.0))
    return holds


def changes(
    holds: dict[str, dict[int, float]], area: AreaState
) -> Iterator[tuple[TrainState, int, float]]:
    """The train, call and time of each hold that the field does not yet have as wanted."""
    for name, state in area.trains.items():
        if state.status is Status.RUNNING and (name in holds or state.held_until_s > area.time_s):
            call, until_s = min(holds.get(name, {state.call: 0.0}).items())
            differs = not 0 <= state.held_until_s - until_s <= TOLERANCE_S
            if differs and max(until_s, state.held_until_s) > area.time_s:
                yield state, call, until_s
