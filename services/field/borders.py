"""Passes trains from one simulated area to the next."""

import math
from collections.abc import Iterator

from clearway.messaging.microservice import Setup
from clearway.messaging.wire.handovers import LAPSE_S, check, crossings
from clearway.v1.ops_pb2 import Handover

from .simulator import Simulator

REPEAT_S = 30.0
"""How often a crossing is told again, for some minutes, in case the bus has lost it."""


class Borders:
    """Exchanges handovers with neighbouring areas as trains cross between them."""

    def __init__(self, setup: Setup, simulator: Simulator) -> None:
        self._area, self.neighbours, self._simulator = setup.area, setup.neighbours, simulator
        self._told_s = -math.inf

    def take(self, handover: Handover) -> None:
        """Lets in the trains that a neighbour says have crossed."""
        check(handover)
        for crossing in handover.crossed:
            is_today = crossing.time_s < self._simulator.now_s + LAPSE_S
            if is_today and self.neighbours.coming.get(crossing.train) == handover.sender:
                self._simulator.let_in(crossing.train)

    def tell(self, last: bool) -> Iterator[Handover]:
        """Tells each neighbour which trains have left for it, when that is news or due again."""
        leaving, now_s = self.neighbours.leaving, self._simulator.now_s
        gone = (
            {d.train.id: at_s for at_s, d in self._simulator.finished if d.train.id in leaving}
            if leaving
            else {}
        )
        if gone and (last or max(gone.values()) > self._told_s or now_s >= self._told_s + REPEAT_S):
            self._told_s = now_s
            for area in sorted({leaving[name] for name in gone}):
                crossed = crossings(
                    {name: at_s for name, at_s in gone.items() if leaving[name] == area}
                )
                yield Handover(header={"area": area}, sender=self._area, crossed=crossed)
