"""Dead reckoning: where a train should be by now, from its dynamics, its authority and its
stops."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from clearway.dynamics.stock import Stock, acceleration_ms2, resistance_n
from clearway.infrastructure.course import STAND_OFF_M, STARTER_RANGE_M, Course
from clearway.traffic.booked.timetable import ANY_TIME, Call
from clearway.traffic.running.state import TrainState

STEP_S = 1.0
ARRIVED_M = 0.5
CREEPING_MS = 1.0
PAST_M = 0.01
"""How far beyond a boundary a train is put that has been seen to cross it."""
JITTER_S = 3.0
"""A train that is no more than this early or late at a boundary is running as reckoned."""
SEEN_AT_ONCE_M = 20.0
"""A departure with a boundary this near is not reckoned, but waited for."""
SLOWEST_SHARE = 0.4
ADVISED_BRAKING = 0.7


@dataclass(slots=True)
class Timing:
    """An arrival, a departure or a pass, as reckoned."""

    call: int
    kind: str
    time_s: float


class Aim(NamedTuple):
    """The speed that a driver has been advised, whether to brake for it, and until when."""

    speed_ms: float
    brakes: bool
    expires_s: float


class Authority(NamedTuple):
    """Where the first signal stands that is not known to be clear, and whether it is at stop."""

    end_m: float
    at_stop: bool = True


class Reckoning:
    """Runs a model of one train along its course, from where it was last seen.

    The model has a clock of its own. It stops when the model is `halted` at a boundary that the
    train has not been seen to cross, so that it tells how late the train is once it has.
    """

    def __init__(self, course: Course, stock: Stock, calls: Sequence[Call], time_s: float) -> None:
        self.course, self._stock, self.calls = course, stock, calls
        self.time_s = self.seen_s = time_s
        self.position_m = self.seen_m = course.start.head_m
        self.speed_ms, self.call = 0.0, 0
        self.arrived_s: float | None = None
        self.halted = False
        self.is_sure = True
        """Whether the train was at `seen_m` at `seen_s`, and not perhaps well beyond."""
        self._last_arrived_s = math.inf
        self.hold = (-1, ANY_TIME)
        """A call, and the time before which the train is not to leave it."""
        self.aim: Aim | None = None
        self.timings: list[Timing] = []
        self._unconfirmed: list[Timing] = []
        self._has_stood = self._overstays = False

    @property
    def has_ended(self) -> bool:
        """Whether it stands at the stop where its service ends."""
        return (
            self.arrived_s is not None
            and self.call + 1 == len(self.calls)
            and self.calls[-1].departure_s is None
        )

    def likely_speed_ms(self, now_s: float) -> float:
        """The model's speed, but the lower the longer the train is overdue at a boundary."""
        late_s, took_s = now_s - self.time_s - JITTER_S, self.time_s - self.seen_s
        if not self.halted or late_s <= 0:
            return self.speed_ms
        if self._has_stood:
            return self.speed_ms * (late_s < 2 * JITTER_S)
        return self.speed_ms * _share(took_s, late_s) * (late_s < max(30.0, took_s))

    def was_due_at(self, at_m: float) -> float:
        """Since when the train has been due to cross a boundary just ahead; else infinite."""
        if self.halted and self.position_m >= at_m:
            return self.time_s
        is_near = self.arrived_s is not None and at_m - self.position_m <= STARTER_RANGE_M
        return self._leaves_s() if is_near else math.inf

    def stand(self, since_s: float) -> None:
        self.speed_ms, self.arrived_s, self.aim, self._has_stood = 0.0, since_s, None, True

    def advance(
        self, until_s: float, boundary_m: float, authority: Callable[[float], Authority]
    ) -> None:
        """Runs the model up to a time, or as far as a boundary."""
        self.halted = self.halted and self.position_m >= boundary_m
        while self.time_s < until_s and not self.halted:
            if self.arrived_s is None:
                self._move(min(STEP_S, until_s - self.time_s), boundary_m, authority(self.time_s))
            elif (
                self.has_ended
                or self._must_be_seen_to_leave(boundary_m)
                or (leaves_s := self._leaves_s()) >= until_s
            ):
                self.time_s = until_s
            elif self._waits_for_starter(authority(max(self.time_s, leaves_s)).end_m):
                self.time_s = min(until_s, max(self.time_s, leaves_s) + STEP_S)
            else:
                self.time_s = max(self.time_s, leaves_s)
                self._depart()

    def revoke_departure(self, now_s: float) -> bool:
        """Puts a train back at its stop that is overdue just beyond it. Returns whether it did."""
        if not self.halted or now_s < self.time_s + 2 * JITTER_S:
            return False
        left = next((t for t in reversed(self._unconfirmed) if t.kind == "departure"), None)
        if left is None or self.position_m - self.course.marks[left.call].at_m > STARTER_RANGE_M:
            return False
        self.go_back(self.course.marks[left.call].at_m, now_s)
        self._overstays = True
        return True

    def fix(self, at_m: float, time_s: float, timed: bool = True) -> None:
        """Takes it as known that the head has passed a point: then or, unless `timed`, by then."""
        self.run_to(at_m)
        late_s = time_s - self.time_s if timed else min(0.0, time_s - self.time_s)
        took_s, run_m = self.time_s - self.seen_s, self.position_m - self.seen_m
        if late_s > JITTER_S and not self._has_stood:
            self.speed_ms *= _share(took_s, late_s - JITTER_S)
        elif late_s < -JITTER_S and timed and not self._has_stood:
            mean_ms = run_m / max(time_s - self.seen_s + JITTER_S, JITTER_S)
            self.speed_ms = max(self.speed_ms, min(mean_ms, self._allowed_ms(self.speed_ms, 0.0)))
        self._confirm(late_s, took_s)
        self.time_s += late_s
        if self.arrived_s is not None:
            self.arrived_s = min(self.arrived_s, self.time_s)
        self.position_m = max(self.position_m, at_m + PAST_M * (self.arrived_s is None))
        self.seen_m, self.seen_s, self.halted = self.position_m, self.time_s, False
        self._has_stood, self.is_sure = self.arrived_s is not None, timed

    def run_to(self, at_m: float, stands: bool = False) -> None:
        """Runs the model to a point, or to its service's end, whatever would have held it up.

        If it `stands`, it does not leave a stop at that point.
        """
        self.halted = self.halted and self.position_m >= at_m
        while not (self.halted or self.has_ended or self.position_m > at_m):
            if self.arrived_s is None:
                self._move(STEP_S, at_m, Authority(math.inf))
            elif stands and self.position_m >= at_m - ARRIVED_M:
                return
            else:
                self._depart()

    def resume(self, at_m: float, time_s: float) -> None:
        """Goes on from where the model is, at another time, with no memory of how it got there."""
        if self.arrived_s is None:
            self.position_m = max(self.position_m, at_m + PAST_M)
        else:
            self.arrived_s = time_s - self.calls[self.call].dwell_s * (not self.has_ended)
        self.time_s = self.seen_s = time_s
        self.seen_m, self.halted, self._has_stood = self.position_m, False, not self.speed_ms
        self.timings, self._unconfirmed, self.is_sure = [], [], False

    def restore(self, state: TrainState, seen_m: float, seen_s: float, time_s: float) -> None:
        """Goes on from a reported state. A departure since the last fix is reckoned back."""
        self.position_m, self.speed_ms, self.time_s = state.position_m, state.speed_ms, time_s
        self.call, self.arrived_s, self.seen_m, self.seen_s = (
            state.call,
            state.arrived_s,
            seen_m,
            seen_s,
        )
        self._has_stood, self.is_sure = not state.speed_ms, False
        stops = [n for n, call in enumerate(self.calls) if call.stop]
        if state.held_until_s:
            self.hold = next((n for n in stops if n >= state.call), -1), state.held_until_s
        last_stop = max((n for n in stops if n < state.call), default=0)
        for number, mark in enumerate(
            self.course.marks[: state.call] if state.arrived_s is None else ()
        ):
            if number >= last_stop and mark.at_m >= seen_m - PAST_M:
                run_s = (self.position_m - mark.at_m) / max(self.speed_ms, CREEPING_MS)
                self._has_stood |= number in stops
                kind, run_s = ("departure", 2 * run_s) if number in stops else ("pass", run_s)
                self._unconfirmed.append(Timing(number, kind, time_s - run_s))

    def go_back(self, at_m: float, time_s: float) -> None:
        """Takes it as known that the train has not come as far as reckoned.

        An arrival stands, but a departure or a pass is undone.
        """
        marks = self.course.marks
        while self._unconfirmed and marks[self._unconfirmed[-1].call].at_m >= at_m - STAND_OFF_M:
            timing = self._unconfirmed.pop()
            self.call = timing.call
            if timing.kind == "departure":
                self.stand(min(self._last_arrived_s, timing.time_s - self.calls[self.call].dwell_s))
        if self.arrived_s is not None:
            at_m = marks[self.call].at_m
        self.position_m = self.seen_m = at_m
        self.time_s = self.seen_s = time_s
        self.halted = False

    def _confirm(self, late_s: float, took_s: float) -> None:
        """Corrects the times reckoned since the last fix. A stop takes up all of the lateness."""
        stood = False
        for timing in self._unconfirmed:
            stood |= timing.kind == "departure"
            share = 1.0 if stood else (timing.time_s - self.seen_s) / max(took_s, STEP_S)
            earliest_s = self.timings[-1].time_s if self.timings else ANY_TIME
            timing.time_s = max(earliest_s, timing.time_s + share * late_s)
            self.timings.append(timing)
        self._unconfirmed = []

    def _must_be_seen_to_leave(self, boundary_m: float) -> bool:
        return self._overstays or boundary_m - self.position_m < SEEN_AT_ONCE_M

    def _leaves_s(self) -> float:
        assert self.arrived_s is not None
        call, (held, until_s) = self.calls[self.call], self.hold
        return max(
            self.arrived_s + call.dwell_s,
            call.not_before_s,
            until_s if held == self.call else ANY_TIME,
        )

    def _waits_for_starter(self, end_m: float) -> bool:
        starts_m = self.course.block_starts_m
        first = bisect_left(starts_m, self.position_m, 1)
        first_m = starts_m[first] if first < len(starts_m) else end_m
        return end_m <= first_m and end_m - self.position_m <= STARTER_RANGE_M

    def _depart(self) -> None:
        self._unconfirmed.append(Timing(self.call, "departure", self.time_s))
        self._last_arrived_s = self.arrived_s or self.time_s
        self.call, self.arrived_s, self._overstays = self.call + 1, None, False

    def _move(self, step_s: float, boundary_m: float, end: Authority) -> None:
        marks, from_m, from_ms = self.course.marks, self.position_m, self.speed_ms
        stop = self.call
        while stop < len(marks) and not self.calls[stop].stop:
            stop += 1
        stop_m = marks[stop].at_m if stop < len(marks) else math.inf
        stand_m = stop_m if stop_m <= end.end_m or not end.at_stop else end.end_m - STAND_OFF_M
        left_m = max(0.0, stand_m - from_m)
        braking_ms2 = self._stock.braking_ms2
        curve_ms = math.sqrt(2 * braking_ms2 * max(0.0, left_m - from_ms * step_s))
        self.speed_ms = min(curve_ms, max(CREEPING_MS, self._wanted_ms(step_s)))
        run_m = (from_ms + self.speed_ms) * step_s / 2
        if left_m - run_m < ARRIVED_M:
            run_m, self.speed_ms = left_m, 0.0
        if from_m + run_m > boundary_m:
            share = max(0.0, boundary_m - from_m) / run_m if run_m else 0.0
            self.speed_ms = max(from_ms + (self.speed_ms - from_ms) * share, CREEPING_MS)
            step_s, run_m, self.halted = step_s * share, run_m * share, True
        self.position_m = max(from_m, boundary_m) if self.halted else from_m + run_m
        self.time_s += step_s
        self._has_stood |= not self.speed_ms
        while self.call < len(marks) and marks[self.call].at_m <= self.position_m + PAST_M:
            if self.calls[self.call].stop:
                if not self.speed_ms:
                    self._arrive()
                break
            self._unconfirmed.append(Timing(self.call, "pass", self.time_s))
            self.call += 1

    def _arrive(self) -> None:
        """No later indication tells more about an arrival, so it stands as reckoned."""
        self.timings += [*self._unconfirmed, Timing(self.call, "arrival", self.time_s)]
        self._unconfirmed = []
        self.stand(self.time_s)

    def _wanted_ms(self, step_s: float) -> float:
        """The speed after a step of a driver who keeps the limits, and follows advice."""
        forces, speed_ms, aim = self._stock.forces, self.speed_ms, self.aim
        gradient = self.course.gradient(self.position_m)
        wanted_ms = speed_ms + acceleration_ms2(forces, speed_ms, gradient) * step_s
        if aim and self.time_s < aim.expires_s:
            slowing_ms2 = resistance_n(forces, speed_ms, gradient) / forces.inertia_kg
            slowing_ms2 = (
                max(slowing_ms2, ADVISED_BRAKING * forces.braking_ms2)
                if aim.brakes
                else slowing_ms2
            )
            wanted_ms = min(wanted_ms, max(aim.speed_ms, speed_ms - slowing_ms2 * step_s))
        return min(wanted_ms, self._allowed_ms(speed_ms, step_s))

    def _allowed_ms(self, speed_ms: float, step_s: float) -> float:
        """The highest speed after a step from which all limits can be kept."""
        at_m, allowed_ms = self.position_m + speed_ms * step_s, self._stock.max_speed_ms
        twice_ms2 = 2 * self._stock.braking_ms2
        for start_m, _, limit_ms in self.course.limits_between(self.position_m, math.inf):
            if limit_ms < allowed_ms:
                curve_ms = math.sqrt(limit_ms**2 + twice_ms2 * max(0.0, start_m - at_m))
                allowed_ms = min(allowed_ms, curve_ms)
        return allowed_ms


def _share(took_s: float, late_s: float) -> float:
    """The share of its reckoned speed that a train has, if it is so late after so long a run."""
    return max(SLOWEST_SHARE, max(took_s, 2 * JITTER_S) / (max(took_s, 2 * JITTER_S) + late_s))
