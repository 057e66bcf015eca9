"""The fastest run over a course, integrated over distance."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise

from clearway.railway.course import Course
from clearway.railway.stock import Stock

STEP_M = 20.0
SAME_PLACE_M = 1e-6
SAME_SPEED_MS = 0.05


class StallError(Exception):
    """The train comes to a stand on a climb, with its head at `at_m`."""

    def __init__(self, at_m: float) -> None:
        super().__init__(at_m)
        self.at_m = at_m


class Profile:
    """Speed and running time by the head's position, with no time for standing.

    Acceleration is constant between neighbouring points.
    """

    __slots__ = ("_course", "_places_m", "_speeds_ms", "_stock", "_times_s")

    def __init__(
        self,
        course: Course,
        stock: Stock,
        places_m: "array[float]",
        speeds_ms: "array[float]",
        times_s: "array[float]",
    ) -> None:
        self._course, self._stock = course, stock
        self._places_m, self._speeds_ms, self._times_s = places_m, speeds_ms, times_s

    @classmethod
    def fastest(
        cls, course: Course, stock: Stock, stops_m: Sequence[float], end_m: float
    ) -> "Profile":
        places_m = _grid(course, stops_m, end_m)
        ceilings_ms = _ceilings(course, stock, places_m, stops_m)
        speeds_ms = [min(course.start.speed_ms, ceilings_ms[0])]
        for (near_m, far_m), ceiling_ms in zip(pairwise(places_m), ceilings_ms[1:], strict=True):
            speeds_ms.append(_advance(course, stock, near_m, far_m, speeds_ms[-1], ceiling_ms))
        times_s = _times(places_m, speeds_ms)
        return cls(course, stock, array("d", places_m), array("d", speeds_ms), array("d", times_s))

    def outruns(self, at_m: float, speed_ms: float) -> bool:
        return speed_ms < self.speed_ms(at_m) - SAME_SPEED_MS

    def resumed(self, at_m: float, speed_ms: float) -> "Profile":
        """The fastest run of a train that is slower at `at_m` than this profile is."""
        join = bisect_right(self._places_m, at_m + SAME_PLACE_M)
        if join == len(self._places_m) or not self.outruns(at_m, speed_ms):
            return self
        course, stock = self._course, self._stock
        half_m = (at_m + self._places_m[join]) / 2
        places_m = [at_m, half_m]
        speeds_ms = [
            speed_ms,
            _advance(course, stock, at_m, half_m, speed_ms, self.speed_ms(half_m)),
        ]
        while True:
            far_m, ceiling_ms = self._places_m[join], self._speeds_ms[join]
            speeds_ms.append(
                _advance(course, stock, places_m[-1], far_m, speeds_ms[-1], ceiling_ms)
            )
            places_m.append(far_m)
            if speeds_ms[-1] >= ceiling_ms or join + 1 == len(self._places_m):
                break
            join += 1
        times_s = _times(places_m, speeds_ms)
        shift_s = self._times_s[join] - times_s[-1]
        return Profile(
            course,
            stock,
            array("d", places_m) + self._places_m[join + 1 :],
            array("d", speeds_ms) + self._speeds_ms[join + 1 :],
            array("d", [time_s + shift_s for time_s in times_s]) + self._times_s[join + 1 :],
        )

    def speed_ms(self, at_m: float) -> float:
        return self._locate(at_m)[2]

    def time_s(self, at_m: float) -> float:
        """From an arbitrary origin: only differences mean anything."""
        index, beyond_m, speed_ms = self._locate(at_m)
        if beyond_m <= 0:
            return self._times_s[index]
        return self._times_s[index] + 2 * beyond_m / (self._speeds_ms[index] + speed_ms)

    def braking_point_m(self, stand_m: float) -> float:
        """Where a train on this profile must begin to brake, to stand at `stand_m`."""
        places_m = self._places_m
        speeds_ms = self._speeds_ms
        twice_ms2 = 2 * self._stock.braking_ms2
        far_m, far_excess = stand_m, self.speed_ms(stand_m) ** 2
        for index in range(bisect_left(places_m, stand_m) - 1, -1, -1):
            near_m = places_m[index]
            excess = speeds_ms[index] ** 2 - twice_ms2 * (stand_m - near_m)
            if excess < 0:
                return near_m + (far_m - near_m) * -excess / (far_excess - excess)
            far_m, far_excess = near_m, excess
        return places_m[0]

    def _locate(self, at_m: float) -> tuple[int, float, float]:
        index = bisect_right(self._places_m, at_m) - 1
        if index < 0 or index + 1 == len(self._places_m):
            return max(index, 0), 0.0, self._speeds_ms[max(index, 0)]
        near_m, near_ms, far_ms = self._places_m[index], *self._speeds_ms[index : index + 2]
        share = (at_m - near_m) / (self._places_m[index + 1] - near_m)
        return index, at_m - near_m, math.sqrt(near_ms**2 + (far_ms**2 - near_ms**2) * share)


def _grid(course: Course, stops_m: Sequence[float], end_m: float) -> list[float]:
    start_m = course.start.head_m
    changes_m = [at_m for limit in course.limits for at_m in limit[:2]]
    places_m = [start_m]
    for far_m in sorted({end_m, *stops_m, *changes_m}):
        near_m = places_m[-1]
        if near_m + SAME_PLACE_M < far_m <= end_m:
            # Two steps at least, since a train stands at both ends of a hop between two stops.
            steps = max(2, math.ceil((far_m - near_m) / STEP_M))
            places_m += [near_m + (far_m - near_m) * i / steps for i in range(1, steps)]
            places_m.append(far_m)
    return places_m


def _ceilings(
    course: Course, stock: Stock, places_m: list[float], stops_m: Sequence[float]
) -> list[float]:
    """The greatest speed at each point from which every limit and stop ahead can be kept."""
    ceilings_ms = [stock.max_speed_ms] * len(places_m)
    for start_m, end_m, speed_ms in [*course.limits, *((at_m, at_m, 0.0) for at_m in stops_m)]:
        first = bisect_left(places_m, start_m - SAME_PLACE_M)
        last = bisect_right(places_m, end_m + SAME_PLACE_M)
        ceilings_ms[first:last] = [min(ms, speed_ms) for ms in ceilings_ms[first:last]]
    twice_ms2 = 2 * stock.braking_ms2
    for i in range(len(places_m) - 2, -1, -1):
        if ceilings_ms[i] > ceilings_ms[i + 1]:
            reach = ceilings_ms[i + 1] ** 2 + twice_ms2 * (places_m[i + 1] - places_m[i])
            ceilings_ms[i] = min(ceilings_ms[i], math.sqrt(reach))
    return ceilings_ms


def _advance(
    course: Course, stock: Stock, near_m: float, far_m: float, speed_ms: float, ceiling_ms: float
) -> float:
    """The speed at `far_m` under full traction: a midpoint step in the square of the speed."""
    gradient, step_m = course.gradient((near_m + far_m) / 2), far_m - near_m
    half = speed_ms**2 + stock.acceleration_ms2(speed_ms, gradient) * step_m
    if half > speed_ms**2 >= ceiling_ms**2:
        return ceiling_ms
    square = speed_ms**2 + 2 * stock.acceleration_ms2(math.sqrt(max(half, 0)), gradient) * step_m
    if square <= 0 and ceiling_ms > 0:
        raise StallError(near_m)
    return min(ceiling_ms, math.sqrt(max(square, 0)))


def _times(places_m: Sequence[float], speeds_ms: Sequence[float]) -> list[float]:
    steps = zip(pairwise(places_m), pairwise(speeds_ms), strict=True)
    return list(accumulate((2 * (b - a) / (u + v) for (a, b), (u, v) in steps), initial=0.0))
