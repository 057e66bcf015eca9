"""Descriptions that a signaller has interposed before their trains are there."""

from typing import NamedTuple

from clearway.infrastructure.signalling import Block

from .faults import Faults
from .register import Register
from .shown import NEVER, Shown

JITTER_S = 4.0
LATELY_S = 60.0
KEPT_S = 3 * 3600.0


class Interposed(NamedTuple):
    """A description in a berth. It is `timed` unless it was only found in a snapshot."""

    description: str
    time_s: float
    timed: bool


class Interposes:
    """Tells whether a description that turns up in an empty berth stands for a train there.

    Those that do not yet are kept `early`, by berth.
    """

    def __init__(self, shown: Shown, register: Register, faults: Faults) -> None:
        self.early: dict[str, Interposed] = {}
        self._shown, self._register, self._faults = shown, register, faults

    def there_since_s(self, berth: str, interposed: Interposed) -> float | None:
        """Since when the description's train has been in the berth; None if it is still to come."""
        shown, register = self._shown, self._register
        blocks = register.paths.blocks_of(berth)
        circuits = {shown.circuit_of(span.section) for block in blocks for span in block.spans}
        if circuits - {""}:
            circuits.difference_update(*(t.explained_circuits() for t in register.running))
            times_s = [shown.circuits[name].since_s for name in circuits if shown.is_occupied(name)]
            if not times_s:
                return None
            return (
                min(times_s) if min(times_s) > interposed.time_s + JITTER_S else interposed.time_s
            )
        for train, service in register.timetable.services(
            interposed.description, shown.now_s, register.trains
        )[:1]:
            known = register.trains.get(train.id)
            if known and known.service < service:
                return None
            is_to_come = known.is_outside if known else train.entry.time_s > shown.now_s
            if is_to_come and not service and interposed.timed and shown.has_routes:
                for entry in register.paths.entries_of(train):
                    if entry.berth == berth and shown.route_of(entry):
                        return self._entered_s(entry, interposed, berth in self.early)
        return interposed.time_s

    def forget_old(self) -> None:
        since_s = self._shown.now_s - KEPT_S
        self.early = {berth: i for berth, i in self.early.items() if i.time_s > since_s}

    def _entered_s(self, entry: Block, interposed: Interposed, is_early: bool) -> float | None:
        """When a train came in that needs a route to, where no track circuit shows it."""
        route, now_s = self._shown.routes.get(entry.id, NEVER), self._shown.now_s
        if not is_early:
            return interposed.time_s if route.on or route.since_s > now_s - LATELY_S else None
        if route.since_s > interposed.time_s and (not route.on or now_s > route.since_s + LATELY_S):
            return route.since_s if not route.on else now_s
        # Its route does not set, so it must be in there already.
        return (
            interposed.time_s
            if self._faults.unset_s.get(entry.id, NEVER.since_s) > interposed.time_s
            else None
        )
