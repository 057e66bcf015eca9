"""Says what each train may still change, and sets up the situation to be solved."""

import math
from collections.abc import Sequence

from cachetools import LRUCache

from clearway.planning.choices import ChoiceBuilder, Choices, Itinerary, Reopenings
from clearway.planning.shapes import Shapes
from clearway.planning.situation import Member, Situation
from clearway.railway.catalogue import Catalogue
from clearway.railway.outlook import Stage, outlook, start_times
from clearway.railway.schedule import AS_BOOKED, Schedule, TrainPlan
from clearway.railway.state import AreaState, TrainState

BLOCKED_S = 120.0
"""A train that is planned to wait this long for others is blocked, and may be sent another way."""

CACHED_CHOICES = 200


class Planner:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue, self._shapes = catalogue, Shapes(catalogue)
        self._choices: LRUCache[object, Choices] = LRUCache(CACHED_CHOICES)
        self._closed: Reopenings = {}

    def situation(
        self,
        area: AreaState,
        states: Sequence[TrainState],
        last: Schedule,
        closed: Reopenings,
        fixing_s: float,
    ) -> Situation:
        """Paths stay as they are for `fixing_s`. Raises InputError for a train with no way on."""
        if closed != self._closed:
            self._closed = closed
            self._choices.clear()
        members = []
        for state in states:
            plan = last.trains.get(state.train.id, AS_BOOKED)
            legs = self._catalogue.itinerary(state, plan.routing)
            stages = outlook(self._catalogue, state, legs, area.time_s)
            itinerary = Itinerary(
                state, legs, stages, self._fixed(stages, plan, area.time_s + fixing_s)
            )
            members.append(Member(itinerary, self._choices_of(itinerary)))
        return Situation(self._catalogue.scenario, self._shapes, area, members, last)

    def _fixed(self, stages: Sequence[Stage], plan: TrainPlan, until_s: float) -> int:
        booked = sum(stage.booked for stage in stages)
        times_s = start_times(stages, plan.not_before_s)
        for index in range(booked, len(stages)):
            stage = stages[index]
            could_s = max(times_s[index - 1] + stages[index - 1].duration_s, stage.earliest_s)
            blocked = could_s <= until_s < math.inf and times_s[index] - could_s >= BLOCKED_S
            if blocked or (
                until_s < math.inf and any(block in self._closed for block in stage.step.blocks)
            ):
                return booked
        return max(booked, sum(time_s <= until_s for time_s in times_s[:-1]))

    def _choices_of(self, itinerary: Itinerary) -> Choices:
        key = (itinerary.state.train, *itinerary.legs, itinerary.fixed)
        choices = self._choices.get(key) if itinerary.is_outside else None
        if choices is None:
            choices = ChoiceBuilder(self._catalogue, self._shapes, itinerary, self._closed).build()
            if itinerary.is_outside:
                self._choices[key] = choices
        return choices
