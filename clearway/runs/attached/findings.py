"""What an audit has found, with a few examples of each kind."""

import math

from clearway.logs import printable
from clearway.traffic.clock import Clock

EXAMPLES, COUNTED = 5, 10_000


class Findings:
    """Collects findings by their wording. The same example counts once."""

    def __init__(self, clock: Clock) -> None:
        self.now_s = -math.inf
        self._clock = clock
        self._found: dict[str, dict[str, float]] = {}

    def add(self, wording: str, example: str = "", time_s: float | None = None) -> None:
        examples = self._found.setdefault(wording, {})
        if example and len(examples) < COUNTED:
            examples.setdefault(example[:200], self.now_s if time_s is None else time_s)

    def paragraphs(self) -> list[str]:
        found = []
        for wording, examples in self._found.items():
            lines = [
                f"  {self._clock.show(time_s) if time_s > -math.inf else '':<9}{printable(example)}"
                for example, time_s in list(examples.items())[:EXAMPLES]
            ]
            more = [f"  and {len(examples) - EXAMPLES} more"] * (len(examples) > EXAMPLES)
            found.append("\n".join([wording, *lines, *more]))
        return found
