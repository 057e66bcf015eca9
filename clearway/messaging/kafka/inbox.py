"""The events that wait for a busy service."""

import asyncio
from collections import deque

from clearway.messaging.host import Letter

MAX_WAITING = 10_000


class Inbox:
    """The newest state of a topic replaces the one that waits. When full it holds up the reader."""

    def __init__(self) -> None:
        self._letters: deque[Letter] = deque()
        self._filled = asyncio.Event()

    async def put(self, letter: Letter) -> None:
        while len(self._letters) >= MAX_WAITING:
            await asyncio.sleep(0.01)
        if letter.topic.state:
            self._letters = deque(old for old in self._letters if old.topic is not letter.topic)
        self._letters.append(letter)
        self._filled.set()

    async def take(self, timeout_s: float | None = None) -> Letter | None:
        """None if nothing comes in time."""
        if not self._letters and timeout_s != 0:
            self._filled.clear()
            try:
                await asyncio.wait_for(self._filled.wait(), timeout_s)
            except TimeoutError:
                return None
        return self._letters.popleft() if self._letters else None
