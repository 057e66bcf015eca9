"""A plan in the railway's terms: each train's blocks, and the time and rank of its steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from clearway.infrastructure.signalling import Block
from clearway.traffic.running.estimate import NOMINAL, Estimate
from clearway.traffic.scenario import Transfer

Routing = Mapping[int, tuple[Block, ...]]
"""A train's blocks, by the number of its service."""


class PlannedStep(NamedTuple):
    """One step of a train's plan, with its start time and its place in the order of trains.

    Of two steps that need one section, the one of lower `rank` gets it first. `departs` is the call
    that it leaves, if it starts at a stop.
    """

    service: int
    number: int
    blocks: tuple[Block, ...]
    start_s: float
    rank: int
    waits: bool
    departs: int | None = None


@dataclass(frozen=True)
class TrainPlan:
    """One train's part of a schedule. An empty one means the booked path, with no waiting.

    Its steps end at a safe place beyond the horizon. Its routing has whole services.
    """

    routing: Routing = field(default_factory=dict)
    steps: tuple[PlannedStep, ...] = ()
    estimate: Estimate = NOMINAL

    @property
    def end(self) -> tuple[int, int] | None:
        """The service and the number of its last step."""
        return self.steps[-1][:2] if self.steps else None

    @cached_property
    def not_before_s(self) -> dict[tuple[int, int], float]:
        """The planned start of each step that the train waits for, by service and step."""
        return {(step.service, step.number): step.start_s for step in self.steps if step.waits}


AS_BOOKED = TrainPlan()


class PlannedTransfer(NamedTuple):
    """What a schedule makes of a connection: whether it is kept, and the feeder's arrival."""

    transfer: Transfer
    kept: bool
    arrival_s: float
    transfer_s: float


@dataclass(frozen=True, slots=True)
class Schedule:
    """The plan for all trains and connections.

    If `non_stop`, trains wait outside and at stops, and not at signals. `decision` is the number of
    the last acceptance or undoing that it has taken in.
    """

    trains: Mapping[str, TrainPlan] = field(default_factory=dict)
    transfers: tuple[PlannedTransfer, ...] = ()
    cost: int = 0
    non_stop: bool = False
    decision: int = 0
    found_by: str = ""
    proved_by: str = ""
    """The methods that found it, and that proved that none is better, if any did."""
