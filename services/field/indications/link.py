"""The link between the simulated signalling and the bus, which delays, loses and repeats."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from random import Random

from clearway.messaging.microservice import FieldSetup, Level
from clearway.v1 import indications_pb2
from clearway.v1.indications_pb2 import Indication, Indications

from .panel import Change

JITTER_S = 2
"""An indication is up to so many whole seconds late, and bears the time at which it is sent."""
REPEATED_WITHIN_S = 10


class Link:
    """Sends one message a second. Only indications about the same thing keep their order."""

    def __init__(self, setup: FieldSetup) -> None:
        self._setup, self._random = setup, Random(f"{setup.seed}/link")
        self._level = indications_pb2.LEVEL_DESCRIBER
        if setup.loop.level is Level.INTERLOCKING:
            self._level = indications_pb2.LEVEL_INTERLOCKING
        self._waiting: dict[float, list[Change]] = defaultdict(list)
        self._due_s: dict[tuple[str, str], float] = {}
        self._told: dict[tuple[str, str], Indication] = {}
        self._in_transit: dict[float, list[Indications]] = defaultdict(list)
        self._number, self._posted_s = 0, -math.inf
        self.owes_snapshot = True

    def deliveries(self) -> int:
        """How many times the next message arrives, either way: once, twice or not at all."""
        if self._random.random() < self._setup.lost:
            return 0
        return 1 + (self._random.random() < self._setup.repeated)

    def send(
        self, changes: Iterable[Change], now_s: float, idle_s: float = 0.0
    ) -> Iterator[Indications]:
        """Takes this second's changes, and yields the messages that arrive in it.

        With nothing to tell, it is silent for `idle_s`.
        """
        for key, indication in changes:
            due_s = max(now_s + self._random.randint(0, JITTER_S), self._due_s.get(key, now_s))
            self._due_s[key] = due_s
            self._waiting[due_s].append((key, indication))
        due = self._waiting.pop(now_s, [])
        for key, indication in due:
            self._note(key, indication, now_s)
        if due or now_s >= self._posted_s + idle_s:
            self._post(now_s, [indication for _, indication in due])
        if self.owes_snapshot:
            self.owes_snapshot = False
            self._post(now_s, self._told.values(), snapshot=True)
        yield from self._in_transit.pop(now_s, ())

    def heartbeat(self, now_s: float) -> Indications:
        """A message that has only the time, as far as any can have told it."""
        time_s = now_s - int(self._setup.disturbance.report_delay_s)
        return Indications(header={"time_s": time_s}, level=self._level)

    def _note(self, key: tuple[str, str], indication: Indication, now_s: float) -> None:
        """Keeps what a snapshot is to say."""
        if self._due_s.get(key) == now_s:
            del self._due_s[key]
        self._told[key], step = indication, indication.step
        if key[0] == "step":
            self._told.pop(("entry", key[1]), None)
            self._told[key] = Indication(
                step={"description": step.description, "to_berth": step.to_berth}
            )
        stands = indication.section.occupied or indication.route.set or indication.signal.proceed
        if not (stands or step.to_berth or key[0] in ("switch", "entry")):
            del self._told[key]

    def _post(
        self, now_s: float, indications: Iterable[Indication], snapshot: bool = False
    ) -> None:
        self._number, self._posted_s = self._number + 1, now_s
        arrives_s = now_s + int(self._setup.disturbance.report_delay_s)
        message = Indications(
            header={"time_s": now_s},
            level=self._level,
            indications=indications,
            snapshot=snapshot,
            number=self._number,
        )
        for repeat in range(self.deliveries()):
            late_s = self._random.randint(1, REPEATED_WITHIN_S) if repeat else 0
            self._in_transit[arrives_s + late_s].append(copy(message) if repeat else message)
