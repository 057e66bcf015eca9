"""Moves a followed train to where its description is, filling in the steps that are missing."""

import math

from clearway.infrastructure.signalling import Block
from clearway.traffic.scenario import Scenario

from .register import Register
from .train.followed_train import FollowedTrain

MISSED_STEPS = 3
"""How many steps in a row may be missing, before a train is placed anew."""


class Movements:
    """Finds the way from where a train was last seen to a berth, and takes it there."""

    def __init__(self, scenario: Scenario, register: Register) -> None:
        self._scenario, self._register = scenario, register

    def move(
        self, followed: FollowedTrain, berth: str, time_s: float, timed: bool, left: str = ""
    ) -> FollowedTrain | None:
        """Brings a train to a berth, unless it is past it. None if no short way leads there."""
        register, blocks, entered = self._register, tuple(followed.blocks), followed.entered
        berths = [block.berth for block in blocks]
        if berth not in berths[max(0, entered - 1) :]:
            if berth in followed.berths:
                return followed
            near = register.paths.onward(followed.choices, berth, 2)
            if not (near and near[-1].signal == left) and self.is_behind(followed, berth):
                return followed
            route = self._route_to(followed, berth)
            led = register.lead(followed, route, -math.inf) if route else None
            if not led:
                return None
            followed, berths = led, [block.berth for block in led.blocks]
        number = berths.index(berth, max(0, followed.entered - 1))
        register.paths.uses.update(followed.blocks[followed.entered : number + 1])
        followed.pass_signal(number, time_s, timed)
        return followed

    def step_off(self, followed: FollowedTrain, left: str, time_s: float) -> None:
        """Takes a train out of a berth to an unknown one: out of the area, or its likeliest way."""
        head = followed.blocks[followed.entered - 1]
        if head.portal and (not left or left == head.berth):
            followed.undescribed_s = time_s
        elif left == head.berth:
            choices = followed.blocks[followed.entered :][:1] or list(followed.choices)
            if choices:
                likeliest = self._register.paths.likeliest((head,), ())[1:2]
                block = likeliest[0] if likeliest and likeliest[0] in choices else choices[0]
                self.move(followed, block.berth, time_s, timed=True)

    def locate(
        self,
        followed: FollowedTrain,
        berth: str,
        before_m: float,
        speed_ms: float | None,
        time_s: float,
    ) -> None:
        """Puts a train so far before the end of a berth, if that is on its route."""
        for number in range(max(0, followed.entered - 1), len(followed.blocks)):
            block = followed.blocks[number]
            if block.berth == berth and before_m <= block.length_m:
                end_m = followed.course.block_starts_m[number] + block.length_m
                followed.locate(end_m - before_m, speed_ms, time_s)
                return

    def is_behind(self, followed: FollowedTrain, berth: str) -> bool:
        if berth in (*followed.behind, *(block.berth for block in followed.blocks)):
            return True
        return (
            bool(followed.blocks)
            and self._register.paths.leads_to(berth, followed.blocks[0].berth, MISSED_STEPS)
            and not self._register.paths.onward(followed.choices, berth, 1)
        )

    def _route_to(self, followed: FollowedTrain, berth: str) -> tuple[Block, ...]:
        """A whole route that ends in a berth, and keeps as much as it can of the one known."""
        blocks, paths = tuple(followed.blocks), self._register.paths
        if not blocks:
            return paths.onward(followed.choices, berth, MISSED_STEPS + 2)
        for keep in range(len(blocks), max(0, followed.entered - MISSED_STEPS), -1):
            if rest := paths.onward(
                self._scenario.signalling.after(blocks[keep - 1]), berth, MISSED_STEPS + 1
            ):
                return blocks[:keep] + rest
        return ()
