"""How a train moves in one time step: as fast as limits, its stopping point and advice allow.

A day has millions of steps, so the usual ones compare in place of calling `min` and `max`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from clearway.dynamics.stock import Stock, acceleration_ms2, energy_j, resistance_n
from clearway.infrastructure.course import Course

EMERGENCY_BRAKING = 1.5
"""The hardest braking, as a multiple of service braking."""

ADVISED_BRAKING = 0.7
AT_REST_M = 1e-6


class Aim(NamedTuple):
    """Speed advice as a driver follows it.

    The driver takes power only below this speed. Above it the train coasts, or `brakes`.
    """

    speed_ms: float
    brakes: bool


@dataclass(slots=True)
class Move:
    """A train's motion in one time step.

    `curbed` says that the stopping point, and nothing else, set the speed.
    """

    distance_m: float
    speed_ms: float
    took_s: float
    curbed: bool


def line_speed_ms(course: Course, stock: Stock, at_m: float) -> float:
    """The highest speed that the line and the stock allow with the head at `at_m`."""
    speed_ms = stock.max_speed_ms
    for _, _, limit_ms in course.limits_between(at_m, at_m):
        if limit_ms < speed_ms:
            speed_ms = limit_ms
    return speed_ms


def entry_speed_ms(course: Course, stock: Stock, stand_m: float, share: float = 1.0) -> float:
    """The speed at the start from which the train can keep every limit and stand at `stand_m`."""
    at_m, twice_ms2 = course.start.head_m, 2 * stock.braking_ms2
    targets = [(stand_m, 0.0)] + [(s, share * ms) for s, end_m, ms in course.limits if end_m > at_m]
    curves = (math.sqrt(ms**2 + twice_ms2 * max(0.0, to_m - at_m)) for to_m, ms in targets)
    return min(course.start.speed_ms, share * stock.max_speed_ms, *curves)


def move(
    course: Course,
    stock: Stock,
    at_m: float,
    speed_ms: float,
    stand_m: float,
    step_s: float,
    aim: Aim | None = None,
    share: float = 1.0,
) -> Move:
    """Moves a train for one time step, so that it can keep every limit and stand at `stand_m`.

    Advice can only ever slow the train.

    The driver uses this `share` of each limit.
    """
    forces, braking_ms2 = stock.forces, stock.braking_ms2
    gradient = course.gradient(at_m + speed_ms * step_s / 2)
    halfway_ms = speed_ms + acceleration_ms2(forces, speed_ms, gradient) * step_s / 2
    if halfway_ms < 0:
        halfway_ms = 0.0
    next_ms = speed_ms + acceleration_ms2(forces, halfway_ms, gradient) * step_s
    if next_ms > share * stock.max_speed_ms:
        next_ms = share * stock.max_speed_ms
    if aim and aim.speed_ms < next_ms:
        next_ms = min(next_ms, advised_ms(stock, speed_ms, gradient, step_s, aim))
    sight_m = at_m + next_ms * next_ms / (2 * braking_ms2) + (speed_ms + next_ms) * step_s
    for start_m, _, limit_ms in course.limits_between(at_m, sight_m):
        limit_ms *= share
        if limit_ms < next_ms:
            curve_ms = _on_curve_ms(speed_ms, start_m - at_m, limit_ms, braking_ms2, step_s)
            if curve_ms < next_ms:
                next_ms = curve_ms if curve_ms > limit_ms else limit_ms

    curbed = False
    slowest_ms = speed_ms - EMERGENCY_BRAKING * braking_ms2 * step_s
    if stand_m <= sight_m:
        left_m = stand_m - at_m if stand_m > at_m else 0.0
        if slowest_ms <= 0 and 2 * left_m <= speed_ms * step_s + AT_REST_M:
            took_s = min(step_s, 2 * left_m / speed_ms) if speed_ms else 0.0
            return Move(left_m, 0.0, took_s, True)
        curve_ms = _on_curve_ms(speed_ms, left_m, 0.0, braking_ms2, step_s)
        if curve_ms < next_ms:
            next_ms, curbed = curve_ms, True
    if next_ms < slowest_ms or next_ms < 0:
        next_ms = max(slowest_ms, 0.0)
    return Move((speed_ms + next_ms) * step_s / 2, next_ms, step_s, curbed)


def drawn_j(course: Course, stock: Stock, at_m: float, speed_ms: float, made: Move) -> float:
    """The energy that the train draws for a move."""
    gradient = course.gradient(at_m + made.distance_m / 2)
    return energy_j(stock.forces, speed_ms, made.speed_ms, made.distance_m, gradient)


def advised_ms(stock: Stock, speed_ms: float, gradient: float, step_s: float, aim: Aim) -> float:
    """The most that a driver who follows advice would be doing after this step."""
    slowing_ms2 = resistance_n(stock.forces, speed_ms, gradient) / stock.forces.inertia_kg
    if aim.brakes:
        slowing_ms2 = max(slowing_ms2, ADVISED_BRAKING * stock.braking_ms2)
    return max(aim.speed_ms, speed_ms - slowing_ms2 * step_s)


def _on_curve_ms(
    speed_ms: float, left_m: float, target_ms: float, braking_ms2: float, step_s: float
) -> float:
    """The speed after one step that puts the train on its braking curve for a target."""
    half_ms = braking_ms2 * step_s / 2
    square = half_ms**2 + target_ms**2 + braking_ms2 * (2 * left_m - speed_ms * step_s)
    return (math.sqrt(square) if square > 0 else 0.0) - half_ms
