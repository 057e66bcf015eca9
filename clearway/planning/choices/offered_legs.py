"""The legs that a service is offered, worked out only as far as they differ from its plan."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import takewhile
from operator import is_
from typing import NamedTuple

from clearway.dynamics.speed_profile import StallError
from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.course import Start
from clearway.infrastructure.signalling import Block
from clearway.planning.choices.operation_factory import OperationFactory
from clearway.traffic.booked.timetable import Train

RECOVERY_M = 6000.0
"""How far a detour is followed after it is back on the planned path, to regain its speed."""
LEAST_SAVED = 10
"""A leg is cut short only if that saves so many blocks."""


class OfferedLeg(NamedTuple):
    """A leg that, if partial, goes on from step `rejoins` as the planned leg does `shift` later."""

    leg: Leg
    rejoins: int
    shift: int = 0


class Offers(NamedTuple):
    """Finds the legs for one service of a train, beside the `planned` one.

    One that `is_deferred` gets a single path from each platform, and others when it is nearer.
    """

    run_cache: RunCache
    factory: OperationFactory
    train: Train
    service: int
    planned: Leg
    is_deferred: bool = False

    def legs(
        self, start: Start, prefix: tuple[Block, ...] = (), closed: frozenset[Block] = frozenset()
    ) -> list[OfferedLeg]:
        """The planned leg, its alternatives, and ways round any closure; best first."""
        find, planned = self.run_cache.paths.alternatives, self.planned
        paths = [planned.blocks] if planned.course.start == start else []
        if not self.is_deferred:
            paths += (path.blocks for path in find(self.train, self.service, start, prefix))
        elif not paths:
            paths += (path.blocks for path in find(self.train, self.service, start, prefix)[:1])
        if closed and not all(map(closed.isdisjoint, paths)):
            paths += (path.blocks for path in find(self.train, self.service, start, prefix, closed))
        return list(self._over(start, list(dict.fromkeys(paths))))

    def _over(self, start: Start, paths: Sequence[tuple[Block, ...]]) -> Iterator[OfferedLeg]:
        for blocks in paths:
            with suppress(StallError):
                yield self._detour(start, blocks) or self._whole(start, blocks)

    def _whole(self, start: Start, blocks: tuple[Block, ...]) -> OfferedLeg:
        leg = self.planned
        if (start, blocks) != (leg.course.start, leg.blocks):
            leg = self.run_cache.leg(self.train, self.service, start, blocks)
        return OfferedLeg(leg, len(leg.steps))

    def _detour(self, start: Start, blocks: tuple[Block, ...]) -> OfferedLeg | None:
        """The partial leg of a path that ends as the planned one does, if it comes to run alike."""
        planned = self.planned
        shared = sum(takewhile(bool, map(is_, reversed(blocks), reversed(planned.blocks))))
        back, starts_m = len(planned.blocks) - shared, planned.course.block_starts_m
        if shared <= LEAST_SAVED or blocks == planned.blocks:
            return None
        until = bisect_right(starts_m, starts_m[back] + RECOVERY_M) + 1
        if (saved := len(planned.blocks) - until) < LEAST_SAVED:
            return None
        leg = self.run_cache.leg(self.train, self.service, start, blocks[:-saved], True)
        ours, theirs = (
            self.factory.of_leg(leg)[leg.steps_within(len(blocks) - shared) :],
            self.factory.of_leg(planned)[planned.steps_within(back) :],
        )
        for number, (our, their) in enumerate(zip(ours, theirs, strict=False)):
            if our is their:
                rejoins = len(leg.steps) - len(ours) + number
                return OfferedLeg(leg, rejoins, len(planned.steps) - len(theirs) + number - rejoins)
        return None
