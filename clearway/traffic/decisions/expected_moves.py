"""A dispatcher's word on when standing trains will move."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from clearway.infrastructure.course import STAND_OFF_M
from clearway.traffic.disturbances.obstructions import FailureKind
from clearway.traffic.running.state import AreaState


@dataclass(frozen=True, slots=True)
class ExpectedMove:
    """A dispatcher's word on when a train will move from where it stands.

    If its failure was `reported`, the word also lapses once the field says that it is fit.
    """

    service: int
    position_m: float
    at_s: float
    reported: bool


def with_expected_moves(area: AreaState, moves: Mapping[str, ExpectedMove]) -> AreaState:
    """The state, with a dispatcher's word in place of the guess at when standing trains move."""
    for name, move in moves.items():
        state = area.trains.get(name)
        own = [f for f in area.failures if f.kind is FailureKind.TRAIN and f.name == name]
        if (
            state
            and area.time_s < move.at_s
            and not state.speed_ms
            and state.service == move.service
            and abs(state.position_m - move.position_m) < STAND_OFF_M
            and (own or not move.reported)
        ):
            failures = (replace(f, end_s=move.at_s) if f in own else f for f in area.failures)
            trains = {**area.trains, name: state._replace(ready_s=move.at_s)}
            area = replace(area, trains=trains, failures=tuple(failures))
    return area
