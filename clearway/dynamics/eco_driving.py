"""Energy-efficient driving: how to meet a row of time windows on little energy.

A run of least energy holds one speed, and coasts before it brakes. Optimal control ties the speed
at which braking begins to the speed held, so one number describes the run. It is bisected: up if
the first window missed is missed by lateness, and down otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from clearway.dynamics.goals import CRAWL_MS
from clearway.dynamics.integration import braked_ms, coasted_ms, first_at_least, floors, pulled_ms
from clearway.dynamics.stock import Forces, Stock, resistance_n
from clearway.kernel import Array, allocating, inline, routine

ACCELERATE, CRUISE, COAST, BRAKE = range(1, 5)
FLAT_OUT_MS = 1_000.0
BISECTIONS = 11
COARSE_STEPS, FINE_STEPS = 120, 12
"""A long run is looked at in about so many steps, but for those at its two ends."""

GENTLE = 0.7
"""The share of service braking with which a train slows for a signal."""

MET, LATE, EARLY = range(3)


class TimeWindows(NamedTuple):
    """When a train is to be at the places ahead, in their order, with times from now.

    One with a `signal` is for coming within braking distance of its place.
    """

    places_m: Array
    signals: Array
    earliest_s: Array
    latest_s: Array


class DrivingPlan(NamedTuple):
    """What to do next, and for each window the time that this gives and the soonest there is."""

    mode: int
    speed_ms: float
    times_s: Array
    soonest_s: Array


class _Stretch(NamedTuple):
    """The line ahead of a train, with the greatest and the least speed at each place."""

    places_m: Array
    gradients: Array
    fastest_ms: Array
    floors_ms: Array


def exercise() -> None:
    """Calls each kernel of the speed advice."""
    stock, places_m = Stock("", 1, 1, 1, 1, 1, 1, 1, (0, 0, 0)), np.arange(3.0)
    motion = (stock.forces, places_m, np.zeros(2))
    floors(*motion, places_m, 1.0, 1.0)
    windows = TimeWindows(*np.zeros((4, 1)))
    drive(stock.forces, (*motion[1:], np.ones(3)), (0.0, 1.0, 2.0, 0.0), windows, 1.0)


KERNELS = (exercise,)


@allocating
def drive(
    forces: Forces,
    profile: tuple[Array, Array, Array],
    train: tuple[float, float, float, float],
    windows: TimeWindows,
    ahead_s: float,
) -> DrivingPlan:
    """Finds the lowest speed to hold that is late for no window, and what to do next for it.

    `profile` has the places, gradients and speeds of the fastest run. `train` has its place and
    speed, then the place where it stops or leaves, and its least speed there. The mode is the one
    for `ahead_s` from now.
    """
    at_m, speed_ms, end_m, end_ms = train
    stretch = _stretch_ahead(forces, profile, at_m, end_m, end_ms)
    speeds_ms, soonest_s = np.empty(len(stretch.places_m)), np.empty(len(windows.places_m))
    times_s = np.empty(len(soonest_s))
    times_s[:], soonest_s[:] = 0.0, 0.0
    missed = _run(forces, stretch, speed_ms, FLAT_OUT_MS, False, windows, speeds_ms, soonest_s)
    if missed == LATE and _is_never_early(windows, soonest_s):
        return DrivingPlan(ACCELERATE, FLAT_OUT_MS, soonest_s, soonest_s)
    hold_ms, brakes = FLAT_OUT_MS, False
    for brakes in (False, True):
        low_ms, hold_ms, fails = CRAWL_MS, FLAT_OUT_MS, False
        for step in range(BISECTIONS):
            tried_ms = math.sqrt(low_ms * hold_ms) if step else low_ms
            missed = _run(forces, stretch, speed_ms, tried_ms, brakes, windows, speeds_ms, times_s)
            if missed == LATE:
                low_ms = tried_ms
                continue
            hold_ms, fails = tried_ms, missed == EARLY
            if not step:
                break
        # Braking is wanted only where even coasting at once comes to a signal too soon.
        if not fails or hold_ms > CRAWL_MS or speed_ms <= CRAWL_MS:
            break
    _run(forces, stretch, speed_ms, hold_ms, brakes, windows, speeds_ms, times_s)
    if hold_ms == FLAT_OUT_MS:
        return DrivingPlan(ACCELERATE, FLAT_OUT_MS, times_s, soonest_s)
    if brakes and speed_ms > hold_ms + 1 and speeds_ms[1] > stretch.floors_ms[1]:
        return DrivingPlan(BRAKE, max(hold_ms, stretch.floors_ms[1]), times_s, soonest_s)
    mode, aim_ms = _next_phase(forces, stretch, speeds_ms, at_m + speed_ms * ahead_s)
    return DrivingPlan(mode, aim_ms, times_s, soonest_s)


@allocating
def _stretch_ahead(
    forces: Forces, profile: tuple[Array, Array, Array], at_m: float, end_m: float, end_ms: float
) -> _Stretch:
    """The fastest run from `at_m` to `end_m`, thinned to coarse steps between its ends."""
    places_m, gradients, fastest_ms = profile
    first, last = first_at_least(places_m, at_m + 1e-3), first_at_least(places_m, end_m - 1e-3)
    last = min(max(first, last), len(places_m) - 1)
    first = max(1, min(first, last))
    stride, room = 1 + (last - first) // COARSE_STEPS, last - first + 2
    along_m, speeds_ms, slopes = np.empty(room), np.empty(room), np.empty(room)
    speeds_ms[0], count, rise, before = fastest_ms[first - 1], 1, 0.0, first - 1
    for number in range(first, last + 1):
        rise += gradients[number - 1]
        if number - first < FINE_STEPS or last - number < FINE_STEPS or number % stride == 0:
            along_m[count], speeds_ms[count] = places_m[number], fastest_ms[number]
            slopes[count - 1] = rise / (number - before)
            count, rise, before = count + 1, 0.0, number
    along_m[0] = min(at_m, along_m[1] - 1e-3)
    along_m, speeds_ms, slopes = along_m[:count], speeds_ms[:count], slopes[: count - 1]
    return _Stretch(
        along_m, slopes, speeds_ms, floors(forces, along_m, slopes, speeds_ms, CRAWL_MS, end_ms)
    )


@routine
def _run(
    forces: Forces,
    stretch: _Stretch,
    start_ms: float,
    hold_ms: float,
    brakes: bool,
    windows: TimeWindows,
    speeds_ms: Array,
    times_s: Array,
) -> int:
    """Simulates holding a speed, into the speeds and times. Says how a window is first missed."""
    places_m, gradients, fastest_ms, floors_ms = stretch
    _powered_below(forces, stretch, hold_ms, speeds_ms)
    speeds_ms[0], now_s, missed, missed_s = start_ms, 0.0, MET, np.inf
    signal = passing = 0
    count, twice_ms2 = len(times_s), 2 * forces.braking_ms2
    for near in range(len(places_m) - 1):
        step_m, near_ms = places_m[near + 1] - places_m[near], speeds_ms[near]
        slowest_ms = coasted_ms(forces, near_ms, step_m, gradients[near])
        if brakes and near_ms > hold_ms:
            slowest_ms = min(
                slowest_ms, math.sqrt(max(hold_ms**2, near_ms**2 - GENTLE * twice_ms2 * step_m))
            )
        far_ms = max(slowest_ms, speeds_ms[near + 1], floors_ms[near + 1])
        if far_ms > slowest_ms:
            far_ms = min(far_ms, pulled_ms(forces, near_ms, step_m, gradients[near]))
        far_ms = speeds_ms[near + 1] = min(far_ms, fastest_ms[near + 1])
        step_s, last = 2 * step_m / max(near_ms + far_ms, 0.1), near + 2 == len(places_m)
        reach_m, far_reach_m = (
            places_m[near] + near_ms**2 / twice_ms2,
            places_m[near + 1] + far_ms**2 / twice_ms2,
        )
        while signal < count and (
            last or not windows.signals[signal] or windows.places_m[signal] <= far_reach_m
        ):
            if windows.signals[signal]:
                times_s[signal] = now_s + step_s * _share(
                    reach_m, far_reach_m, windows.places_m[signal]
                )
            signal += 1
        while passing < count and (last or windows.places_m[passing] <= places_m[near + 1]):
            if not windows.signals[passing]:
                times_s[passing] = now_s + step_s * _share(
                    places_m[near], places_m[near + 1], windows.places_m[passing]
                )
            passing += 1
        now_s += step_s
    for window in range(count):
        time_s = times_s[window]
        if (
            time_s < missed_s
            and not windows.earliest_s[window] <= time_s <= windows.latest_s[window]
        ):
            missed, missed_s = EARLY if time_s < windows.earliest_s[window] else LATE, time_s
    return missed


@inline
def _is_never_early(windows: TimeWindows, soonest_s: Array) -> bool:
    """Whether even the fastest run comes to no window before it opens."""
    is_early = False
    for window in range(len(soonest_s)):
        is_early |= soonest_s[window] < windows.earliest_s[window]
    return not is_early


@inline
def _share(near_m: float, far_m: float, at_m: float) -> float:
    """How far `at_m` is along a step, from 0 to 1."""
    return min(max((at_m - near_m) / max(far_m - near_m, 1e-9), 0.0), 1.0)


@routine
def _powered_below(forces: Forces, stretch: _Stretch, hold_ms: float, speeds_ms: Array) -> None:
    """Sets the speed below which the train takes power, at each place.

    It is the one held, or that of the curve along which it coasts and then brakes to what lies
    ahead.
    """
    places_m, gradients, fastest_ms, _ = stretch
    for place in range(len(places_m)):
        speeds_ms[place] = fastest_ms[place]
    if hold_ms == FLAT_OUT_MS:
        return
    price_w = hold_ms**2 * (forces.davis_b + 2 * max(forces.davis_c, 0.1) * hold_ms)
    for place in range(1, len(places_m)):
        if fastest_ms[place] < fastest_ms[place - 1]:
            speeds_ms[place] = speeds_ms[place - 1]  # For now, the speed before this braking.
    far_ms = speeds_ms[-1] = min(fastest_ms[-1], hold_ms)
    for near in range(len(places_m) - 2, -1, -1):
        back_m, top_ms = (
            places_m[near] - places_m[near + 1],
            max(min(speeds_ms[near], hold_ms), 0.1),
        )
        braking_ms = max(CRAWL_MS, 1 / (1 / top_ms + resistance_n(forces, top_ms, 0.0) / price_w))
        if far_ms < braking_ms:
            near_ms = min(braking_ms, braked_ms(forces, far_ms, back_m, gradients[near]))
        else:
            near_ms = max(braking_ms, coasted_ms(forces, far_ms, back_m, gradients[near]))
        far_ms = speeds_ms[near] = min(near_ms, hold_ms, fastest_ms[near])


@routine
def _next_phase(
    forces: Forces, stretch: _Stretch, speeds_ms: Array, from_m: float
) -> tuple[int, float]:
    """The driving mode from `from_m` on, and the speed to aim at.

    Under power that is the top speed before it next coasts; else the speed at which power resumes.
    """
    places_m, gradients, _, _ = stretch
    first = min(max(first_at_least(places_m, from_m) - 1, 0), len(gradients) - 1)
    aim_ms, powered = speeds_ms[first + 1], False
    for near in range(first, len(gradients)):
        step_m = places_m[near + 1] - places_m[near]
        pulls = (
            speeds_ms[near + 1]
            > coasted_ms(forces, speeds_ms[near], step_m, gradients[near]) + 1e-6
        )
        if near > first and pulls != powered:
            break
        powered = pulls
        aim_ms = max(aim_ms, speeds_ms[near + 1]) if pulls else min(aim_ms, speeds_ms[near + 1])
        if (
            pulls
            and near > first
            and speeds_ms[near + 1] <= speeds_ms[near] < stretch.fastest_ms[near]
        ):
            break
    if not powered:
        return COAST, max(aim_ms, CRAWL_MS)
    return ACCELERATE if aim_ms > speeds_ms[0] + 1 else CRUISE, aim_ms
