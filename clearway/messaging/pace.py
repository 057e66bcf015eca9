"""How fast a simulated field lets railway time pass."""

import time
from collections.abc import Iterable

ALIVE_S = 2.0
"""Of the wall clock. A live service says so often how far it has come."""

MAX_PACE = 10_000.0
MAX_CATCHING_UP_S = 1.0
"""Of the wall clock. A field that has been held up for longer does not rush to make it good."""

MAY_LAG_S = {"commands": 6.0, "regulator": 6.0, "optimiser": 25.0}
"""How far each service may fall behind a field that runs as fast as it can. A report comes at least
every 5 s, and a forecast every 20 s."""


class Pace:
    """Paces a field: at a multiple of the wall clock, or else as fast as `services` keep up.

    They cannot come nearer than `late_s`, by which the field's reports are late.
    """

    def __init__(self, start_s: float, services: Iterable[str] = (), late_s: float = 0.0) -> None:
        self._start_s, self._began_s, self._late_s = start_s, time.monotonic(), late_s
        self._speed: float | None = None
        self._reached_s = {name: start_s + late_s for name in services if name in MAY_LAG_S}

    def note(self, service: str, time_s: float) -> None:
        """Records the railway time that a service has reached."""
        if service in self._reached_s:
            self._reached_s[service] = max(time_s + self._late_s, self._reached_s[service])

    def wait_s(self, now_s: float, speed: float | None) -> float | None:
        """The wall time until the next second may run; None if that depends on an event."""
        if speed is None:
            behind = any(now_s - at_s >= MAY_LAG_S[name] for name, at_s in self._reached_s.items())
            return None if behind else 0.0
        left_s = (
            self._began_s + (now_s - self._start_s) / speed - time.monotonic() if speed else 0.0
        )
        if speed != self._speed or left_s < -MAX_CATCHING_UP_S:
            self._start_s, self._began_s, self._speed, left_s = now_s, time.monotonic(), speed, 0.0
        return max(0.0, left_s) if speed else None
