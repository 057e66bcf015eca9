"""Advice that a person can follow: round speeds that do not flicker."""

import math
from typing import NamedTuple

from clearway.dynamics.eco_driving import ACCELERATE, BRAKE, COAST, CRUISE
from clearway.dynamics.goals import ADVICE_STEP_MS

HOLD_S = 15.0
"""Advice stands at least so long, unless safety or a goal is at stake."""


class Advice(NamedTuple):
    """A driving mode and a speed, and since when they have been advised."""

    mode: int
    speed_ms: float
    since_s: float


STOP_AHEAD = (BRAKE, 0.0)


def steadied(
    shown: Advice | None, mode: int, speed_ms: float, now_s: float, urgent: bool
) -> Advice:
    """The advice to show: the best one rounded, or the one shown if a change is not worth it."""
    steps = speed_ms / ADVICE_STEP_MS
    wanted = Advice(
        mode,
        ADVICE_STEP_MS * (math.floor(steps + 0.2) if mode == BRAKE else math.ceil(steps - 0.2)),
        now_s,
    )
    if shown is None or (shown[:2] != wanted[:2] and STOP_AHEAD in (shown[:2], wanted[:2])):
        return wanted
    if wanted.speed_ms == shown.speed_ms and (mode == BRAKE) == (shown.mode == BRAKE):
        # From accelerating or coasting to cruising is the same advice, carried out.
        return shown._replace(mode=mode) if mode == CRUISE else shown
    if urgent:
        return wanted
    alike = mode == shown.mode or {mode, shown.mode} == {ACCELERATE, CRUISE}
    near = abs(speed_ms - shown.speed_ms) < ADVICE_STEP_MS * (3 if mode == COAST else 1)
    return shown if now_s - shown.since_s < HOLD_S or (alike and near) else wanted
