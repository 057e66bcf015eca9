"""The embedded bus: one process, in lock step, so that one seed gives one result."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace

from clearway.messaging.envelope import Envelope
from clearway.messaging.host import Host, HostObserver
from clearway.messaging.microservice import Field, Setup, are_compiled


class MemoryBus:
    """Runs one area's services in this process, and carries events between them.

    `observe` sees every event. Railway time moves on only when all have been handled. The services
    named as `later` wait for `admit`.
    """

    def __init__(
        self,
        setup: Setup,
        observe: Callable[[Envelope], None],
        observer: HostObserver | None = None,
        later: Collection[str] = (),
    ) -> None:
        setup = replace(setup, shared={})
        self._setup, self._observer = setup, observer
        are_compiled(setup.services, setup.loop)
        self.hosts = {
            name: Host(name, setup, observer=observer)
            for name in setup.services
            if name not in later
        }
        self.area, self._observe = setup.area, observe
        self.neighbours: dict[str, MemoryBus] = {}

    @property
    def field(self) -> Field:
        service = self.hosts["field"].service
        assert isinstance(service, Field)
        return service

    def admit(self, states: Iterable[Envelope]) -> None:
        """Starts the services that were left for later, and gives them the latest states."""
        setup, known = self._setup, self.hosts
        self.hosts = {
            name: known.get(name) or Host(name, setup, observer=self._observer)
            for name in setup.services
        }
        for envelope in list(states):
            for name, host in self.hosts.items():
                if name not in known and envelope.topic in host.service.reads:
                    self.publish(host.deliver(envelope))

    def publish(self, envelopes: Iterable[Envelope]) -> None:
        """Delivers events, and all that the services write in answer, until none is left."""
        queue = deque(envelopes)
        while queue:
            envelope = queue.popleft()
            if envelope.to:
                if neighbour := self.neighbours.get(envelope.to):
                    neighbour.publish([envelope._replace(to="")])
                continue
            self._observe(envelope)
            for host in self.hosts.values():
                if envelope.topic in host.service.reads:
                    queue.extend(host.deliver(envelope))

    def tick(self) -> None:
        """Runs the railway for one second."""
        self.publish(self.hosts["field"].tick())


class MemoryNetwork:
    """The embedded buses of neighbouring areas, on one clock. There may be just one."""

    def __init__(self, buses: Sequence[MemoryBus]) -> None:
        self.buses = buses
        for bus in buses:
            bus.neighbours = {other.area: other for other in buses}

    @property
    def finished(self) -> bool:
        return all(bus.field.finished for bus in self.buses)

    def tick(self) -> None:
        for bus in self.buses:
            if not bus.field.finished:
                bus.tick()
