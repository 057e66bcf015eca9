"""The run cache: the legs that a scenario's trains can run, computed on demand and shared."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from cachetools import LRUCache

from clearway.dynamics.speed_profile import StallError
from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg, merge_sections
from clearway.forecasting.moving_block import cells
from clearway.infrastructure.course import Course, Start
from clearway.infrastructure.signalling import Block
from clearway.traffic.booked.service_paths import ServicePaths
from clearway.traffic.booked.timetable import Train
from clearway.traffic.disturbances.obstructions import Obstruction, obstructed_blocks
from clearway.traffic.running.schedule import Routing
from clearway.traffic.running.state import TrainState
from clearway.traffic.scenario import Scenario

CACHED_STEPS, LEAST_STEPS = 900_000, 60
"""The legs that are kept have so many steps in all. A short one counts as LEAST_STEPS."""


class _Preferences(NamedTuple):
    routing: Routing
    avoid: frozenset[Block]


class RunCache:
    """Finds each train's legs, and keeps their running and blocking times for reuse."""

    def __init__(
        self, scenario: Scenario, reach_s: float = math.inf, like: "RunCache | None" = None
    ) -> None:
        """Alternative paths differ only within `reach_s` of running.

        It shares what it works out with a cache that it is `like`, of the same area and thread.
        """
        self.resources: dict[str, str] = (
            like.resources if like else merge_sections(scenario.signalling)
        )
        self.cells = {
            cell.section for b in scenario.signalling.blocks.values() for cell in cells(b)
        }
        self._reach_s = reach_s
        self._closed: tuple[tuple[Obstruction, ...], dict[Block, dict[str, float]]] = (), {}
        self._take_up(scenario, like)

    def amend(self, scenario: Scenario) -> None:
        """Goes on with another timetable, or other speed limits."""
        self._take_up(scenario, self)

    def _take_up(self, scenario: Scenario, like: "RunCache | None") -> None:
        if like and like.scenario.topology.tracks == scenario.topology.tracks:
            self._legs: LRUCache[object, Leg] = like._legs
            self._kind_numbers: dict[object, int] = like._kind_numbers
        else:
            self._legs = LRUCache(CACHED_STEPS, lambda leg: max(LEAST_STEPS, len(leg.steps)))
            self._kind_numbers = {}
        self.scenario: Scenario = scenario
        self.paths: ServicePaths = ServicePaths(
            scenario, self._reach_s, like.paths if like else None
        )
        self.leave_by_s: dict[Train, float] = {}
        self._kinds: dict[str, int] = {}
        """The kind of each service. Services of one kind run alike over the same blocks."""

    def leg(self, train: Train, index: int, start: Start, blocks: tuple[Block, ...]) -> Leg:
        """The run of the train's service `index` over `blocks`.

        Raises StallError if the train is too weak for this path.
        """
        service = train.services[index]
        if train.start or service.id not in self._kinds:
            calls = tuple(
                (c.place, c.stop, c.track if c.fixed else "", self._siding(c.place, c.track))
                for c in service.calls
            )
            kind = (train.stock, calls, service.leaves_area, index == 0)
            self._kinds[service.id] = self._kind_numbers.setdefault(kind, len(self._kind_numbers))
        key = (blocks, start, self._kinds[service.id])
        if (leg := self._legs.get(key)) is None:
            course = Course(self.scenario.topology, start, service.calls, train.stock.length_m)
            course.extend(blocks)
            overruns = (
                not service.leaves_area
                and len(blocks) > 1
                and course.marks
                and course.marks[-1].at_m < course.block_starts_m[-1]
            )
            if (
                overruns
                or len(course.marks) < len(service.calls)
                or (service.leaves_area and not blocks[-1].portal)
            ):
                raise InputError(f"train {train.id}", f"its blocks do not complete {service.id}")
            leg = self._legs[key] = Leg(
                course,
                train.stock,
                service,
                index == 0,
                self.resources,
                self.scenario.signalling_times,
            )
        return leg

    def booked(self, train: Train) -> list[Leg]:
        """A leg for each of the train's services, on its booked path."""
        legs: list[Leg] = []
        for index, path in enumerate(self.paths.booked(train)):
            start = self.start_after(train, index, legs[-1]) if legs else self.scenario.entry(train)
            try:
                legs.append(self.leg(train, index, start, path.blocks))
            except StallError as stall:
                raise InputError(
                    f"service {train.services[index].id}",
                    f"stock {train.stock.id} is too heavy for its path: it stalls on the climb "
                    f"{stall.at_m - start.head_m:.0f} m after it starts",
                ) from None
        return legs

    def start_now(self, state: TrainState) -> Start:
        """Where the train's present service begins."""
        if state.turned_at is None:
            return self.scenario.entry(state.train)
        return self.scenario.restart(state.train, state.service, state.turned_at)

    def start_after(self, train: Train, index: int, before: Leg) -> Start:
        """Where service `index` begins, given the leg before it."""
        return self.scenario.restart(train, index, before.course.marks[-1].station_track)

    def alternatives(
        self,
        train: Train,
        index: int,
        start: Start,
        prefix: tuple[Block, ...] = (),
        avoid: frozenset[Block] = frozenset(),
    ) -> Iterator[Leg]:
        """The legs of a service's alternative paths, best first, less those where it stalls."""
        for path in self.paths.alternatives(train, index, start, prefix, avoid):
            try:
                yield self.leg(train, index, start, path.blocks)
            except StallError:
                continue

    def itinerary(
        self, state: TrainState, routing: Routing, avoid: frozenset[Block] = frozenset()
    ) -> list[Leg]:
        """A leg for each service still to work: by `routing` or as booked, if those still fit."""
        start = self.start_now(state)
        legs = self._onward(
            state.train, state.service, start, state.blocks, _Preferences(routing, avoid)
        )
        if legs is None:
            raise InputError(f"train {state.train.id}", "no route leads on from where it is")
        return legs

    def closed_blocks(self, obstructions: tuple[Obstruction, ...]) -> dict[Block, dict[str, float]]:
        """For each block that closures or failures bar, when each section concerned reopens."""
        if obstructions != self._closed[0]:
            closed: dict[Block, dict[str, float]] = {}
            for obstruction in obstructions:
                for block, section in obstructed_blocks(
                    self.scenario.signalling, obstruction
                ).items():
                    reopens_s = closed.setdefault(block, {})
                    reopens_s[section] = max(obstruction.end_s, reopens_s.get(section, -math.inf))
            self._closed = obstructions, closed
        return self._closed[1]

    def _siding(self, place: str, track: str) -> str:
        """The booked track unless it is a platform: only then does it change where trains stop."""
        return "" if (place, track) in self.scenario.topology.platforms else track

    def _onward(
        self,
        train: Train,
        index: int,
        start: Start,
        prefix: tuple[Block, ...],
        preferences: _Preferences,
    ) -> list[Leg] | None:
        """The most preferred legs for service `index` and all later ones, or None."""
        for leg in self._preferences(train, index, start, prefix, preferences):
            if index + 1 == len(train.services):
                return [leg]
            rest = self._onward(
                train, index + 1, self.start_after(train, index + 1, leg), (), preferences
            )
            if rest is not None:
                return [leg, *rest]
        return None

    def _preferences(
        self,
        train: Train,
        index: int,
        start: Start,
        prefix: tuple[Block, ...],
        preferences: _Preferences,
    ) -> Iterator[Leg]:
        """A service's legs in order of preference: as planned, as booked, then the alternatives."""
        service = train.services[index]
        for blocks in (preferences.routing.get(index), self.paths.booked(train)[index].blocks):
            if (
                blocks
                and blocks[: len(prefix)] == prefix
                and blocks[0] in self.scenario.signalling.starting(start.ways)
                and preferences.avoid.isdisjoint(blocks)
                and (
                    not service.fixed
                    or service.blocks == tuple(b.id for b in blocks[: len(service.blocks)])
                )
            ):
                # A decision may have ruled out a path that was planned before it.
                with suppress(InputError, StallError):
                    yield self.leg(train, index, start, blocks)
        yield from self.alternatives(train, index, start, prefix, preferences.avoid)
