"""The advice in one cab, and what the driver makes of it."""

from collections import deque
from typing import NamedTuple

from clearway.traffic.disturbances.draws import Draws

from .motion import Aim

LEAST_MS = 2.0
"""A driver takes lower advice as a warning only, and stops where the signal requires it."""


class Shown(NamedTuple):
    """The advice on a display, and when it lapses."""

    aim: Aim
    expires_s: float


class CabDisplay:
    """A driver advisory display, whose advice the driver follows late or not at all."""

    def __init__(self, draws: Draws) -> None:
        self.changes = 0
        self._draws = draws
        self._shown: Shown | None = None
        self._noticed: deque[tuple[float, Aim | None]] = deque()
        self._followed: Aim | None = None

    def show(self, shown: Shown | None, now_s: float) -> None:
        before, self._shown = self._shown, shown
        if shown is None:
            self.clear()
        elif before is None or before.aim != shown.aim:
            self.changes += 1
            reaction_s = self._draws.reaction_s(self.changes)
            followed = reaction_s is not None and shown.aim.speed_ms >= LEAST_MS
            self._noticed.append((now_s + (reaction_s or 0.0), shown.aim if followed else None))

    def clear(self) -> None:
        self._shown = self._followed = None
        self._noticed.clear()

    def aim(self, now_s: float) -> Aim | None:
        """The advice that the driver is following now, if any."""
        if self._shown and self._shown.expires_s < now_s:
            self.clear()
        while self._noticed and self._noticed[0][0] <= now_s:
            self._followed = self._noticed.popleft()[1]
        return self._followed
