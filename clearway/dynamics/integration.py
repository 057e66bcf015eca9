"""Kernels that integrate a train's motion over distance.

Acceleration is constant between neighbouring places. Each gradient is that of the step after its
place.
"""

import math

import numpy as np

from clearway.dynamics.stock import Forces, Stock, acceleration_ms2, deceleration_ms2, resistance_n
from clearway.kernel import Array, allocating, inline, kernel

SAME_PLACE_M = 1e-6


@inline
def pulled_ms(forces: Forces, speed_ms: float, step_m: float, gradient: float) -> float:
    """The speed after a step at full traction, by the midpoint method in its square.

    A step backwards gives the speed that the train must have had.
    """
    half = speed_ms**2 + acceleration_ms2(forces, speed_ms, gradient) * step_m
    rise = 2 * acceleration_ms2(forces, math.sqrt(max(half, 0)), gradient) * step_m
    return math.sqrt(max(speed_ms**2 + rise, 0))


@inline
def coasted_ms(forces: Forces, speed_ms: float, step_m: float, gradient: float) -> float:
    """The speed after a step without traction or brakes."""
    fall = 2 * resistance_n(forces, speed_ms, gradient) / forces.inertia_kg * step_m
    return math.sqrt(max(speed_ms**2 - fall, 0))


@inline
def braked_ms(forces: Forces, speed_ms: float, step_m: float, gradient: float) -> float:
    """The speed after a step at full braking."""
    half = speed_ms**2 - deceleration_ms2(forces, speed_ms, gradient) * step_m
    fall = 2 * deceleration_ms2(forces, math.sqrt(max(half, 0)), gradient) * step_m
    return math.sqrt(max(speed_ms**2 - fall, 0))


@inline
def first_at_least(places_m: Array, at_m: float) -> int:
    """As `np.searchsorted`, which takes seconds to compile."""
    low, high = 0, len(places_m)
    while low < high:
        middle = (low + high) // 2
        if places_m[middle] < at_m:
            low = middle + 1
        else:
            high = middle
    return low


def grid(start_m: float, end_m: float, marks_m: Array, step_m: float) -> Array:
    """Places at most a step apart, with each of the marks that lies between the ends."""
    marks_m = np.sort(np.append(marks_m, end_m))
    places_m = np.empty(2 * len(marks_m) + max(0, math.ceil((end_m - start_m) / step_m)) + 1)
    count = _fill_grid(places_m, float(start_m), float(end_m), marks_m, float(step_m))
    return places_m[:count].copy()


@kernel
def _fill_grid(places_m: Array, near_m: float, end_m: float, marks_m: Array, step_m: float) -> int:
    places_m[0], count = near_m, 1
    for far_m in marks_m:
        if near_m + SAME_PLACE_M < far_m <= end_m:
            # Two steps at least, since a train stands at both ends of a hop between two stops.
            steps = max(2, math.ceil((far_m - near_m) / step_m))
            for step in range(1, steps):
                places_m[count + step - 1] = near_m + (far_m - near_m) * step / steps
            count += steps
            near_m = places_m[count - 1] = far_m
    return count


@allocating
def ceilings(forces: Forces, places_m: Array, gradients: Array, limits: Array) -> Array:
    """The braking curves: the greatest speed at each place that can keep every limit ahead.

    A limit is a row of start, end and speed.
    """
    speeds_ms = np.empty(len(places_m))
    speeds_ms[:] = np.inf
    for row in range(len(limits)):
        first = first_at_least(places_m, limits[row, 0] - SAME_PLACE_M)
        for place in range(first, first_at_least(places_m, limits[row, 1] + SAME_PLACE_M)):
            speeds_ms[place] = min(speeds_ms[place], limits[row, 2])
    for place in range(len(places_m) - 2, -1, -1):
        back_m = places_m[place] - places_m[place + 1]
        reach_ms = braked_ms(forces, speeds_ms[place + 1], back_m, gradients[place])
        speeds_ms[place] = min(speeds_ms[place], reach_ms)
    return speeds_ms


@allocating
def flat_out(
    forces: Forces,
    places_m: Array,
    gradients: Array,
    ceilings_ms: Array,
    start_ms: float,
    joins: bool,
) -> tuple[Array, Array, bool]:
    """The run of least time: its speeds and times, and whether they end in a stall.

    If it `joins`, they end where the train reaches its ceiling.
    """
    speeds_ms, times_s = np.empty(len(places_m)), np.empty(len(places_m))
    speeds_ms[0], times_s[0] = min(start_ms, ceilings_ms[0]), 0.0
    for far in range(1, len(places_m)):
        step_m, near_ms = places_m[far] - places_m[far - 1], speeds_ms[far - 1]
        far_ms = min(pulled_ms(forces, near_ms, step_m, gradients[far - 1]), ceilings_ms[far])
        if far_ms == 0 and (ceilings_ms[far] > 0 or near_ms == 0):
            return speeds_ms[:far], times_s[:far], True
        speeds_ms[far], times_s[far] = far_ms, times_s[far - 1] + 2 * step_m / (near_ms + far_ms)
        if joins and far > 1 and far_ms == ceilings_ms[far]:
            return speeds_ms[: far + 1], times_s[: far + 1], False
    return speeds_ms, times_s, False


@allocating
def floors(
    forces: Forces,
    places_m: Array,
    gradients: Array,
    fastest_ms: Array,
    crawl_ms: float,
    end_ms: float,
) -> Array:
    """The least speed that the train may have at each place.

    From it, full traction keeps the train above a crawl on every climb ahead, and brings it to the
    last place at `end_ms`.
    """
    speeds_ms = np.empty(len(places_m))
    speeds_ms[-1] = min(max(end_ms, crawl_ms), fastest_ms[-1])
    for place in range(len(places_m) - 2, -1, -1):
        back_m = places_m[place] - places_m[place + 1]
        needed_ms = pulled_ms(forces, speeds_ms[place + 1], back_m, gradients[place])
        speeds_ms[place] = min(max(needed_ms, crawl_ms), fastest_ms[place])
    return speeds_ms


def exercise() -> None:
    """Calls each kernel of a fastest run."""
    places_m = grid(0, 2, np.zeros(0), 1)
    motion = (Stock("", 1, 1, 1, 1, 1, 1, 1, (0, 0, 0)).forces, places_m, np.zeros(2))
    flat_out(*motion, ceilings(*motion, np.array([[0.0, 2.0, 1.0]])), 0.0, False)
