"""The time by which a train should have left, which it has even where the timetable gives none."""

from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.booked.timetable import Train
from clearway.traffic.running.schedule import AS_BOOKED
from clearway.traffic.running.state import TrainState, TrainStatus


def leave_by_s(run_cache: RunCache, train: Train) -> float:
    """When the train is due out of the area, or at the stop where it ends its day.

    That is its last timetabled time, or else its entry, and the least time from there by the booked
    path.
    """
    if train not in run_cache.leave_by_s:
        run_cache.leave_by_s[train] = _leave_by_s(run_cache, train)
    return run_cache.leave_by_s[train]


def _leave_by_s(run_cache: RunCache, train: Train) -> float:
    entry_s = train.entry.time_s
    state = TrainState(train, TrainStatus.EXPECTED, entry_s)
    punctual = forecast_train(run_cache, state, AS_BOOKED, entry_s)
    last = train.services[-1]
    end_s = punctual.end_s - (0.0 if last.leaves_area else last.calls[-1].dwell_s)
    for timed in reversed(punctual.calls):
        call = train.services[timed.service].calls[timed.call]
        for time_s, due_s in (
            (timed.departure_s, call.departure_s),
            (timed.arrival_s, call.arrival_s),
        ):
            if time_s is not None and due_s is not None:
                return end_s + due_s - time_s
    return end_s
