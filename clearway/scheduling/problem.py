"""The dispatching problem: an alternative graph with routing choices, in whole seconds.

The alternative graph models railway traffic as a job shop with blocking; see D'Ariano and Pranzo,
Networks and Spatial Economics 9(1), section 4.1. Here its alternative arcs are implied by claims.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

MAX_TIME_S = 2**28
"""No operation starts later. As a bound or a greatest duration it means that there is none."""


class Claim(NamedTuple):
    """Sole use of a resource from `lead_s` before an operation until `release_s` after it.

    With `from_start`, `release_s` counts from the operation's start: the train runs clear of the
    resource whether or not it has to wait afterwards.
    """

    resource: int
    lead_s: int = 0
    release_s: int = 0
    from_start: bool = False


class Delay(NamedTuple):
    """The cost of starting an operation late.

    Starting at `due_s` or later costs `fixed`, and `per_s` for each second after it.

    The first `excused_s` of the delay are the train's own, and not knock-on delay.
    """

    due_s: int
    per_s: int = 1
    fixed: int = 0
    excused_s: int = 0


class Operation(NamedTuple):
    """One step of a train's run, such as passing a block section or dwelling at a platform.

    It lasts until the train's next one starts. One with no successor ends the run, and lasts for
    ever.
    """

    min_s: int
    successors: tuple[int, ...]
    claims: tuple[Claim, ...] = ()
    earliest_s: int = 0
    latest_s: int = MAX_TIME_S
    max_s: int = MAX_TIME_S
    delays: tuple[Delay, ...] = ()
    cost: int = 0


@dataclass(frozen=True, eq=False)
class Graph:
    """The ways in which a train can run, as an acyclic graph of operations.

    Each way begins with operation 0 and only ever counts up. An engine prepares a graph once, so
    problems that share it are quicker to set up.
    """

    operations: tuple[Operation, ...]

    def __post_init__(self) -> None:
        count = len(self.operations)
        if not count:
            raise ValueError("has no operation")
        for number, operation in enumerate(self.operations):
            for successor in operation.successors:
                if not number < successor < count:
                    raise ValueError(
                        f"operation {number} has the successor {successor}, "
                        "which is not a later operation of the train"
                    )


class Train(NamedTuple):
    """A train to be scheduled.

    It starts no earlier than `ready_s`. With a `cancel_cost` it need not run at all.
    """

    id: str
    graph: Graph
    ready_s: int = 0
    cancel_cost: int | None = None


class Link(NamedTuple):
    """A connection, a re-use of stock or an imposed order, between two trains.

    If train `first` starts an operation in `gaps_s`, train `second` starts none of `operations`
    until that gap has passed. No run may have two operations of one side. A link with a
    `break_cost` may be broken; one without also fixes the order of two starts in one second.
    """

    first: int
    gaps_s: Mapping[int, int]
    second: int
    operations: tuple[int, ...]
    break_cost: int | None = None


class Closure(NamedTuple):
    """A time in which no train may claim a resource."""

    resource: int
    start_s: int
    end_s: int


class Objective(StrEnum):
    """What a solve minimises."""

    TOTAL = "total"
    """The sum of all costs."""
    WORST = "worst"
    """The greatest knock-on delay, and then the sum of all costs."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Trains to be routed and timed over shared resources.

    Claims and closures name a resource by its place in `resources`, links a train likewise.
    """

    resources: tuple[str, ...]
    trains: tuple[Train, ...]
    links: tuple[Link, ...] = ()
    closures: tuple[Closure, ...] = ()
    objective: Objective = Objective.TOTAL
