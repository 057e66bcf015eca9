"""All that the gateway has heard. It belongs to the gateway's event loop."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from typing import Any, NamedTuple

from google.protobuf.message import DecodeError

from clearway.messaging import topics
from clearway.messaging.host import Letter
from clearway.messaging.service import Setup
from clearway.messaging.topics import MAX_TIME_S, Event, Topic
from clearway.v1 import control_pb2, field_pb2, ops_pb2
from clearway.v1.decisions_pb2 import DecisionLog

ALERTS_KEPT = 100
MAX_UNSENT = 200


class States(NamedTuple):
    """Never changed once made, so other threads may read them."""

    report: field_pb2.Report
    forecast: ops_pb2.Forecast
    conflicts: ops_pb2.ConflictList
    proposal: control_pb2.Proposal
    plan: control_pb2.Plan
    advice: field_pb2.AdviceList
    decisions: DecisionLog


_STATES = (
    topics.REPORTS,
    topics.FORECASTS,
    topics.CONFLICTS,
    topics.PROPOSALS,
    topics.PLANS,
    topics.ADVICE,
    topics.DECISIONS,
)
READS = (*_STATES, topics.ALERTS, topics.JOURNAL, topics.COMMANDS, topics.ACKS, topics.PROGRESS)


class Signal:
    """Wakes all who wait. One who was busy is woken once, however much has happened."""

    def __init__(self) -> None:
        self.count = 0
        self._event = asyncio.Event()

    def fire(self) -> None:
        self.count += 1
        self._event.set()
        self._event = asyncio.Event()

    async def changes(self, or_every_s: float | None = None) -> AsyncIterator[None]:
        """At once, and then after each."""
        while True:
            seen = self.count
            yield
            if seen == self.count:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._event.wait(), or_every_s)


class Board:
    def __init__(self, setup: Setup, outbox: "SimpleQueue[Letter]") -> None:
        self.epoch = 0
        self.signals = {topic: Signal() for topic in READS}
        self.alerts: deque[ops_pb2.Alert] = deque(maxlen=ALERTS_KEPT)
        self.heard = dict.fromkeys(setup.services, time.time())
        """By service, when it last said that it is alive, in seconds since 1970."""
        self.report_unix_s = 0.0
        self._area, self._outbox = setup.area, outbox
        self._latest: dict[Topic, Any] = {}
        self._listeners: list[Callable[[Event], None]] = []
        self._sequences = Counter[Topic]()

    @property
    def states(self) -> States:
        return States(*map(self.latest, _STATES))

    def latest(self, topic: Topic) -> Any:
        return self._latest.get(topic) or topic.message()

    @contextmanager
    def listening(self, listener: Callable[[Event], None]) -> Iterator[None]:
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def take(self, letter: Letter, unix_s: float) -> None:
        """The services set aside what cannot be used, so here it is only passed over."""
        try:
            event = letter.topic.message.FromString(letter.payload)
        except DecodeError:
            return
        header = event.header
        if (
            header.area != self._area
            or header.epoch < self.epoch
            or not abs(header.time_s) < MAX_TIME_S
        ):
            return
        if header.epoch > self.epoch:
            self.epoch, self._latest = header.epoch, {}
        if letter.topic.state:
            known = self._latest.get(letter.topic)
            if known and (header.time_s, header.sequence) <= (
                known.header.time_s,
                known.header.sequence,
            ):
                return
            self._latest[letter.topic] = event
        if isinstance(event, ops_pb2.Alert):
            self.alerts.append(event)
        elif isinstance(event, field_pb2.Report):
            self.report_unix_s = unix_s
        if isinstance(event, ops_pb2.Progress) and header.source in self.heard:
            self.heard[header.source] = unix_s
        for listener in self._listeners:
            listener(event)
        self.signals[letter.topic].fire()

    async def room(self) -> None:
        """Holds up a field that writes faster than the bus takes it."""
        while self._outbox.qsize() > MAX_UNSENT:
            await asyncio.sleep(0.01)

    def publish(self, event: Event, source: str = "gateway") -> None:
        topic, header = topics.BY_MESSAGE[type(event)], event.header
        last = self.latest(topic).header
        self._sequences[topic] = max(self._sequences[topic], last.sequence) + 1
        header.area, header.source, header.sequence = self._area, source, self._sequences[topic]
        header.epoch = header.epoch or self.epoch
        if source == "gateway":
            header.time_s = max(last.time_s, self.latest(topics.REPORTS).header.time_s)
        header.id = header.id or f"{source}/{topic.message.__name__.lower()}/{time.time_ns()}"
        self._outbox.put(letter := Letter(topic, event.SerializeToString()))
        if topic.state:
            self.take(letter, time.time())
