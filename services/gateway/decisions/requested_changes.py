"""Changes of the timetable that come by topic or from a feed, whose sender does not wait."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog
from cachetools import FIFOCache

from clearway.errors import InputError
from clearway.logs import printable
from clearway.messaging.topics import Event
from clearway.messaging.wire.decisions import NON_AMENDING_ACTIONS
from clearway.v1 import ops_pb2
from clearway.v1.decisions_pb2 import Decision, TimetableChange

from ..event_store import EventStore

MAX_QUEUED, REFUSALS_KEPT, TRIES = 1000, 2000, 3
DISPATCHERS_OWN = set(NON_AMENDING_ACTIONS) - {"undo"}


class BusyError(Exception):
    """The request cannot be served now, but may be tried again."""


class RequestedChanges:
    """Has each change decided in its turn, and tells of a refusal in an alert."""

    def __init__(
        self, store: EventStore, decide: Callable[[Decision, str], Awaitable[Decision]]
    ) -> None:
        self._store, self._decide = store, decide
        self._queue: asyncio.Queue[tuple[Decision, str]] = asyncio.Queue(MAX_QUEUED)
        self._queued: set[str] = set()
        self._refused: FIFOCache[str, None] = FIFOCache(REFUSALS_KEPT)

    def hear(self, event: Event) -> None:
        """Takes a change from the topic."""
        if isinstance(event, TimetableChange):
            wanted = event.decision
            wanted.request_id = event.header.id
            if not wanted.request_id or wanted.WhichOneof("action") in DISPATCHERS_OWN:
                self.refuse(
                    wanted.request_id, "it needs a header.id, and a change of the timetable"
                )
            else:
                self.put(wanted, printable(event.header.source or "the topic"))

    def put(self, wanted: Decision, who: str) -> None:
        if self._queue.full():
            self.refuse(wanted.request_id, f"{MAX_QUEUED} changes are waiting already")
        elif wanted.request_id not in self._queued:
            self._queued.add(wanted.request_id)
            self._queue.put_nowait((wanted, who))

    def was_refused(self, request_id: str) -> bool:
        return request_id in self._refused

    def refuse(self, request_id: str, reason: str) -> None:
        self._refused[request_id] = None
        text = printable(f"Change {request_id} is refused: {reason}")[:1000]
        self._store.publish(ops_pb2.Alert(kind=ops_pb2.ALERT_KIND_CHANGE_REFUSED, text=text))

    async def work(self) -> None:
        """Decides the changes for ever. They wait until the field has reported."""
        while True:
            wanted, who = await self._queue.get()
            while not self._store.states.report.HasField("header"):
                await asyncio.sleep(0.2)
            try:
                await self._try(wanted, who)
            except (InputError, BusyError) as error:
                self.refuse(wanted.request_id, str(error))
            except Exception:
                # One change that cannot be checked must not hold up the rest for good.
                structlog.get_logger().exception("a change failed", service="gateway")
                self.refuse(wanted.request_id, "it could not be checked; see the gateway's log")
            self._queued.discard(wanted.request_id)

    async def _try(self, wanted: Decision, who: str) -> Decision:
        for _ in range(TRIES):
            try:
                return await self._decide(wanted, who)
            except BusyError:
                await asyncio.sleep(0.5)
        return await self._decide(wanted, who)
