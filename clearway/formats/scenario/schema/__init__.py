"""The scenario format, version 1: what its files may hold. docs/scenarios.md describes it."""

from dataclasses import dataclass, field

from clearway.formats.scenario.schema.disturbance import (
    ClosureSpec,
    DistributionSpec,
    DisturbanceFile,
    DisturbanceSpec,
    FailureSpec,
    LateTrainsSpec,
)
from clearway.formats.scenario.schema.fields import (
    Cost,
    Delay,
    Metres,
    Name,
    Seconds,
    Speed,
    Strict,
    Text,
)
from clearway.formats.scenario.schema.head import (
    FORMAT,
    VERSION,
    ControlSpec,
    DaysSpec,
    ScenarioSpec,
    StockSpec,
    TimingsSpec,
)
from clearway.formats.scenario.schema.infrastructure import (
    CrossingSpec,
    InfrastructureSpec,
    RouteSpec,
    SignalSpec,
    SwitchSpec,
    TrackSpec,
)
from clearway.formats.scenario.schema.intention import IntentionSpec, LineSpec, WindowSpec
from clearway.formats.scenario.schema.tables import (
    CallRow,
    ConnectionRow,
    EarlierStopRow,
    NameRow,
    PathRow,
    TrainRow,
)
from clearway.learning.model import NO_MODEL, LearntModel

__all__ = [
    "FORMAT",
    "VERSION",
    "CallRow",
    "ClosureSpec",
    "ConnectionRow",
    "ControlSpec",
    "Cost",
    "CrossingSpec",
    "DaysSpec",
    "Delay",
    "DistributionSpec",
    "DisturbanceFile",
    "DisturbanceSpec",
    "Documents",
    "EarlierStopRow",
    "FailureSpec",
    "InfrastructureSpec",
    "IntentionSpec",
    "LateTrainsSpec",
    "LineSpec",
    "Metres",
    "Name",
    "NameRow",
    "PathRow",
    "RouteSpec",
    "ScenarioSpec",
    "Seconds",
    "SignalSpec",
    "Speed",
    "StockSpec",
    "Strict",
    "SwitchSpec",
    "Text",
    "TimingsSpec",
    "TrackSpec",
    "TrainRow",
    "WindowSpec",
]


@dataclass(frozen=True, slots=True)
class Documents:
    """A scenario as its files have it. `origins` says where in them each thing was defined."""

    source: str
    scenario: ScenarioSpec
    infrastructure: InfrastructureSpec
    trains: list[TrainRow]
    calls: list[CallRow]
    connections: list[ConnectionRow] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)
    paths: list[PathRow] = field(default_factory=list)
    intention: IntentionSpec | None = None
    names: list[NameRow] = field(default_factory=list)
    earlier_stops: list[EarlierStopRow] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """What the reader passed over or had to guess."""
    model: LearntModel = NO_MODEL
