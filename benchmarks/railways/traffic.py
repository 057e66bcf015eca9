"""The traffic that a railway is asked to carry, before it has a timetable."""

from collections.abc import Sequence
from random import Random
from typing import NamedTuple

from benchmarks.railways.layout import EntryPoint
from clearway.formats.scenario import schema

START_S = 8 * 3600


class Call(NamedTuple):
    """An untimed stop or pass on one track. Where a train `turns`, its return service begins."""

    place: str
    track: str
    stop: bool
    turns: bool = False


class Pattern(NamedTuple):
    """A stopping pattern: for each place on the way the calls that would do, the usual first."""

    category: str
    entry: EntryPoint
    choices: list[list[Call]]


class PathRequest(NamedTuple):
    """A request for one train's path in the timetable, entering at `entry_s` or soon after."""

    pattern: Pattern
    entry_s: float


class Interchange(NamedTuple):
    """A station where passengers change between the main line and the branch through `branch`."""

    place: str
    branch: str


class Railway(NamedTuple):
    """A layout with the paths that are requested on it."""

    infrastructure: schema.InfrastructureSpec
    requests: list[PathRequest]
    interchange: Interchange | None = None


def draw_requests(
    random: Random,
    count: int,
    essential: Sequence[Pattern],
    others: Sequence[Pattern],
    span_s: float = 3000,
) -> list[PathRequest]:
    """Requests for each essential pattern and for others up to `count`, spread over `span_s`."""
    patterns = [*essential, *random.choices(others, k=count - len(essential))]
    random.shuffle(patterns)
    return [
        PathRequest(pattern, START_S + (slot + random.uniform(0, 0.8)) * span_s / count)
        for slot, pattern in enumerate(patterns)
    ]
