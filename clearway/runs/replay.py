"""Replays a recording: in the console, or through the services to compare their commands."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope, open_envelope
from clearway.messaging.gateway import GatewayPort
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import Setup
from clearway.messaging.pace import MAX_PACE, Pace
from clearway.messaging.topics import Event
from clearway.v1 import field_pb2

SAME_S = 20.0
POLL_S = 0.1

_FROM_OUTSIDE = (topics.REPORTS, topics.ACKS, topics.DECISIONS, topics.HANDOVERS)

Step = tuple[str, int, int]
"""A train, its service, and how many of its blocks were set before."""


class RouteCommand(NamedTuple):
    """A command to set a route: when it was given, and for which blocks."""

    time_s: float
    blocks: tuple[str, ...]


class RouteDifference(NamedTuple):
    """A route that was commanded differently in the recording (`then`) and in the rerun (`now`)."""

    time_s: float
    service: str
    then: RouteCommand | None
    now: RouteCommand | None


def rerun_and_compare(
    setup: Setup, envelopes: Iterable[Envelope]
) -> tuple[int, list[RouteDifference]]:
    """Feeds a recording's inputs to today's services, and compares the routes that they command.

    Returns how many routes were recorded, and those that are now another, or come at another time.
    """
    then: dict[Step, RouteCommand] = {}
    now: dict[Step, RouteCommand] = {}
    bus = MemoryBus(setup, lambda envelope: _note(now, envelope, setup))
    for envelope in envelopes:
        _note(then, envelope, setup)
        if envelope.topic in _FROM_OUTSIDE:
            bus.publish([envelope])
        elif envelope.restored and envelope.topic is topics.PLANS:
            bus.hosts["commands"].restore(envelope)
            bus.publish([envelope])
    differences = []
    for step in then.keys() | now.keys():
        old, new = then.get(step), now.get(step)
        if not (
            old and new and old.blocks == new.blocks and abs(old.time_s - new.time_s) <= SAME_S
        ):
            service = _service(setup, *step[:2])
            differences.append(
                RouteDifference(min(a.time_s for a in (old, new) if a), service, old, new)
            )
    return len(then), sorted(differences, key=lambda difference: difference[:2])


def _service(setup: Setup, train: str, index: int) -> str:
    """The name of a train's service; the train's own if it is not in the scenario's tables."""
    services = setup.scenario.trains[train].services if train in setup.scenario.trains else ()
    return services[index].id if index < len(services) else train


def _note(asked: dict[Step, RouteCommand], envelope: Envelope, setup: Setup) -> None:
    """Keeps the first route command for each step of a train."""
    if envelope.topic is topics.COMMANDS:
        with suppress(InputError):
            command = open_envelope(envelope, setup.area)
            assert isinstance(command, field_pb2.Command)
            if (route := command.set_route).blocks:
                asked.setdefault(
                    (command.train, command.service, route.first),
                    RouteCommand(command.header.time_s, tuple(route.blocks)),
                )


class RecordingPlayer:
    """Plays a recording to a gateway.

    It stands in for the field, so that the console can pause it and change its speed.
    """

    def __init__(self, gateway: GatewayPort, area: str, speed: float) -> None:
        self._gateway, self._area, self._speed = gateway, area, speed
        self._report = field_pb2.Report()

    def play(self, envelopes: Iterable[Envelope], from_s: float) -> None:
        """Plays the events, rushing through those before `from_s`.

        It never returns, but stays paused at the end.
        """
        pace = None
        for envelope, event in self._opened(envelopes):
            if not isinstance(event, field_pb2.Report):
                self._gateway.receive(envelope)
                continue
            if event.header.time_s >= from_s:
                pace = pace or Pace(event.header.time_s)
                while (wait_s := pace.wait_s(event.header.time_s, self._speed)) != 0:
                    self._listen(min(POLL_S, wait_s or POLL_S))
            self._listen(0)
            self._report = event
            self._show_report(envelope.restored)
        while True:
            if self._speed:
                self._speed = 0.0
                self._show_report()
            self._listen(POLL_S)

    def _opened(self, envelopes: Iterable[Envelope]) -> Iterator[tuple[Envelope, Event]]:
        for envelope in envelopes:
            with suppress(InputError):
                if envelope.topic in self._gateway.reads:
                    yield envelope, open_envelope(envelope, self._area)

    def _listen(self, wait_s: float) -> None:
        """Answers the console's commands: a change of pace is accepted, and all else is refused."""
        for envelope in self._gateway.written(wait_s):
            command = field_pb2.Command.FromString(envelope.payload)
            paces = command.simulate.HasField("pace") and 0 <= command.simulate.pace <= MAX_PACE
            ack = field_pb2.Ack(
                header=command.header,
                command_id=command.header.id,
                accepted=paces,
                detail="a recording cannot be changed",
            )
            self._gateway.receive(Envelope(topics.ACKS, ack.SerializeToString()))
            if paces:
                self._speed = command.simulate.pace
                self._show_report()

    def _show_report(self, restored: bool = False) -> None:
        self._report.pace, self._report.header.sequence = (
            self._speed,
            self._report.header.sequence + 1,
        )
        self._gateway.receive(
            Envelope(topics.REPORTS, self._report.SerializeToString(), restored=restored)
        )
