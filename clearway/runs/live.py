"""An area in real time, with its gateway."""

import time
from collections.abc import Callable

from clearway.messaging.gateway import Gate
from clearway.messaging.host import Letter
from clearway.messaging.memory import MemoryBus
from clearway.messaging.pace import ALIVE_S, Pace
from clearway.messaging.service import Setup
from clearway.messaging.topics import Topic

POLL_S = 0.05


class LiveArea:
    """All the services on the embedded bus. It keeps the latest states, as Kafka would."""

    def __init__(self, setup: Setup, speed: float) -> None:
        self._gateway: Gate | None = None
        self._states: dict[Topic, Letter] = {}
        self._alive_s = 0.0
        self.bus = MemoryBus(setup, self._observe)
        self._field = self.bus.field if setup.simulated else None
        self._pace = Pace(self._field.now_s if self._field else 0.0)
        if self._field:
            self._field.pace = speed

    @property
    def is_over(self) -> bool:
        return bool(self._field and self._field.finished)

    def attach(self, gateway: Gate | None) -> None:
        self._gateway = gateway
        for letter in list(self._states.values()):
            self._observe(letter)

    def skip_to_first_move(self) -> None:
        while self._field and not self._field.has_movement and not self.is_over:
            self.bus.tick()

    def step(self) -> None:
        """Runs a second of the railway if one is due, and passes on what the gateway has."""
        field, gateway = self._field, self._gateway
        wait_s = (
            self._pace.wait_s(field.now_s, field.pace) if field and not field.finished else None
        )
        if wait_s == 0:
            self.bus.tick()
        if time.monotonic() >= self._alive_s + ALIVE_S:
            self._alive_s = time.monotonic()
            self.bus.publish(
                letter for host in self.bus.hosts.values() for letter in host.progress()
            )
        wait_s = POLL_S if wait_s is None else min(POLL_S, wait_s)
        if gateway:
            self.bus.publish(gateway.written(wait_s))
        else:
            time.sleep(wait_s)

    def _observe(self, letter: Letter) -> None:
        if letter.topic.state:
            self._states[letter.topic] = letter
        if self._gateway and letter.topic in self._gateway.reads:
            self._gateway.receive(letter)


def join_kafka(gateway: Gate, address: str, area: str, stopped: Callable[[], bool]) -> None:
    # Imported here, since the Kafka clients take a second to load.
    from clearway.messaging.kafka.broker import Broker

    broker = Broker(address, area)
    broker.create_topics()
    with broker.watch(gateway.reads, from_latest=True) as batches, broker.writer() as write:
        for letters in batches:
            for letter in letters:
                gateway.receive(letter)
            for letter in gateway.written(0):
                write(letter)
            if stopped():
                break
