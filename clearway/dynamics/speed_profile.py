"""The fastest run over a course, integrated over distance."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from clearway.dynamics import integration
from clearway.dynamics.integration import SAME_PLACE_M
from clearway.dynamics.stock import Stock
from clearway.infrastructure.course import Course
from clearway.kernel import Array

STEP_M = 20.0
SAME_SPEED_MS = 0.05
STRIDE = 8


class StallError(Exception):
    """The train comes to a stand on a climb, with its head at `at_m`."""

    def __init__(self, at_m: float) -> None:
        super().__init__(at_m)
        self.at_m = at_m


class SpeedProfile:
    """Speed and running time by the head's position, with no time for standing.

    Acceleration is constant between neighbouring points.
    """

    __slots__ = ("_places_m", "_speeds_ms", "_times_s", "caught_up_m", "gradients", "stock")

    def __init__(
        self, stock: Stock, places_m: Array, gradients: Array, speeds_ms: Array, times_s: Array
    ) -> None:
        self.stock, self.gradients = stock, gradients
        self.caught_up_m = -math.inf
        """From here on, a resumed run is as fast as the one that it was resumed from."""
        # Python reads single items of these far quicker than those of numpy.
        self._places_m: array[float] = array("d", places_m.tobytes())
        self._speeds_ms: array[float] = array("d", speeds_ms.tobytes())
        self._times_s: array[float] = array("d", times_s.tobytes())

    @classmethod
    def fastest(
        cls, course: Course, stock: Stock, stops_m: Sequence[float], end_m: float
    ) -> "SpeedProfile":
        """The run of least time to `end_m`, with a stand at each stop. May raise StallError."""
        start_m = course.start.head_m
        stops = ((at_m, at_m, 0.0) for at_m in stops_m)
        limits = np.array([*course.limits, *stops, (start_m, end_m, stock.max_speed_ms)], float)
        places_m = integration.grid(float(start_m), float(end_m), limits[:, :2].ravel(), STEP_M)
        motion = (stock.forces, places_m, course.gradients((places_m[1:] + places_m[:-1]) / 2))
        speeds_ms, times_s, stalls = integration.flat_out(
            *motion, integration.ceilings(*motion, limits), float(course.start.speed_ms), False
        )
        if stalls:
            raise StallError(places_m[len(speeds_ms) - 1])
        return cls(stock, places_m, motion[2], speeds_ms, times_s)

    @property
    def places_m(self) -> Array:
        return np.frombuffer(self._places_m)

    @property
    def speeds_ms(self) -> Array:
        return np.frombuffer(self._speeds_ms)

    def outruns(self, at_m: float, speed_ms: float) -> bool:
        """Whether this profile is noticeably faster at `at_m` than the given speed."""
        return speed_ms < self.speed_ms(at_m) - SAME_SPEED_MS

    def resumed(self, at_m: float, speed_ms: float) -> "SpeedProfile":
        """The fastest run of a train that is slower at `at_m` than this profile is."""
        first = bisect_right(self._places_m, at_m + SAME_PLACE_M)
        if first == len(self._places_m) or not self.outruns(at_m, speed_ms):
            return self
        half_m, gradient = (at_m + self._places_m[first]) / 2, self.gradients[max(first - 1, 0)]
        places_m = np.concatenate([(at_m, half_m), self.places_m[first:]])
        gradients = np.concatenate([(gradient, gradient), self.gradients[first:]])
        speeds_ms = np.concatenate([(speed_ms, self.speed_ms(half_m)), self.speeds_ms[first:]])
        slower_ms, taken_s, stalls = integration.flat_out(
            self.stock.forces, places_m, gradients, speeds_ms, float(speed_ms), True
        )
        if stalls:
            raise StallError(places_m[len(slower_ms) - 1])
        times_s = np.concatenate([(0, 0), np.frombuffer(self._times_s)[first:]])
        count = len(slower_ms)
        speeds_ms[:count], times_s[:count] = slower_ms, taken_s + times_s[count - 1] - taken_s[-1]
        resumed = SpeedProfile(self.stock, places_m, gradients, speeds_ms, times_s)
        resumed.caught_up_m = float(places_m[count - 1])
        return resumed

    def speed_ms(self, at_m: float) -> float:
        return self._locate(at_m)[2]

    def time_s(self, at_m: float) -> float:
        """The time at a position, from an arbitrary origin: only differences mean anything."""
        index, beyond_m, speed_ms = self._locate(at_m)
        if beyond_m <= 0:
            return self._times_s[index]
        return self._times_s[index] + 2 * beyond_m / (self._speeds_ms[index] + speed_ms)

    def braking_point_m(self, stand_m: float) -> float:
        """Where a train on this profile must begin to brake, to stand at `stand_m`."""
        places_m = self._places_m
        speeds_ms = self._speeds_ms
        twice_ms2 = 2 * self.stock.braking_ms2
        far_m, far_excess = stand_m, self.speed_ms(stand_m) ** 2
        last = bisect_left(places_m, stand_m) - 1
        # Most of the way back, it is enough to look at one point in so many.
        while last > STRIDE and (
            speeds_ms[last - STRIDE] ** 2 - twice_ms2 * (stand_m - places_m[last - STRIDE]) > 1
        ):
            last -= STRIDE
        for index in range(last, -1, -1):
            near_m = places_m[index]
            excess = speeds_ms[index] ** 2 - twice_ms2 * (stand_m - near_m)
            if excess < 0:
                return near_m + (far_m - near_m) * -excess / (far_excess - excess)
            far_m, far_excess = near_m, excess
        return places_m[0]

    def _locate(self, at_m: float) -> tuple[int, float, float]:
        """The last point up to `at_m`, the distance beyond it, and the speed at `at_m`."""
        places_m, speeds_ms = self._places_m, self._speeds_ms
        index = bisect_right(places_m, at_m) - 1
        if index < 0 or index + 1 == len(places_m):
            return max(index, 0), 0.0, speeds_ms[max(index, 0)]
        beyond_m, near_ms, far_ms = at_m - places_m[index], speeds_ms[index], speeds_ms[index + 1]
        if near_ms == far_ms or not beyond_m:
            return index, beyond_m, near_ms
        share = beyond_m / (places_m[index + 1] - places_m[index])
        return index, beyond_m, math.sqrt(near_ms**2 + (far_ms**2 - near_ms**2) * share)
