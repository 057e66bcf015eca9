"""How much of a budget is spent."""

import time

from clearway.scheduling.plan import Budget


class BudgetMeter:
    """Measures the time and moves of one solve. Its threads share it, and `done` ends them all."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.moves = 0
        self.done = False
        self._began_s = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began_s

    @property
    def spent(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        seconds, moves = self.budget.seconds, self.budget.moves
        if self.done or self.budget.stop():
            return 1.0
        used = [(self.elapsed_s, seconds), (self.moves, moves)]
        return max(
            part / whole if part < whole else 1.0 for part, whole in used if whole is not None
        )
