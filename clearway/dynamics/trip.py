"""One train alone on a line that is given as a table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from clearway.dynamics import integration, least_energy
from clearway.dynamics.stock import Stock
from clearway.errors import InputError
from clearway.kernel import Array

STEP_M = 20.0
MOST_STEPS = 10_000
"""On a longer line the steps grow."""

CRAWL_MS = 1.0

Table = Sequence[tuple[float, float]]
"""Places along a line, each with a value that holds until the next."""


@dataclass(frozen=True, slots=True)
class RunningPath:
    """A line from its first stop to its last. `gradients` include the resistance of curves."""

    name: str
    stops_m: Sequence[float]
    limits_ms: Table
    gradients: Table


class Trajectory(NamedTuple):
    """The speed, and the time and energy so far, at each place of a trip."""

    speeds_ms: Array
    times_s: Array
    energies_j: Array


class Trip:
    """One train's journey along a running path, in least time or on least energy.

    The train's mass is at its head. A higher limit applies once its tail has passed.
    """

    def __init__(
        self, stock: Stock, line: RunningPath, start_ms: float = 0.0, end_ms: float = 0.0
    ) -> None:
        self.stock, self.line = stock, line
        start_m, *between_m, end_m = line.stops_m
        ends_m = [*(at_m for at_m, _ in line.limits_ms[1:]), math.inf]
        limits = [(start_m, end_m, stock.max_speed_ms), (end_m, end_m, end_ms)]
        limits += [
            (a, b + stock.length_m, ms) for (a, ms), b in zip(line.limits_ms, ends_m, strict=True)
        ]
        limits += [(at_m, at_m, 0.0) for at_m in between_m]
        table, (changes_m, slopes) = np.array(limits, float), np.array(line.gradients, float).T
        step_m = max(STEP_M, (end_m - start_m) / MOST_STEPS)
        self.places_m = integration.grid(start_m, end_m, np.append(table[:, :2], changes_m), step_m)
        middles_m = (self.places_m[1:] + self.places_m[:-1]) / 2
        gradients = slopes[np.maximum(np.searchsorted(changes_m, middles_m) - 1, 0)]
        motion = (stock.forces, self.places_m, gradients)
        ceilings_ms = integration.ceilings(*motion, table)
        if start_ms > ceilings_ms[0]:
            raise InputError(
                "--start-speed", f"may be at most {ceilings_ms[0] * 3.6:.1f} km/h here"
            )
        fastest_ms, _, stalls = integration.flat_out(*motion, ceilings_ms, start_ms, False)
        if stalls:
            at = len(fastest_ms) - 1
            cause = "stalls on the climb" if ceilings_ms[at + 1] else "cannot brake on the descent"
            raise InputError(line.name, f"{stock.id} {cause} at {self.places_m[at]:.0f} m")
        if fastest_ms[-1] < end_ms - 1e-6:
            raise InputError("--end-speed", f"may be at most {fastest_ms[-1] * 3.6:.1f} km/h here")
        floors_ms = integration.floors(*motion, fastest_ms, CRAWL_MS, end_ms)
        self._envelope = least_energy.SpeedEnvelope(self.places_m, gradients, floors_ms, fastest_ms)
        self.fastest = self._run(fastest_ms)

    def least_energy(self, trip_s: float) -> Trajectory | None:
        """The run of least energy in this time, or None if even the fastest takes longer."""
        if trip_s < self.fastest.times_s[-1]:
            return None
        return self._run(least_energy.least_energy(self.stock.forces, self._envelope, trip_s))

    def _run(self, speeds_ms: Array) -> Trajectory:
        energies_j = least_energy.energies_j(self.stock.forces, self._envelope, speeds_ms)
        return Trajectory(speeds_ms, least_energy.times_s(self.places_m, speeds_ms), energies_j)
