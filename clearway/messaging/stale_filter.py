"""Drops stale, repeated and obsolete events before they are handled.

The filter gives each event a verdict, and its callers take only the fresh ones as news. Repeats are
recognised on state topics only.
"""

import math
from collections.abc import Iterator
from enum import StrEnum

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.topics import Event, Topic
from clearway.v1.header_pb2 import Header

LEAP_S = 300.0
CORROBORATION_S = 3600.0
MAX_SOURCES = 100


class Freshness(StrEnum):
    """The stale filter's verdict on an event."""

    FRESH = "fresh"
    STALE = "stale"
    """A state that is no newer than one already taken."""
    OBSOLETE = "obsolete"
    """Of an earlier epoch, or from an instance that has been replaced."""
    IMPLAUSIBLE = "implausible"


def version(topic: Topic, header: Header) -> tuple[float, int]:
    """The key by which the states of a topic are ordered.

    Decisions go by number alone, so that of two made at once only the first stands.
    """
    return 0.0 if topic is topics.DECISIONS else header.time_s, header.sequence


class StaleFilter:
    """Tells an area's fresh events from stale, obsolete and implausible ones.

    One event from the future would make all true ones seem late. So an event that leaps in time or
    epoch is held back until another bears it out, or a reader that was behind has caught up with
    it. With `leads`, time is the reader's own.
    """

    def __init__(self, epoch: int = 0, leads: bool = False) -> None:
        self.epoch, self.time_s = epoch, -math.inf
        self._leads = leads
        self._newest: dict[Topic, tuple[float, int]] = {}
        self._terms: dict[str, int] = {}
        self._held: tuple[Envelope, Event] | None = None
        self._held_since_s = 0.0
        self._is_contradicted = False
        """Whether the held event's own topic has gone on at an earlier time."""

    def classify(
        self, envelope: Envelope, event: Event
    ) -> Iterator[tuple[Envelope, Event, Freshness]]:
        """Yields each event once with its verdict, now or on a later call.

        Call `note` for each fresh one that is used.
        """
        header, held = event.header, self._held
        if envelope.topic is topics.HANDOVERS:
            yield envelope, event, Freshness.FRESH
        elif not self._leaps(envelope, header):
            if held and (verdict := self._review(*held, envelope.topic)):
                self._held = None
                yield *held, verdict
            yield envelope, event, self._judge(envelope.topic, header)
        elif self._leads:
            yield envelope, event, Freshness.IMPLAUSIBLE
        elif held and _corroborates(held[1].header, header):
            self._held = None
            yield *held, self._judge(held[0].topic, held[1].header)
            yield envelope, event, self._judge(envelope.topic, header)
        else:
            self._held, self._held_since_s = (envelope, event), self.time_s
            self._is_contradicted = False
            if held:
                yield *held, Freshness.IMPLAUSIBLE

    def note(self, topic: Topic, header: Header) -> None:
        """Records that a fresh event was used, so that its repeats and older ones are not fresh."""
        if topic is topics.HANDOVERS:
            return
        self._newest[topic] = version(topic, header)
        if topic in (topics.REPORTS, topics.FORECASTS, topics.INDICATIONS):
            self.time_s = max(self.time_s, header.time_s)
        if header.term and (header.source in self._terms or len(self._terms) < MAX_SOURCES):
            self._terms[header.source] = header.term

    def _leaps(self, envelope: Envelope, header: Header) -> bool:
        """Whether an event is of a new epoch, or suspiciously far ahead in time."""
        if header.epoch < self.epoch or (
            not self._leads and (envelope.restored or self.time_s == -math.inf)
        ):
            return False
        return header.epoch > self.epoch or header.time_s > self.time_s + LEAP_S

    def _review(self, envelope: Envelope, event: Event, going_on: Topic) -> Freshness | None:
        """The verdict on the held event, now that one has come that does not leap; None to wait."""
        ahead_s = event.header.time_s - self.time_s
        if not self._is_contradicted and event.header.epoch == self.epoch and ahead_s <= LEAP_S:
            return self._judge(envelope.topic, event.header)
        self._is_contradicted |= going_on is envelope.topic
        is_doubted = (
            self._is_contradicted or event.header.epoch != self.epoch or ahead_s > CORROBORATION_S
        )
        if is_doubted and self.time_s > self._held_since_s + LEAP_S:
            return Freshness.IMPLAUSIBLE
        return None

    def _judge(self, topic: Topic, header: Header) -> Freshness:
        if header.epoch < self.epoch or 0 < header.term < self._terms.get(header.source, 0):
            return Freshness.OBSOLETE
        if header.epoch > self.epoch:
            self.epoch, self.time_s, self._newest = header.epoch, -math.inf, {}
        is_stale = topic.state and version(topic, header) <= self._newest.get(topic, (-math.inf, 0))
        return Freshness.STALE if is_stale else Freshness.FRESH


def _corroborates(one: Header, other: Header) -> bool:
    """Whether two different events agree on the epoch and, roughly, on the time."""
    return (
        one != other
        and one.epoch == other.epoch
        and abs(one.time_s - other.time_s) < CORROBORATION_S
    )
