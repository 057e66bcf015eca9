"""What becomes of trains while the optimiser is silent."""

from collections.abc import Mapping

from cachetools import LRUCache

from clearway.railway.catalogue import Catalogue
from clearway.railway.schedule import AS_BOOKED, Schedule, TrainPlan
from clearway.railway.state import AreaState, Status
from clearway.railway.timetable import Train

from .deadlock import Journey, Journeys, can_clear
from .progress import Progress

SILENT_CYCLES = 3
DUE_S = 60.0


class Fallback:
    """Trains keep the paths of the last plan. Any request is granted that leaves all able to
    finish."""

    def __init__(self, catalogue: Catalogue, last: Schedule) -> None:
        self.schedule = Schedule(
            {name: TrainPlan(plan.routing) for name, plan in last.trains.items()}
        )
        self._catalogue, self._maker = catalogue, Journeys()
        self._journeys: LRUCache[object, Journey] = LRUCache(1_000)

    def plan_for(self, train: Train) -> TrainPlan | None:
        return self.schedule.trains.get(train.id, AS_BOOKED)

    def permits(
        self, asking: Progress | None, trains: Mapping[str, Progress], now_s: float
    ) -> bool:
        """With none asking, whether all can finish from where they are."""
        position = {}
        for progress in trains.values():
            journey, step = self._journey(progress), progress.next_step + (progress is asking)
            if (step or progress.state.service) and step < len(journey.needs):
                position[journey] = step
        return can_clear(position)

    def _journey(self, progress: Progress) -> Journey:
        key, berth = (progress.state.train, *progress.legs), progress.state.turned_at
        if key not in self._journeys:
            standing = [self._catalogue.resources[s] for s in berth.sections] if berth else []
            self._journeys[key] = self._maker.of(progress.legs, standing)
        return self._journeys[key]


def are_due(area: AreaState, within_s: float) -> set[str]:
    """The trains that are in the area, or about to be."""
    return {
        state.train.id
        for state in area.unfinished()
        if state.status is not Status.EXPECTED or state.entry_s <= area.time_s + within_s
    }
