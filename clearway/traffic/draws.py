"""The day's random draws. Each is seeded by what it is about, so all dispatchers meet them."""

import math
from random import Random

from clearway.traffic.disturbance import Disturbance
from clearway.traffic.timetable import Train

PREDICTION_INTERVAL_S = 60.0


class Draws:
    """One train's random draws: its entry and dwell delays, and its driver's reactions."""

    def __init__(self, disturbance: Disturbance, seed: int, train: Train) -> None:
        self._disturbance, self._seed, self.train = disturbance, seed, train
        delay = disturbance.entry_delays.get(train.id, disturbance.entry_delay)
        self.entry_s = train.entry.time_s + delay.draw(self._random("entry"))
        late = disturbance.late_trains
        if late.count and train.id in Random(f"{seed}/late").sample(late.candidates, late.count):
            self.entry_s += self._random("late").uniform(0, late.max_s)
        self._errors_s = [0.0]

    def dwell_s(self, service: int, call: int) -> float:
        """The least time that the train stands once it has arrived at this call."""
        standing = self.train.standing_call(service, call)
        worked = self.train.services[service]
        turns = standing is not worked.calls[call]
        names = [worked.id, self.train.services[service + 1].id] if turns else [worked.id]
        stated = (self._disturbance.dwell_delays.get((name, standing.place)) for name in names)
        delay = next((d for d in stated if d is not None), self._disturbance.dwell_delay)
        delay_s = delay.draw(self._random(f"dwell/{service}/{call}"))
        return max(standing.dwell_s if turns else 0.0, standing.dwell_s + delay_s)

    def predicted_entry_s(self, now_s: float) -> float:
        """The entry time as it is predicted at `now_s`.

        It is a random walk that ends at the truth, a step a minute (Fuchsberger 2012, 5.5).
        """
        steps = max(0, math.ceil((self.entry_s - now_s) / PREDICTION_INTERVAL_S) - 1)
        while len(self._errors_s) <= steps:
            random = self._random(f"prediction/{len(self._errors_s)}")
            self._errors_s.append(
                self._errors_s[-1] + random.gauss(0, self._disturbance.prediction_noise_s)
            )
        return max(self.entry_s + self._errors_s[steps], min(now_s, self.entry_s))

    def reaction_s(self, advice: int) -> float | None:
        """How long the driver takes to follow advice of this number; None for not at all."""
        follows = self._random(f"advice/{advice}").random() < self._disturbance.compliance
        return self._disturbance.driver_lag_s if follows else None

    def _random(self, subject: str) -> Random:
        return Random(f"{self._seed}/{self.train.id}/{subject}")
