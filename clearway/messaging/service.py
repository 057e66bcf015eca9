"""What a service is: a synchronous handler that knows no bus and takes its time from events."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from importlib.metadata import entry_points
from typing import ClassVar, NamedTuple, Self

from clearway.messaging.topics import Event, Topic
from clearway.railway.disturbance import Disturbance
from clearway.railway.scenario import Scenario
from clearway.railway.timetable import Train
from clearway.v1 import ops_pb2

ENTRY_POINT_GROUP = "clearway.services"


class Dispatcher(StrEnum):
    OPTIMISER = "optimiser"
    FCFS = "fcfs"
    TIMETABLE = "timetable"

    def services(self, advice: bool) -> tuple[str, ...]:
        """A baseline plans nothing, so it needs no forecast, and has no goals to advise on."""
        if self is not Dispatcher.OPTIMISER:
            return "field", "commands"
        return "field", "forecast", "conflicts", "optimiser", "commands", *["regulator"] * advice


class Engine(StrEnum):
    GRAPH = "graph"
    STAIRWAY = "stairway"


class Neighbours(NamedTuple):
    """By train, the area that it leaves for or comes from; and when the network's day begins."""

    leaving: Mapping[str, str]
    coming: Mapping[str, str]
    start_s: float | None = None


NO_NEIGHBOURS = Neighbours({}, {})


@dataclass(frozen=True, slots=True)
class Setup:
    """What every service is started with. Only the field may read `disturbance` and `seed`.

    With `lock_step`, railway time stands still while a service works, so search is bounded by
    work and not by the clock.
    """

    scenario: Scenario
    trains: Sequence[Train]
    area: str
    dispatcher: Dispatcher
    disturbance: Disturbance
    seed: int
    lock_step: bool = True
    engine: Engine = Engine.GRAPH
    advice: bool = True
    attended: bool = False
    """Whether a dispatcher may be watching, so that proposals are to explain themselves."""
    simulated: bool = True
    """Or else the field is someone else's."""
    sumo: bool = False
    """Whether SUMO moves the simulated trains."""
    neighbours: Neighbours = NO_NEIGHBOURS
    amended: bool = False
    """Whether the service takes over from one that ran before a decision changed the scenario."""

    @property
    def services(self) -> tuple[str, ...]:
        return self.dispatcher.services(self.advice)[not self.simulated :]


class Service(ABC):
    """Each event that it returns goes to the topic of its type, with its header filled in."""

    reads: ClassVar[tuple[Topic, ...]]
    writes: ClassVar[Topic]
    """The state topic from which a new instance learns the term and sequence of the last."""
    restores: ClassVar[tuple[Topic, ...]] = ()
    """State topics of its own, whose last event it gets back when it starts again."""
    resumes: ClassVar[tuple[Topic, ...]] = ()
    """State topics whose last event it handles again after an amendment, in this order."""

    @abstractmethod
    def __init__(self, setup: Setup) -> None: ...

    @abstractmethod
    def handle(self, event: Event) -> Iterable[Event]:
        """Raises InputError, and changes nothing, if the event makes no sense."""

    def restore(self, event: Event) -> None:
        raise NotImplementedError

    def take_over(self, earlier: Self) -> None:
        """From the service as it was before an amendment. The latest states are then handled
        again, so only what they do not tell need be kept."""
        return

    def pulse(self) -> Iterable[Event]:
        """Live, it is called every ALIVE_S of the wall clock, whether events come or not."""
        return ()

    def handle_stale(self, event: Event) -> Iterable[Event]:
        """Gets a state that is no newer than one already handled."""
        return ()


class Field(Service):
    """The service that makes railway time pass."""

    now_s: float
    finished: bool
    pace: float | None = None
    """How many times faster than the clock it is to run, if it runs live."""

    @property
    @abstractmethod
    def has_movement(self) -> bool: ...

    @abstractmethod
    def amend(self, scenario: Scenario) -> None:
        """The trains that are running carry on by the amended scenario."""

    @abstractmethod
    def tick(self) -> Iterable[Event]:
        """Runs the railway for one second."""


class Alerts:
    """Raises each alert at most once in five minutes of railway time."""

    REPEAT_S = 300.0

    def __init__(self) -> None:
        self._raised_s: dict[tuple[int, tuple[str, ...]], float] = {}

    def raise_(
        self, now_s: float, kind: ops_pb2.AlertKind, trains: Iterable[str], text: str
    ) -> list[ops_pb2.Alert]:
        self._raised_s = {k: s for k, s in self._raised_s.items() if now_s - s < self.REPEAT_S}
        key = (kind, tuple(trains))
        if key in self._raised_s:
            return []
        self._raised_s[key] = now_s
        return [ops_pb2.Alert(kind=kind, trains=key[1], text=text)]


def find_service(name: str) -> type[Service]:
    service: type[Service] = entry_points(group=ENTRY_POINT_GROUP)[name].load()
    return service
