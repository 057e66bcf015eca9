"""The embedded bus: one process, in lock step, so that one seed gives one result."""

from collections import deque
from collections.abc import Callable, Iterable

from clearway.messaging.host import Host, Letter
from clearway.messaging.service import Field, Setup


class MemoryBus:
    """`observe` sees every event. Railway time moves on only when all have been handled."""

    def __init__(self, setup: Setup, observe: Callable[[Letter], None]) -> None:
        self.hosts = {name: Host(name, setup) for name in setup.services}
        self._observe = observe

    @property
    def field(self) -> Field:
        service = self.hosts["field"].service
        assert isinstance(service, Field)
        return service

    def publish(self, letters: Iterable[Letter]) -> None:
        queue = deque(letters)
        while queue:
            letter = queue.popleft()
            self._observe(letter)
            for host in self.hosts.values():
                if letter.topic in host.service.reads:
                    queue.extend(host.deliver(letter))

    def tick(self) -> None:
        self.publish(self.hosts["field"].tick())

    def run(self) -> None:
        while not self.field.finished:
            self.tick()
