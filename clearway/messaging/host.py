"""Runs one service over serialised events. Both runtimes use it, so both behave alike."""

import math
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import structlog
from google.protobuf.message import DecodeError

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.decisions import amended, amendments
from clearway.messaging.service import Field, Service, Setup, find_service
from clearway.messaging.topics import MAX_TIME_S, Event, Topic
from clearway.v1 import ops_pb2
from clearway.v1.decisions_pb2 import DecisionLog

MAX_DEAD_LETTER_BYTES = 500_000

log = structlog.get_logger()


class Letter(NamedTuple):
    topic: Topic
    payload: bytes


class Host:
    """Decodes, drops what is stale, stamps what the service writes, and sets aside what is bad."""

    def __init__(self, name: str, setup: Setup, epoch: int = 0) -> None:
        self.name = name
        self.epoch = epoch
        self.time_s = -MAX_TIME_S
        self._setup = setup
        self._sequences = Counter[Topic]()
        self._newest: dict[Topic, tuple[float, int]] = {}
        self._states: dict[Topic, Event] = {}
        self._amendments: list[int] = []
        self.service: Service = find_service(name)(setup)

    def restore(self, letter: Letter) -> None:
        """Takes back the last state that an earlier instance of this service wrote."""
        try:
            event = self._decode(letter)
            if self._is_current(event):
                self._sequences[letter.topic] = event.header.sequence
                self._states[letter.topic] = event
                self.service.restore(event)
        except InputError as error:
            log.warning("state not restored", service=self.name, reason=str(error))

    def deliver(self, letter: Letter) -> list[Letter]:
        try:
            event = self._decode(letter)
            if not self._is_current(event):
                return []
            header = event.header
            version = (header.time_s, header.sequence)
            if letter.topic.state and version <= self._newest.get(letter.topic, (-math.inf, 0)):
                return self._stamp(self.service.handle_stale(event), header.id)
            written = self._amend(event) if isinstance(event, DecisionLog) else []
            written += self.service.handle(event)
        except InputError as error:
            return self.set_aside(letter, str(error))
        self._newest[letter.topic] = version
        if letter.topic.state:
            self._states[letter.topic] = event
        self.time_s = max(self.time_s, header.time_s)
        return self._stamp(written, header.id)

    def tick(self) -> list[Letter]:
        assert isinstance(self.service, Field)
        return self._stamp(list(self.service.tick()), "")

    def progress(self) -> list[Letter]:
        return self._stamp([ops_pb2.Progress()], "")

    def set_aside(self, letter: Letter, reason: str) -> list[Letter]:
        log.warning("dead letter", service=self.name, topic=letter.topic.name, reason=reason)
        payload = letter.payload[:MAX_DEAD_LETTER_BYTES]
        dead = ops_pb2.DeadLetter(topic=letter.topic.name, reason=reason[:1000], payload=payload)
        return self._stamp([dead], "")

    def _amend(self, decided: DecisionLog) -> list[Event]:
        """Starts the service anew on the amended scenario, as if it had been restarted."""
        decisions, setup, earlier = amendments(decided), self._setup, self.service
        if [decision.id for decision in decisions] == self._amendments:
            return []
        scenario = amended(setup.scenario, decisions)
        self._amendments = [decision.id for decision in decisions]
        if isinstance(earlier, Field):
            earlier.amend(scenario)
            return []
        trains = [scenario.trains[train.id] for train in setup.trains]
        self.service = type(earlier)(replace(setup, scenario=scenario, trains=trains, amended=True))
        self.service.take_over(earlier)
        written: list[Event] = []
        for topic in filter(self._states.__contains__, (*earlier.restores, *earlier.resumes)):
            with suppress(InputError):
                if topic in earlier.restores:
                    self.service.restore(self._states[topic])
                else:
                    written += self.service.handle(self._states[topic])
        return written

    def _decode(self, letter: Letter) -> Event:
        try:
            event = letter.topic.message.FromString(letter.payload)
        except DecodeError:
            raise InputError("payload", f"is not a {letter.topic.message.__name__}") from None
        if event.header.area != self._setup.area:
            raise InputError("header.area", f"is {event.header.area!r}, not {self._setup.area!r}")
        if not abs(event.header.time_s) < MAX_TIME_S:
            raise InputError("header.time_s", f"{event.header.time_s} is not a railway time")
        return event

    def _is_current(self, event: Event) -> bool:
        if event.header.epoch > self.epoch and not isinstance(self.service, Field):
            if self._newest or self._sequences:
                log.info("the field has started again", service=self.name)
                self.service = find_service(self.name)(self._setup)
            self.epoch, self.time_s = event.header.epoch, -MAX_TIME_S
            self._newest.clear()
            self._states, self._amendments = {}, []
        return event.header.epoch == self.epoch

    def _stamp(self, events: Iterable[Event], cause_id: str) -> list[Letter]:
        if isinstance(self.service, Field):
            self.time_s = self.service.now_s
        letters = []
        time_s = self.time_s if self._newest or isinstance(self.service, Field) else 0.0
        for event in events:
            topic, header = topics.BY_MESSAGE[type(event)], event.header
            self._sequences[topic] += 1
            header.area, header.source, header.epoch = self._setup.area, self.name, self.epoch
            header.sequence, header.time_s = self._sequences[topic], header.time_s or time_s
            header.cause_id = header.cause_id or cause_id
            kind = topic.message.__name__.lower()
            header.id = header.id or f"{self.name}/{kind}/{time_s:.0f}/{header.sequence}"
            if topic in self.service.restores:
                self._states[topic] = event
            if isinstance(event, ops_pb2.Alert):
                log.warning(event.text, service=self.name, railway_time_s=time_s)
            letters.append(Letter(topic, event.SerializeToString()))
        return letters
