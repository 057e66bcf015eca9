"""When one simulated train cannot move."""

import math
from collections.abc import Iterable

from clearway.traffic.disturbances.disturbance import Breakdown


class Breakdowns:
    """Follows a train's breakdowns. The latest has it stand from `since_s` until `until_s`."""

    def __init__(self, breakdowns: Iterable[Breakdown]) -> None:
        self._to_come = list(breakdowns)
        self.since_s = self.until_s = -math.inf
        self.reported_until_s = -math.inf

    def is_broken_down(self, now_s: float, run_m: float, stopping_s: float) -> bool:
        """Whether it is now, having run `run_m`. It would need `stopping_s` to come to a stand."""
        for breakdown in [b for b in self._to_come if now_s >= b.start_s or run_m >= b.after_m]:
            self._to_come.remove(breakdown)
            if now_s >= self.until_s:
                self.since_s = now_s + stopping_s
            start_s = min(breakdown.start_s, now_s + stopping_s)
            self.until_s = max(self.until_s, start_s + breakdown.duration_s)
            if breakdown.reported:
                self.reported_until_s = max(self.reported_until_s, start_s + breakdown.duration_s)
        return now_s < self.until_s
