"""How a train is expected to run, where that is not as its data and the timetable say."""

from typing import NamedTuple

from clearway.learning.ranges import Range
from clearway.traffic.booked.timetable import Train

MAX_TIME_FACTOR = 2.0
FACTOR_DOUBT = 0.1
"""A train may well run at a factor this much lower than it is expected to."""


class Estimate(NamedTuple):
    """A factor on a train's running times, and its least dwells by service and call."""

    time_factor: float = 1.0
    dwells_s: tuple[tuple[int, int, Range], ...] = ()

    def dwell_s(self, train: Train, service: int, call: int) -> float:
        """The least time that the train stands once it has arrived at this call."""
        learnt_s = self.learnt_dwell_s(service, call)
        return train.standing_call(service, call).dwell_s if learnt_s is None else learnt_s

    def learnt_dwell_s(self, service: int, call: int) -> float | None:
        for its_service, its_call, dwell_s in self.dwells_s:
            if (its_service, its_call) == (service, call):
                return dwell_s.value
        return None

    def at_best(self) -> "Estimate":
        """The estimate less all of it that is in doubt."""
        return Estimate(
            max(1.0, round(self.time_factor - FACTOR_DOUBT, 2)),
            tuple((service, call, s._replace(value=s.low)) for service, call, s in self.dwells_s),
        )


NOMINAL = Estimate()
