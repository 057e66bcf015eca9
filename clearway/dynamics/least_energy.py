"""The run of least energy for a trip time, by dynamic programming over place and speed.

Time is given a price in energy (a Lagrange multiplier), which is bisected until the trip time is
met.
"""

import math
from typing import NamedTuple

import numpy as np

from clearway.dynamics.integration import braked_ms, coasted_ms, pulled_ms
from clearway.dynamics.stock import Forces, electric_braking_n, energy_j
from clearway.kernel import Array, allocating, inline

SPEEDS = 96
CONTROLS = 5
"""Full traction, holding the speed, coasting, the electric brake, and both brakes."""

PRICES_W = (1e-1, 1e11)
BISECTIONS = 22


class SpeedEnvelope(NamedTuple):
    """The speeds that a run may have: at each place, from its floor to that of the fastest run."""

    places_m: Array
    gradients: Array
    floors_ms: Array
    fastest_ms: Array


class _Transitions(NamedTuple):
    """The energy and time of each step, by place, speed and control.

    `reached` is among the speeds of the next place.
    """

    energies_j: Array
    times_s: Array
    reached: Array


def least_energy(forces: Forces, envelope: SpeedEnvelope, trip_s: float) -> Array:
    """The speeds of the run of least energy that takes `trip_s`.

    The run is quicker than asked only where going slower would save nothing.
    """
    transitions, (cheap, dear) = _transitions(forces, envelope), PRICES_W

    def run(price_w: float) -> Array:
        return _follow(forces, envelope, _cost_to_go(transitions, envelope, price_w), price_w)

    slow, quick = run(cheap), envelope.fastest_ms
    if times_s(envelope.places_m, slow)[-1] <= trip_s:
        return slow
    for _ in range(BISECTIONS):
        speeds_ms = run(price_w := math.sqrt(cheap * dear))
        if times_s(envelope.places_m, speeds_ms)[-1] <= trip_s:
            quick, dear = speeds_ms, price_w
        else:
            slow, cheap = speeds_ms, price_w
    # The trip time jumps between neighbouring prices, so the two runs are mixed to meet it.
    low, high = 0.0, 1.0
    for _ in range(40):
        share = (low + high) / 2
        mixed = np.sqrt(share * slow**2 + (1 - share) * quick**2)
        low, high = (
            (share, high) if times_s(envelope.places_m, mixed)[-1] <= trip_s else (low, share)
        )
    return np.sqrt(low * slow**2 + (1 - low) * quick**2)


def times_s(places_m: Array, speeds_ms: Array) -> Array:
    """The running time so far, at each place."""
    return np.append(0, np.cumsum(2 * np.diff(places_m) / (speeds_ms[1:] + speeds_ms[:-1])))


@allocating
def energies_j(forces: Forces, envelope: SpeedEnvelope, speeds_ms: Array) -> Array:
    """The energy drawn so far, at each place."""
    drawn_j = np.zeros(len(speeds_ms))
    for near in range(len(speeds_ms) - 1):
        step_m, gradient = (
            envelope.places_m[near + 1] - envelope.places_m[near],
            envelope.gradients[near],
        )
        step_j = energy_j(forces, speeds_ms[near], speeds_ms[near + 1], step_m, gradient)
        drawn_j[near + 1] = drawn_j[near] + step_j
    return drawn_j


@inline
def _speed_ms(envelope: SpeedEnvelope, place: int, number: float) -> float:
    """The speed that has this number in the grid of a place."""
    low_ms, high_ms = envelope.floors_ms[place], envelope.fastest_ms[place]
    speed_ms: float = low_ms + (high_ms - low_ms) * number / (SPEEDS - 1)
    return speed_ms


@inline
def _transition(
    forces: Forces, envelope: SpeedEnvelope, near: int, speed_ms: float, control: int
) -> tuple[float, float, float, float]:
    """The next speed, its energy and time, and its number among the next place's speeds."""
    step_m, gradient = (
        envelope.places_m[near + 1] - envelope.places_m[near],
        envelope.gradients[near],
    )
    most_ms, least_ms = (
        pulled_ms(forces, speed_ms, step_m, gradient),
        braked_ms(forces, speed_ms, step_m, gradient),
    )
    far_ms = most_ms if control == 0 else speed_ms if control == 1 else least_ms
    if control in (2, 3):
        braking = (control - 2) * electric_braking_n(forces, speed_ms) / forces.weight_n
        far_ms = coasted_ms(forces, speed_ms, step_m, gradient + braking)
    low_ms, high_ms = envelope.floors_ms[near + 1], envelope.fastest_ms[near + 1]
    far_ms = min(max(min(max(far_ms, least_ms), most_ms), low_ms), high_ms)
    number = 0.0
    if high_ms - low_ms > 1e-6:
        # Worth goes with kinetic energy, so it is interpolated in the square of the speed.
        below = min(int((far_ms - low_ms) / (high_ms - low_ms) * (SPEEDS - 1)), SPEEDS - 2)
        under_ms, over_ms = (
            _speed_ms(envelope, near + 1, below),
            _speed_ms(envelope, near + 1, below + 1),
        )
        number = below + (far_ms**2 - under_ms**2) / (over_ms**2 - under_ms**2)
    step_j = energy_j(forces, speed_ms, far_ms, step_m, gradient)
    return far_ms, step_j, 2 * step_m / (speed_ms + far_ms), number


@inline
def _value_j(values_j: Array, place: int, number: float) -> float:
    """The cost to go, interpolated between two speeds of the grid."""
    below = min(int(number), SPEEDS - 2)
    under_j: float = values_j[place, below]
    over_j: float = values_j[place, below + 1]
    return under_j + (number - below) * (over_j - under_j)


@allocating
def _transitions(forces: Forces, envelope: SpeedEnvelope) -> _Transitions:
    shape = (len(envelope.places_m) - 1, SPEEDS, CONTROLS)
    transitions = _Transitions(
        np.empty(shape, np.float32), np.empty(shape, np.float32), np.empty(shape)
    )
    for near, speed, control in np.ndindex(shape):
        _, step_j, step_s, number = _transition(
            forces, envelope, near, _speed_ms(envelope, near, speed), control
        )
        key = (near, speed, control)
        transitions.energies_j[key], transitions.times_s[key], transitions.reached[key] = (
            step_j,
            step_s,
            number,
        )
    return transitions


@allocating
def _cost_to_go(transitions: _Transitions, envelope: SpeedEnvelope, price_w: float) -> Array:
    """The least that the rest of the run costs, by place and speed."""
    values_j = np.zeros((len(envelope.places_m), SPEEDS))
    for near in range(len(values_j) - 2, -1, -1):
        for speed in range(SPEEDS):
            least_j = np.inf
            for control in range(CONTROLS):
                key = (near, speed, control)
                step_j = transitions.energies_j[key] + price_w * transitions.times_s[key]
                least_j = min(
                    least_j, step_j + _value_j(values_j, near + 1, transitions.reached[key])
                )
            values_j[near, speed] = least_j
    return values_j


@allocating
def _follow(forces: Forces, envelope: SpeedEnvelope, values_j: Array, price_w: float) -> Array:
    """The speeds that result from taking the best control at each place."""
    speeds_ms = envelope.fastest_ms.copy()
    for near in range(len(speeds_ms) - 1):
        least_j = np.inf
        for control in range(CONTROLS):
            far_ms, step_j, step_s, number = _transition(
                forces, envelope, near, speeds_ms[near], control
            )
            total_j = step_j + price_w * step_s + _value_j(values_j, near + 1, number)
            if total_j < least_j:
                least_j, speeds_ms[near + 1] = total_j, far_ms
    return speeds_ms
