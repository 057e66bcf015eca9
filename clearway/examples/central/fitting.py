"""The example's own timetable: each line in turn takes the first path and times that fit.

It needs no solver, so the example loads quickly and is the same everywhere.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, product

from clearway.examples.central.traffic import HALF_HOUR_S, PULSE_S
from clearway.forecasting.blocking_times import Leg, Stage
from clearway.forecasting.remaining_run import BlockingTime, stages_over, stairway
from clearway.forecasting.run_cache import RunCache
from clearway.planning.service_intention import Intention, Line, LineRun, PeriodicTimetable, overlap


def first_fit(intention: Intention) -> PeriodicTimetable:
    """Timetables the first half of the lines, first fit. The rest repeat them 30 minutes later."""
    fitter, half = _Fitter(RunCache(intention.scenario)), len(intention.lines) // 2
    runs = [fitter.fit(line) for line in intention.lines[:half]]
    runs += [
        LineRun(line, run.legs, [start_s + HALF_HOUR_S for start_s in run.starts_s])
        for line, run in zip(intention.lines[half:], list(runs), strict=True)
    ]
    run_of, kept = {run.line.train: run for run in runs}, {}
    for transfer in intention.scenario.transfers:
        ends = ((transfer.feeder, True), (transfer.receiver, False))
        arrival_s, departure_s = (run_of[c.train].times_s()[c.service, c.call, a] for c, a in ends)
        tracks = (run_of[call.train].track(call.service, call.call) for call, _ in ends)
        if departure_s - arrival_s >= transfer.time_s(*tracks) + 2:
            kept[transfer] = 0
    return PeriodicTimetable(runs, kept)


class _Fitter:
    """Fits lines into the half hour one at a time, around the blocking times already taken."""

    def __init__(self, run_cache: RunCache) -> None:
        self._run_cache = run_cache
        self._taken: dict[str, list[BlockingTime]] = defaultdict(list)

    def fit(self, line: Line) -> LineRun:
        """Reserves and returns the line's first run that is free of conflicts."""
        for legs in self._itineraries(line, []):
            stages = stages_over(line.train, legs)
            firsts = [n for n, stage in enumerate(stages) if line.window_of(stage)]
            movements = [stages[a:b] for a, b in pairwise([*firsts, len(stages)])]
            for timed in product(*(self._free_times(line, movement) for movement in movements)):
                run = LineRun(
                    line, legs, [start_s for times_s in timed for start_s in times_s[:-1]]
                )
                if all(a[-1] < b[0] for a, b in pairwise(timed)) and self._is_free(run.blockings()):
                    for blocking in run.blockings():
                        self._taken[blocking.resource].append(blocking)
                    return run
        raise AssertionError(f"the example's line {line.train.id} does not fit")

    def _itineraries(self, line: Line, legs: list[Leg]) -> Iterator[list[Leg]]:
        """Every way to complete `legs` with a path for each remaining service."""
        run_cache, train, index = self._run_cache, line.train, len(legs)
        if index == len(train.services):
            yield legs
            return
        start = (
            run_cache.start_after(train, index, legs[-1])
            if legs
            else run_cache.scenario.entry(train)
        )
        for leg in run_cache.alternatives(train, index, start):
            yield from self._itineraries(line, [*legs, leg])

    def _free_times(self, line: Line, movement: Sequence[Stage]) -> Iterator[list[float]]:
        """The conflict-free timings of a movement, the most favoured first.

        Each has the time at which each stage starts and the last one ends.
        """
        window = line.window_of(movement[0])
        assert window is not None
        after_s = list(accumulate((stage.duration_s for stage in movement), initial=0.0))
        blockings = stairway(movement, after_s)
        for start_s in sorted(window.starts_s(PULSE_S), key=lambda s: abs(s - window.favoured_s)):
            if self._is_free(
                BlockingTime(r, a + start_s, b + start_s, 0) for r, a, b, _ in blockings
            ):
                yield [start_s + time_s for time_s in after_s]

    def _is_free(self, blockings: Iterable[BlockingTime]) -> bool:
        return not any(
            overlap(ours, theirs, HALF_HOUR_S)
            for ours in blockings
            for theirs in self._taken[ours.resource]
        )
