"""What an engine is given beside the problem (budget, warm start), and the plan that it returns."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple


class Event(NamedTuple):
    """The start of an operation by a train."""

    train: int
    operation: int
    time_s: int


@dataclass(frozen=True, slots=True)
class Plan:
    """A solution: events in order of time. A train that has none is cancelled.

    A resource passes from one train to another only further down the list, even within a second. So
    carrying out the events in order, however late, never ends in a deadlock.
    """

    events: tuple[Event, ...]
    cost: int


class WarmStart(NamedTuple):
    """A partial plan to start from: runs of any trains, whole or begun, and the links kept.

    Times only say what comes before a closure. A `rough` warm start may be far from the best plan.
    """

    events: Sequence[Event]
    kept: Collection[int] = ()
    rough: bool = False


NO_WARM_START = WarmStart(())


class SolveStatus(StrEnum):
    """Whether a solve found a plan, and what it proved."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNKNOWN = "unknown"


class Method(StrEnum):
    """How a plan was found, or proved to be the best."""

    LAST_PLAN = "last plan"
    INSERTION = "insertion"
    ANNEALING = "annealing"
    TRAINS_ALONE = "trains alone"
    """The plan costs no more than the trains would if each were alone."""
    PROVER = "prover"
    CP_SAT = "cp-sat"
    STAIRWAYS = "stairways"


@dataclass(frozen=True, slots=True)
class Result:
    """What a solve gives: its best plan, if any, and a lower bound.

    No plan is better than `bound`, which is in the objective's own terms.

    Where there is no plan, `unplaced` has trains for which the search found no way. Only an
    optimal plan has a `proved_by`.
    """

    status: SolveStatus
    plan: Plan | None
    bound: int
    unplaced: tuple[int, ...] = ()
    moves: int = 0
    found_by: str = ""
    proved_by: str = ""


@dataclass(frozen=True, slots=True)
class Budget:
    """The time, work and cores that a solve may use.

    The search ends after `seconds` or `moves`, or once `stop` returns true.

    With no `seconds` and one worker, one seed gives one result. That worker gives the prover at
    most the share `proving`, and then searches.
    """

    seconds: float | None = None
    moves: int | None = None
    workers: int = 1
    seed: int = 0
    stop: Callable[[], bool] = bool
    proving: float = 0.5

    def __post_init__(self) -> None:
        if self.seconds is None and self.moves is None:
            raise ValueError("a budget needs seconds or moves")
        if self.workers < 1:
            raise ValueError("a budget needs a worker")
