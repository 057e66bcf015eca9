"""Turns describer messages into indications, one message of them for each second."""

import queue
import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime
from zoneinfo import ZoneInfo

from clearway.errors import InputError
from clearway.formats.describer_feed import TdMessage
from clearway.messaging.pace import Pace
from clearway.messaging.stale_filter import LEAP_S
from clearway.messaging.topics import MAX_TIME_S
from clearway.v1.indications_pb2 import LEVEL_DESCRIBER, Indication, Indications

LIVE_S = 600.0
"""A source whose first message is older than this is a recording."""
QUIET_S = 120.0
"""How long the clock runs on while a live describer is silent. It sends a heartbeat each minute."""
POLL_S = 0.05
MAX_WAITING = 10_000


class TdFeed:
    """Passes on the messages of some describer areas, by the clock of those messages.

    A recording is played at `speed`. With several areas, a berth is named as in LS:0072.
    """

    def __init__(
        self,
        areas: Collection[str],
        zone: ZoneInfo,
        day: date | None,
        speed: float,
        counts: Counter[str],
    ) -> None:
        self.areas_seen: set[str] = set()
        self._areas, self._zone, self._day, self._speed, self._counts = (
            areas,
            zone,
            day,
            speed,
            counts,
        )
        self._midnight_s = self._now_s = 0.0
        self._batch: list[Indication] = []
        self._epoch, self._number = time.time_ns() // 1_000_000, 0
        self._pace: Pace | None = None
        self._held: TdMessage | None = None

    def indications(self, messages: Iterable[TdMessage]) -> Iterator[Indications]:
        """Yields each message of indications when it is due, until the source ends."""
        heard_s = ticked_s = 0.0
        for message in _in_background(filter(self._is_chosen, messages)):
            if message:
                yield from self._take(message)
                heard_s = ticked_s = time.monotonic()
            elif self._batch and not self._pace:
                yield self._flush()
            elif not self._pace and ticked_s + 1 <= time.monotonic() < heard_s + QUIET_S:
                self._now_s, ticked_s = self._now_s + 1, ticked_s + 1
                yield self._flush()
        if self._midnight_s:
            yield self._flush()

    def _is_chosen(self, message: TdMessage) -> bool:
        if len(self.areas_seen) < MAX_WAITING:
            self.areas_seen.add(message.area)
        return message.area in self._areas

    def _take(self, message: TdMessage) -> Iterator[Indications]:
        """Runs the clock up to a message. One that leaps waits for the next to bear it out."""
        if not self._midnight_s:
            self._begin(message.unix_s)
        time_s, held, self._held = message.unix_s - self._midnight_s, self._held, None
        if abs(time_s - self._now_s) > LEAP_S:
            if not held or abs(message.unix_s - held.unix_s) > 10 * LEAP_S:
                self._counts["out of time"] += bool(held)
                self._held = message
                return
            yield self._flush()
            if time_s < self._now_s or time_s >= MAX_TIME_S:
                self._epoch, self._day = self._epoch + 1, None
                self._begin(held.unix_s)
            self._now_s = held.unix_s - self._midnight_s
            self._pace = self._pace and Pace(self._now_s)
            self._add(held)
        else:
            self._counts["out of time"] += bool(held)
        while message.unix_s - self._midnight_s >= self._now_s + 1:
            yield self._flush()
            self._now_s += 1
            while self._pace and (wait_s := self._pace.wait_s(self._now_s, self._speed)):
                time.sleep(wait_s)
        self._add(message)

    def _begin(self, unix_s: float) -> None:
        day = self._day or datetime.fromtimestamp(unix_s, self._zone).date()
        self._midnight_s = datetime(day.year, day.month, day.day, tzinfo=self._zone).timestamp()
        self._now_s = unix_s - self._midnight_s
        if not 0 <= self._now_s < MAX_TIME_S:
            raise InputError("--date", "must be the day of the first message, or shortly before it")
        self._pace = Pace(self._now_s) if unix_s < time.time() - LIVE_S else None

    def _add(self, message: TdMessage) -> None:
        if message.description:
            self._counts["steps"] += 1
            prefix = f"{message.area}:" * (len(self._areas) > 1)
            left, berth = (name and prefix + name for name in message[3:])
            step = {"description": message.description, "from_berth": left, "to_berth": berth}
            self._batch.append(Indication(time_s=message.unix_s - self._midnight_s, step=step))

    def _flush(self) -> Indications:
        batch, self._batch, self._number = self._batch, [], self._number + 1
        return Indications(
            header={"time_s": self._now_s, "epoch": self._epoch},
            level=LEVEL_DESCRIBER,
            indications=batch,
            number=self._number,
        )


def _in_background(messages: Iterable[TdMessage]) -> Iterator[TdMessage | None]:
    """The messages, read by another thread, with None whenever there is a pause."""
    waiting: queue.Queue[TdMessage | Exception] = queue.Queue(MAX_WAITING)

    def read() -> None:
        try:
            for message in messages:
                waiting.put(message)
            waiting.put(StopIteration())
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            item = waiting.get(timeout=POLL_S)
        except queue.Empty:
            yield None
            continue
        if isinstance(item, StopIteration):
            return
        if isinstance(item, Exception):
            raise item
        yield item
