"""The time by which a train should have left, which it has even where the timetable gives none."""

from clearway.forecasting.remaining_run import dues_s, stages_over, start_times
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.booked.timetable import Train


def leave_by_s(run_cache: RunCache, train: Train) -> float:
    """When the train is due out of the area, or at the stop where it ends its day.

    That is its last timetabled time, or else its entry, and the least time from there by the booked
    path.
    """
    if train not in run_cache.leave_by_s:
        run_cache.leave_by_s[train] = _leave_by_s(run_cache, train)
    return run_cache.leave_by_s[train]


def _leave_by_s(run_cache: RunCache, train: Train) -> float:
    stages, last = (
        stages_over(train, run_cache.booked(train), train.entry.time_s),
        train.services[-1],
    )
    times_s = start_times(stages, {})
    end_s = times_s[-1] - (0.0 if last.leaves_area else last.calls[-1].dwell_s)
    for stage, start_s in zip(reversed(stages), reversed(times_s[:-1]), strict=True):
        if found := dues_s(train, stage):
            return end_s + found[-1] - start_s
    return end_s
