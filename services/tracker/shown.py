"""What the signalling shows now, pieced together from indications that come in any order."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

from cachetools import FIFOCache

from clearway.infrastructure.field_names import NameKind
from clearway.infrastructure.signalling import Block
from clearway.logs import printable
from clearway.traffic.field_parts import all_parts
from clearway.traffic.scenario import Scenario
from clearway.v1 import indications_pb2
from clearway.v1.indications_pb2 import Indication, Indications

SNAPSHOT_WAIT_S = 15.0
"""How long after a lost message nothing is concluded from what has not been told."""
REMEMBERED = 600


class State(NamedTuple):
    """Whether a section is occupied, a route set, a signal off or a switch undetected.

    The change is `timed` unless it was only found in a snapshot, and may be older.
    """

    on: bool
    since_s: float
    timed: bool = True


NEVER = State(False, -math.inf)


class Shown:
    """The latest state of each section, route, signal and switch.

    Sections are kept by track circuit, which is the field's name; the rest by the scenario's ids.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.now_s = -math.inf
        self.has_sections = self.has_routes = False
        self.circuits: dict[str, State] = {}
        self.routes: dict[str, State] = {}
        self.signals: dict[str, State] = {}
        self.undetected: dict[str, State] = {}
        self.positions: dict[str, int] = {}
        self.unknown = Counter[str]()
        self.newly_unknown: list[str] = []
        self.missed_s: float | None = math.inf
        """When a message was first missed that no snapshot has made good."""
        self.snapshot_s = -math.inf
        self._names, self._parts = scenario.names, all_parts(scenario)
        self._circuit_name, self._route_name, self._berth_name = (
            cache(partial(scenario.names.name_of, kind))
            for kind in (NameKind.SECTION, NameKind.ROUTE, NameKind.BERTH)
        )
        self._taken: FIFOCache[object, None] = FIFOCache(REMEMBERED)
        self._warned: FIFOCache[str, None] = FIFOCache(REMEMBERED)
        self._number = 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether a message is missing, and a snapshot may still come."""
        return self.missed_s is not None and self.now_s < self.missed_s + SNAPSHOT_WAIT_S

    def amend(self, scenario: Scenario) -> None:
        """Takes up the descriptions of another timetable."""
        self._parts = all_parts(scenario)

    def suspect(self, since_s: float) -> None:
        """Takes it that something may have been missed about a time, unless a snapshot is newer."""
        if self.snapshot_s < since_s and (self.missed_s is None or self.missed_s < since_s):
            self.missed_s = self.now_s

    def circuit_of(self, section: str) -> str:
        """The track circuit that a section is in; empty if it has none that is shown."""
        return self._circuit_name(section) if self.has_sections else ""

    def route_of(self, block: Block) -> str:
        """The field's name for a block as a route; empty if it is automatic."""
        return self._route_name(block.id)

    def has_berth(self, block: Block) -> bool:
        return bool(self._berth_name(block.berth))

    def is_occupied(self, circuit: str) -> bool:
        return self.circuits.get(circuit, NEVER).on

    def is_set(self, block: Block) -> bool:
        return self.routes.get(block.id, NEVER).on

    def assume(self, states: dict[str, State], key: str, since_s: float) -> None:
        """Takes something to be on of which nothing has been told yet."""
        if key:
            states.setdefault(key, State(True, since_s, False))

    def ids_of(self, kind: NameKind, name: str, counts: bool = True) -> list[str]:
        """What the scenario has under one of the field's names. An unknown name is counted."""
        ids = [id_ for id_ in self._names.ids_of(kind, name) if id_ in self._parts[kind]]
        if name and counts and not ids:
            self.unknown[kind.value] += 1
            words = f"{kind} {printable(name[:50])}"
            if words not in self._warned and len(self.newly_unknown) < REMEMBERED:
                self._warned[words] = None
                self.newly_unknown.append(words)
        return ids

    def is_news(self, message: Indications) -> bool:
        """Notes a message's time and number. False for a repeat, or a snapshot that is outdated."""
        time_s, number = message.header.time_s, message.number
        if (number and (number, time_s) in self._taken) or (
            message.snapshot and time_s < self.now_s
        ):
            return False
        self._taken[number, time_s] = None
        if self.missed_s == math.inf or (number > self._number + 1 and not self.is_in_doubt):
            self.missed_s = time_s
        if number and time_s >= self.now_s:
            self._number = number
        if message.snapshot:
            self.missed_s, self.snapshot_s = None, time_s
        self.now_s = max(self.now_s, time_s)
        self.has_sections |= message.level == indications_pb2.LEVEL_INTERLOCKING
        return True

    def take(self, message: Indications) -> None:
        """Takes in the indications that are states. An older one does not undo a newer."""
        listed = set()
        for indication in message.indications:
            timed = indication.HasField("time_s") or not message.snapshot
            for states, key, on in self._states(indication):
                _change(states, key, State(on, time_of(indication, message), timed))
                listed.add((id(states), key))
        for states in (self.circuits, self.routes, self.signals) if message.snapshot else ():
            for key in [key for key in states if (id(states), key) not in listed]:
                _change(states, key, State(False, message.header.time_s, False))

    def _states(self, indication: Indication) -> Iterator[tuple[dict[str, State], str, bool]]:
        match indication.WhichOneof("what"):
            case "section":
                for section in self.ids_of(NameKind.SECTION, indication.section.name)[:1]:
                    circuit = self._circuit_name(section)
                    yield self.circuits, circuit, indication.section.occupied
            case "route":
                self.has_routes = True
                for block in self.ids_of(NameKind.ROUTE, indication.route.name):
                    yield self.routes, block, indication.route.set
            case "signal":
                for signal in self.ids_of(NameKind.SIGNAL, indication.signal.name):
                    yield self.signals, signal, indication.signal.proceed
            case "switch":
                for switch in self.ids_of(NameKind.SWITCH, indication.switch.name):
                    self.positions[switch] = indication.switch.position
                    yield self.undetected, switch, not indication.switch.HasField("position")


def time_of(indication: Indication, message: Indications) -> float:
    sent_s = message.header.time_s
    return min(indication.time_s, sent_s) if indication.HasField("time_s") else sent_s


def _change(states: dict[str, State], key: str, new: State) -> None:
    old = states.get(key, NEVER)
    if new.since_s >= old.since_s and (new.on != old.on or old is NEVER):
        states[key] = new
