"""Keeps the flow of new options to what one dispatcher can weigh."""

import math

WINDOW_S, UNHURRIED, MOST = 600.0, 3, 6
"""Within so long, each option after the unhurried ones must gain twice what the last had to, and
there are at most so many."""
SEARCH_S = 45.0


class Workload:
    """The latest offers, and the last search for more."""

    def __init__(self) -> None:
        self._offered_s: list[float] = []
        self._searched_s = -math.inf

    def note_offer(self, now_s: float) -> None:
        self._offered_s.append(now_s)

    def note_news(self, incident: bool = False) -> None:
        """Has the next cycle search. After an `incident`, two more options may always come."""
        self._searched_s = -math.inf
        if incident:
            del self._offered_s[: 2 - MOST]

    def may_search(self, now_s: float) -> bool:
        """Whether to look for new options now. If so, that is noted."""
        self._offered_s = [at_s for at_s in self._offered_s if at_s >= now_s - WINDOW_S]
        if len(self._offered_s) >= MOST or now_s < self._searched_s + SEARCH_S:
            return False
        self._searched_s = now_s
        return True

    def bar_s(self, least_s: float, more: int = 0) -> float:
        """What a new option must gain, after `more` that are about to be offered."""
        count = len(self._offered_s) + more
        return (
            max(1.0, least_s) * 2.0 ** max(0, count + 1 - UNHURRIED) if count < MOST else math.inf
        )
