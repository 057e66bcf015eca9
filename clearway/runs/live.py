"""Areas in real time, with a gateway for one of them."""

import asyncio
import time
from collections.abc import Callable, Sequence

from clearway.messaging.gateway import Gate
from clearway.messaging.host import Witness
from clearway.messaging.letter import Letter
from clearway.messaging.memory import MemoryBus, MemoryNetwork
from clearway.messaging.pace import ALIVE_S, Pace
from clearway.messaging.service import Setup
from clearway.messaging.telemetry import HEALTH
from clearway.messaging.topics import Topic

POLL_S = 0.05


class LiveArea:
    """All the services on the embedded bus. It keeps the first area's states, as Kafka would."""

    def __init__(
        self, setups: Sequence[Setup], speed: float, witness: Witness | None = None
    ) -> None:
        self.tap: Callable[[Letter], None] | None = None
        self._gateway: Gate | None = None
        self._states: dict[Topic, Letter] = {}
        self._alive_s = 0.0
        self.bus = MemoryBus(setups[0], self._observe, witness)
        self._network = MemoryNetwork(
            [self.bus, *(MemoryBus(s, lambda _: None, witness) for s in setups[1:])]
        )
        self._field = self.bus.field if setups[0].simulated else None
        self._now_s = self._field.now_s if self._field else 0.0
        self._pace = Pace(self._now_s)
        if self._field:
            self._field.pace = speed

    @property
    def is_over(self) -> bool:
        return self._field is not None and self._network.finished

    def attach(self, gateway: Gate | None) -> None:
        self._gateway = gateway
        for letter in list(self._states.values()):
            if gateway and letter.topic in gateway.reads:
                gateway.receive(letter._replace(restored=True))

    def skip_to_first_move(self) -> None:
        while self._field and not self._field.has_movement and not self.is_over:
            self._tick()

    def step(self) -> None:
        """Runs a second of the railway if one is due, and passes on what the gateway has."""
        field, gateway = self._field, self._gateway
        wait_s = self._pace.wait_s(self._now_s, field.pace) if field and not self.is_over else None
        if wait_s == 0:
            self._tick()
        if time.monotonic() >= self._alive_s + ALIVE_S:
            self._alive_s = time.monotonic()
            HEALTH.note(ready=True)
            for bus in self._network.buses:
                bus.publish(letter for host in bus.hosts.values() for letter in host.pulse())
        wait_s = POLL_S if wait_s is None else min(POLL_S, wait_s)
        if gateway:
            self.bus.publish(gateway.written(wait_s))
        else:
            time.sleep(wait_s)

    def _tick(self) -> None:
        self._now_s += 1
        self._network.tick()

    def _observe(self, letter: Letter) -> None:
        if letter.topic.state:
            self._states[letter.topic] = letter
        if self.tap:
            self.tap(letter)
        if self._gateway and letter.topic in self._gateway.reads:
            self._gateway.receive(letter)


async def join_kafka(gateway: Gate, address: str, area: str, stopped: Callable[[], bool]) -> None:
    # Imported here, since the Kafka clients take a second to load.
    from clearway.messaging.kafka import reading
    from clearway.messaging.kafka.broker import Broker
    from clearway.messaging.kafka.outbox import Outbox

    broker = Broker(address)

    async def read() -> None:
        while not stopped():
            for record in await asyncio.to_thread(lambda: next(batches)):
                gateway.receive(record.letter)
            HEALTH.note(ready=not outbox.failing)

    with reading.watch(broker, gateway.reads, area, latest=True) as batches:
        async with Outbox(broker, "gateway").running() as outbox:
            reader = asyncio.create_task(read())
            while not reader.done():
                outbox.put(area, await asyncio.to_thread(gateway.written, 4 * POLL_S))
    reader.result()
