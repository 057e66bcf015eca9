"""Route setting for when the optimiser is silent."""

from collections.abc import Mapping

from cachetools import LRUCache

from clearway.forecasting.run_cache import RunCache
from clearway.traffic.schedule import AS_BOOKED, Schedule, TrainPlan
from clearway.traffic.state import AreaState, TrainStatus
from clearway.traffic.timetable import Train

from .deadlock import Journey, Journeys, can_clear
from .progress import Progress

SILENT_CYCLES = 3
DUE_S = 60.0


class Fallback:
    """The policy without an optimiser: first come, first served, with deadlock avoidance.

    Trains keep the paths of the last plan. Any request is granted that leaves all able to finish.
    """

    def __init__(self, run_cache: RunCache, last: Schedule) -> None:
        self.schedule = Schedule(
            {name: TrainPlan(plan.routing) for name, plan in last.trains.items()}
        )
        self._run_cache, self._maker = run_cache, Journeys()
        self._journeys: LRUCache[object, Journey] = LRUCache(1_000)

    def plan_for(self, train: Train) -> TrainPlan | None:
        return self.schedule.trains.get(train.id, AS_BOOKED)

    def permits(
        self, asking: Progress | None, trains: Mapping[str, Progress], now_s: float
    ) -> bool:
        """Whether all trains can finish after this request, or with none, from where they are."""
        position = {}
        for progress in trains.values():
            journey, step = self._journey(progress), progress.next_step + (progress is asking)
            if (step or progress.state.service) and step < len(journey.needs):
                position[journey] = step
        return can_clear(position)

    def _journey(self, progress: Progress) -> Journey:
        key, station_track = (progress.state.train, *progress.legs), progress.state.turned_at
        if key not in self._journeys:
            standing = (
                [self._run_cache.resources[s] for s in station_track.sections]
                if station_track
                else []
            )
            self._journeys[key] = self._maker.of(progress.legs, standing)
        return self._journeys[key]


def are_due(area: AreaState, within_s: float) -> set[str]:
    """The trains that are in the area, or about to be."""
    return {
        state.train.id
        for state in area.unfinished()
        if state.status is not TrainStatus.EXPECTED or state.entry_s <= area.time_s + within_s
    }
