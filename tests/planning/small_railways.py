"""Single lines and termini where trains can shut each other in, and a search of every way out."""

from functools import cache
from random import Random

from tests.sketch import Sketch, passing, stop


def small_railway(seed, trains=4):
    """A single line with passing loops, that leads out of the area or to a terminus.

    The timetable takes no heed of conflicts, and the horizon is a few minutes.
    """
    random = Random(seed)
    sketch = Sketch(control={"horizon_s": random.choice((120, 180, 300))})
    places, has_terminus = [f"P{n}" for n in range(random.randint(1, 3))], random.random() < 0.6
    for place in (*places, "T"):
        for number in range(2):
            sketch.line(f"to{place}.{number}", random.randint(500, 1800))
        if place != "T" or has_terminus:
            sketch.station(place, terminus=place == "T")
    if not has_terminus:
        sketch.leave()

    def calls(over, westward, time_s):
        track = "12"[westward != (random.random() < 0.15)]
        return [
            stop(place, time_s, time_s, track)
            if random.random() < 0.5
            else passing(place, time_s, track)
            for place in (over[::-1] if westward else over)
        ]

    for number in range(trains):
        name, time_s = f"U{number}", random.randint(0, 400)
        if not has_terminus:
            westward = random.random() < 0.5
            sketch.train(name, time_s, *calls(places, westward, time_s), westward=westward)
            continue
        road = random.choice("12")
        sketch.train(name, time_s, *calls(places, False, time_s), stop("T", time_s, None, road))
        for trip in range(random.choice((0, 0, 1, 2))):
            turn, track = places[-1], random.choice("12")
            sketch.then(
                f"{name}.{trip}w", stop("T", None, time_s, road), stop(turn, time_s, None, track)
            )
            sketch.then(
                f"{name}.{trip}e", stop(turn, None, time_s, track), stop("T", time_s, None, road)
            )
        sketch.then(f"{name}.out", stop("T", None, time_s, road), *calls(places, True, time_s))
    return sketch.disturb(entry_delay={"share": 0.5, "mean_s": 120}).build()


class BruteForce:
    """Tries every order of moves, to the end of each train's day on the given legs."""

    def __init__(self, legs_by_train):
        self.steps = [[step for leg in legs for step in leg.steps] for legs in legs_by_train]
        self.can_finish = cache(self._can_finish)

    def moves(self, taken):
        """The positions after one more step. A position has how many steps each train has taken."""
        held = {
            hold.resource: train
            for train, count in enumerate(taken)
            if 0 < count < len(self.steps[train])
            for hold in self.steps[train][count - 1].holds
            if hold.free_after_s is None
        }
        return [
            (*taken[:train], count + 1, *taken[train + 1 :])
            for train, count in enumerate(taken)
            if count < len(self.steps[train])
            and all(held.get(h.resource, train) == train for h in self.steps[train][count].holds)
        ]

    def _can_finish(self, taken):
        # A train that is outside can come when all others have gone.
        inside = [n for n, count in enumerate(taken) if 0 < count < len(self.steps[n])]
        onward = (move for move in self.moves(taken) if any(move[n] > taken[n] for n in inside))
        return not inside or any(map(self.can_finish, onward))
