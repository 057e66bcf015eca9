"""The changes by which one plan differs from another, and what they do to each service."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from clearway.infrastructure.signalling import Block
from clearway.traffic.running.schedule import Schedule


@dataclass(frozen=True, slots=True, kw_only=True)
class _Change:
    text: str = field(default="", compare=False)
    """In words that follow the name of its first service; empty if another change says it all."""
    follows: bool = field(default=False, compare=False)
    """Whether it only comes about through the other changes, and is not insisted on."""


@dataclass(frozen=True, slots=True)
class Rerouting(_Change):
    """A service takes another path, and perhaps another platform."""

    service: str
    before: tuple[Block, ...]
    after: tuple[Block, ...]

    @property
    def services(self) -> tuple[str, ...]:
        return (self.service,)

    def undone(self) -> Self:
        return replace(self, before=self.after, after=self.before)


@dataclass(frozen=True, slots=True)
class Reordering(_Change):
    """A service gets a section before another that was to have it first."""

    first: str
    second: str
    section: str

    @property
    def services(self) -> tuple[str, ...]:
        return self.first, self.second

    def undone(self) -> Self:
        return replace(self, first=self.second, second=self.first)


@dataclass(frozen=True, slots=True)
class ConnectionChange(_Change):
    """A service newly waits for its feeder, or no longer does."""

    feeder: str
    receiver: str
    place: str
    kept: bool

    @property
    def services(self) -> tuple[str, ...]:
        return self.receiver, self.feeder

    def undone(self) -> Self:
        return replace(self, kept=not self.kept)


Change = Rerouting | Reordering | ConnectionChange


class Effect(NamedTuple):
    """How late a service is under two plans, at the timed point where they differ most.

    An empty `place` is the edge of the area.
    """

    service: str
    train: str
    place: str
    before_s: float
    after_s: float


class Revision(NamedTuple):
    """Changes to be made to the plan in force, for the `decision` of this number.

    `schedule` is a recent plan that has them, if there is one.
    """

    changes: tuple[Change, ...]
    schedule: Schedule | None = None
    decision: int = 0
