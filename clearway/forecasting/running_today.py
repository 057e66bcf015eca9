"""How much slower than their data trains are running today."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from clearway.dynamics.goals import ADVICE_STEP_MS
from clearway.dynamics.speed_profile import SpeedProfile, StallError
from clearway.errors import InputError
from clearway.forecasting.blocking_times import Leg
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.running.schedule import AS_BOOKED, Schedule
from clearway.traffic.running.state import AreaState, TrainState, TrainStatus

USUAL_S = 45.0
"""What was expected of a train counts as so much of its running."""
SIGHT_S = 20.0
"""A train is free while it could run so long before it had to brake for its route's end."""
LEAST_MS = 2.0


@dataclass(slots=True)
class _Spell:
    """A time of free running, with the fastest run from where it began."""

    key: object
    profile: SpeedProfile
    at_m: float
    time_s: float


@dataclass(slots=True)
class _Running:
    """All of a train's free running: how long it took, and the least that it could have."""

    took_s: float = 0.0
    least_s: float = 0.0
    spell: _Spell | None = None


class RunningToday:
    """Times trains from report to report while neither signals nor advice hold them back."""

    def __init__(self) -> None:
        self._trains: dict[str, _Running] = {}

    def time_factor(self, train: str, usual: float) -> float:
        """The multiple of its least running times that a train is expected to take from now on."""
        running = self._trains.get(train) or _Running()
        return (usual * USUAL_S + running.took_s) / (USUAL_S + running.least_s)

    def follow(
        self,
        run_cache: RunCache,
        area: AreaState,
        schedule: Schedule,
        advised_ms: Mapping[str, float],
    ) -> None:
        """Takes in a report. `advised_ms` has the speed that each advised driver is shown."""
        known, self._trains = self._trains, {}
        for name, state in area.trains.items():
            if state.status is TrainStatus.RUNNING:
                running = self._trains[name] = known.get(name) or _Running()
                spell, running.spell = running.spell, None
                if state.speed_ms < LEAST_MS or any(block.moving for block in state.blocks):
                    continue
                with suppress(InputError, StallError):
                    leg = run_cache.itinerary(state, schedule.trains.get(name, AS_BOOKED).routing)[
                        0
                    ]
                    if _is_free(state, leg, advised_ms.get(name)):
                        running.spell = _timed(running, spell, state, leg, area.time_s)


def _is_free(state: TrainState, leg: Leg, advised_ms: float | None) -> bool:
    speed_ms, marks = state.speed_ms, leg.course.marks
    could_ms = min(leg.profile.speed_ms(state.position_m), speed_ms + 2 * ADVICE_STEP_MS)
    if advised_ms is not None and advised_ms < could_ms - ADVICE_STEP_MS / 5:
        return False
    calls = state.train.services[state.service].calls
    stops_m = (marks[n].at_m for n in range(state.call, len(calls)) if calls[n].stop)
    set_m = sum(block.length_m for block in state.blocks)
    needs_m = state.position_m + speed_ms * (SIGHT_S + speed_ms / 2 / state.train.stock.braking_ms2)
    return set_m >= min(needs_m, leg.course.length_m - 1, *stops_m)


def _timed(
    running: _Running, spell: _Spell | None, state: TrainState, leg: Leg, now_s: float
) -> _Spell:
    """Adds the way since the last report to a spell that goes on, or else begins one."""
    calls = state.train.services[state.service].calls
    key = leg, state.revision, sum(call.stop for call in calls[: state.call])
    if spell is None or spell.key != key:
        profile = leg.profile.resumed(state.position_m, state.speed_ms)
        return _Spell(key, profile, state.position_m, now_s)
    running.took_s += now_s - spell.time_s
    running.least_s += spell.profile.time_s(state.position_m) - spell.profile.time_s(spell.at_m)
    return _Spell(key, spell.profile, state.position_m, now_s)
