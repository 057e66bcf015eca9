"""The example's own timetable: each line in turn takes the first path and times that fit.

It needs no solver, so the example loads quickly and is the same everywhere.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, product

from clearway.examples.central.traffic import HALF_HOUR_S, PULSE_S
from clearway.railway.blocking import Leg
from clearway.railway.catalogue import Catalogue
from clearway.railway.intention import Intention, Line, Run, Timetable, overlap, stages_of
from clearway.railway.outlook import Blocking, Stage, stairway


def first_fit(intention: Intention) -> Timetable:
    """Of the first half of the lines. The second half repeats it half an hour later."""
    fitter, half = _Fitter(Catalogue(intention.scenario)), len(intention.lines) // 2
    runs = [fitter.fit(line) for line in intention.lines[:half]]
    runs += [
        Run(line, run.legs, [start_s + HALF_HOUR_S for start_s in run.starts_s])
        for line, run in zip(intention.lines[half:], list(runs), strict=True)
    ]
    run_of, kept = {run.line.train: run for run in runs}, {}
    for transfer in intention.scenario.transfers:
        ends = ((transfer.feeder, True), (transfer.receiver, False))
        arrival_s, departure_s = (run_of[c.train].times_s()[c.service, c.call, a] for c, a in ends)
        tracks = (run_of[call.train].track(call.service, call.call) for call, _ in ends)
        if departure_s - arrival_s >= transfer.time_s(*tracks) + 2:
            kept[transfer] = 0
    return Timetable(runs, kept)


class _Fitter:
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._taken: dict[str, list[Blocking]] = defaultdict(list)

    def fit(self, line: Line) -> Run:
        for legs in self._itineraries(line, []):
            stages = stages_of(line.train, legs)
            firsts = [n for n, stage in enumerate(stages) if line.window_of(stage)]
            movements = [stages[a:b] for a, b in pairwise([*firsts, len(stages)])]
            for timed in product(*(self._free_times(line, movement) for movement in movements)):
                run = Run(line, legs, [start_s for times_s in timed for start_s in times_s[:-1]])
                if all(a[-1] < b[0] for a, b in pairwise(timed)) and self._is_free(run.blockings()):
                    for blocking in run.blockings():
                        self._taken[blocking.resource].append(blocking)
                    return run
        raise AssertionError(f"the example's line {line.train.id} does not fit")

    def _itineraries(self, line: Line, legs: list[Leg]) -> Iterator[list[Leg]]:
        catalogue, train, index = self._catalogue, line.train, len(legs)
        if index == len(train.services):
            yield legs
            return
        start = (
            catalogue.start_after(train, index, legs[-1])
            if legs
            else catalogue.scenario.entry(train)
        )
        for leg in catalogue.alternatives(train, index, start):
            yield from self._itineraries(line, [*legs, leg])

    def _free_times(self, line: Line, movement: Sequence[Stage]) -> Iterator[list[float]]:
        """When each stage starts and the last one ends, the most favoured first."""
        window = line.window_of(movement[0])
        assert window is not None
        after_s = list(accumulate((stage.duration_s for stage in movement), initial=0.0))
        blockings = stairway(movement, after_s)
        for start_s in sorted(window.starts_s(PULSE_S), key=lambda s: abs(s - window.favoured_s)):
            if self._is_free(Blocking(r, a + start_s, b + start_s, 0) for r, a, b, _ in blockings):
                yield [start_s + time_s for time_s in after_s]

    def _is_free(self, blockings: Iterable[Blocking]) -> bool:
        return not any(
            overlap(ours, theirs, HALF_HOUR_S)
            for ours in blockings
            for theirs in self._taken[ours.resource]
        )
