"""Converts the trains' driving goals to and from protobuf messages."""

from collections.abc import Mapping

from clearway.dynamics.goals import Goal, GoalKind, TrainGoals
from clearway.errors import InputError
from clearway.messaging.topics import MAX_TIME_S
from clearway.messaging.wire.reports import decode_blocks
from clearway.traffic.decisions.unscheduled import service_count
from clearway.traffic.scenario import Scenario
from clearway.v1 import control_pb2

_KINDS = {kind.value: kind for kind in GoalKind}


def encode_goals(goals: Mapping[str, TrainGoals]) -> control_pb2.GoalList:
    message = control_pb2.GoalList()
    for train, (service, blocks, wanted) in goals.items():
        item = message.trains.add(train=train, service=service, blocks=[b.id for b in blocks])
        for goal in wanted:
            item.goals.add(**(goal._asdict() | {"kind": goal.kind.value}))
    return message


def decode_goals(scenario: Scenario, message: control_pb2.GoalList) -> dict[str, TrainGoals]:
    found = {}
    for item in message.trains:
        place = f"goals of {item.train}"
        if item.service >= service_count(scenario, item.train):
            raise InputError(place, "do not match the timetable")
        goals = sorted((_decode(place, goal) for goal in item.goals), key=lambda g: g.position_m)
        found[item.train] = TrainGoals(
            item.service, decode_blocks(scenario, place, tuple(item.blocks)), goals
        )
    return found


def _decode(place: str, goal: control_pb2.Goal) -> Goal:
    windows = (goal.earliest_s, goal.latest_s, goal.target_s, goal.min_speed_ms, goal.max_speed_ms)
    figures = (goal.position_m, *windows, goal.other_position_m, goal.gap_s)
    if goal.kind not in _KINDS or not all(abs(figure) < MAX_TIME_S for figure in figures):
        raise InputError(place, "have an impossible kind, time, position or speed")
    return Goal(_KINDS[goal.kind], goal.position_m, *windows, goal.other_train, *figures[-2:])
