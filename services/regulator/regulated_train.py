"""Steers one train through its goals."""

import math
from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from clearway.dynamics.eco_driving import DrivingPlan, TimeWindows, drive
from clearway.dynamics.goals import Goal, GoalKind, TrainGoals
from clearway.forecasting.blocking_times import Leg
from clearway.infrastructure.course import STARTER_RANGE_M, next_stops
from clearway.traffic.running.state import TrainState, TrainStatus

REACTION_S = 4.0
"""Advice is for this far ahead: a driver's lag, and half the time until it is next worked out."""

MISSED_S = 30.0
"""A goal that is missed by less is left to the next regular plan."""


class RegulatedTrain:
    """One train with its goals, for which it works out energy-efficient driving.

    It remembers when the train expects to be at its goals, for the trains before and behind.
    """

    def __init__(self, goals: TrainGoals, leg: Leg, state: TrainState) -> None:
        self.service, self.leg, self.state = goals.service, leg, state
        self.missed: Goal | None = None
        self._goals = goals.goals
        self._next_stops = next_stops(state.train.services[self.service].calls)
        self._needs_s: dict[float, float] = {}
        self._clears_s: dict[float, float] = {}

    @property
    def end_m(self) -> float:
        """The position of the next stop, or of the exit."""
        stop, marks = self._next_stops[self.state.call], self.leg.course.marks
        return marks[stop].at_m if stop < len(marks) else float(self.leg.profile.places_m[-1])

    def may_be_far_behind(self, seen_m: float) -> bool:
        """Whether the train is only reckoned to have left a stop that lies well behind it.

        Its dwell is then a guess. Advice for where it is not would slow it in the wrong place.
        """
        marks, left_m = self.leg.course.marks, self.state.position_m - STARTER_RANGE_M
        if seen_m >= left_m:
            return False
        stop = self._next_stops[bisect_left(marks, seen_m, key=lambda mark: mark.at_m)]
        return stop < len(marks) and marks[stop].at_m < left_m

    def steer(self, now_s: float, others: Mapping[str, "RegulatedTrain"]) -> DrivingPlan:
        """Plans how a train under way should drive to its next stop or the exit.

        It also sets `missed` to the first goal that the train can no longer meet.
        """
        state, profile, end_m = self.state, self.leg.profile, self.end_m
        goals = [goal for goal in self._goals if state.position_m < goal.position_m <= end_m]
        if not goals or goals[-1].position_m < end_m:
            goals.append(Goal(GoalKind.EXIT, end_m, -math.inf, math.inf, -math.inf))
        rows = [
            (g.position_m, g.kind is GoalKind.SIGNAL, *self._window_s(g, now_s, others))
            for g in goals
        ]
        places_m, signals, earliest_s, latest_s = np.array(rows, float).T.copy()
        driving = drive(
            profile.stock.forces,
            (profile.places_m, profile.gradients, profile.speeds_ms),
            (state.position_m, state.speed_ms, end_m, goals[-1].min_speed_ms),
            TimeWindows(places_m, signals, earliest_s - now_s, latest_s - now_s),
            REACTION_S,
        )
        self.missed = None
        for goal, time_s, soonest_s in zip(
            goals, driving.times_s.tolist(), driving.soonest_s.tolist(), strict=True
        ):
            if goal.kind is GoalKind.SIGNAL:
                self._needs_s[goal.position_m] = now_s + time_s
            elif goal.kind is GoalKind.CLEAR:
                self._clears_s[goal.position_m] = now_s + soonest_s
            if now_s + soonest_s > goal.latest_s + MISSED_S:
                self.missed = self.missed or goal
        return driving

    def clears_s(self, at_m: float, now_s: float) -> float:
        """The soonest that the train's head can be at `at_m`; -inf if it has been."""
        state, profile = self.state, self.leg.profile
        if (
            state.service != self.service
            or state.position_m >= at_m
            or state.status is TrainStatus.FINISHED
        ):
            return -math.inf
        least_s = now_s + profile.time_s(at_m) - profile.time_s(state.position_m)
        return max(least_s, self._clears_s.get(at_m, least_s))

    def _window_s(
        self, goal: Goal, now_s: float, others: Mapping[str, "RegulatedTrain"]
    ) -> tuple[float, float]:
        """The earliest and latest times for a goal, given how the other trains are running.

        A follower waits for its leader as that is now running. A leader takes as much of its window
        as its follower leaves it, and is hurried when the follower needs more.
        """
        other = others.get(goal.other_train)
        if goal.kind is GoalKind.SIGNAL:
            starts_m = self.leg.course.block_starts_m
            number = bisect_left(starts_m, goal.position_m)
            if (
                number < len(self.state.blocks)
                and starts_m[number] == goal.position_m
                and not self.leg.blocks[number].moving
            ):
                return -math.inf, math.inf
            opens_s = (
                other.clears_s(goal.other_position_m, now_s) + goal.gap_s if other else -math.inf
            )
            return max(goal.earliest_s, opens_s), math.inf
        if other and (needs_s := other._needs_s.get(goal.other_position_m)) is not None:
            return -math.inf, min(goal.latest_s, max(goal.target_s, needs_s - goal.gap_s))
        return -math.inf, goal.target_s
