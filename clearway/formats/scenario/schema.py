"""The scenario format, version 1: what its files may hold. docs/scenarios.md describes it."""

import datetime
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from clearway.formats.files.text import plain_spaces
from clearway.learning.model import NO_MODEL, LearntModel

FORMAT = "clearway-scenario"
VERSION = 1


def _printable(text: str) -> str:
    text = text if text.isascii() else plain_spaces(text)
    if not text.isprintable():
        raise ValueError(f"{text!r} holds a control character")
    return text


Text = Annotated[str, Field(max_length=2_000), AfterValidator(_printable)]
Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Seconds = Annotated[float, Field(ge=0, le=86_400)]
Delay = Annotated[float, Field(ge=-86_400, le=86_400)]
Cost = Annotated[int, Field(ge=0, le=1_000_000)]
Speed = Annotated[float, Field(ge=1, le=700)]
Kmh = Annotated[float, Field(ge=0, le=700)]
Metres = Annotated[float, Field(ge=0, le=500_000)]


class Strict(BaseModel):
    """The base of Clearway's own file models: frozen, and refusing unknown keys."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, validate_by_name=True
    )


class TrackSpec(Strict):
    """A track between two nodes, with one gradient, and one speed limit in each direction."""

    id: Name
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    length_m: Metres
    speed_kmh: Speed
    gradient_permille: float = Field(default=0, ge=-150, le=150)
    section: Name | None = None
    place: Name | None = None
    code: Name | None = None
    code_assumed: bool = False
    platform: bool = False
    drawing: list[float] = []
    radius_m: float | None = Field(default=None, ge=10, le=1e6)
    moving_block: bool = False
    one_way: bool = False
    back_speed_kmh: Speed | None = None
    preferred_direction: Literal["forward", "backward"] | None = None
    name: Name | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.platform or self.code) and not self.place:
            raise ValueError("a track with a code or a platform needs a place")
        if self.moving_block and (self.platform or self.section):
            raise ValueError("a track under moving block has neither a platform nor a section")
        if len(self.drawing) % 2:
            raise ValueError("a drawing is a list of x and y pairs")
        return self


class JunctionSpec(Strict):
    """What switches, slips and crossings have in common. The id is that of their node."""

    id: Name
    section: Name | None = None
    speed_kmh: Speed | None = None
    name: Name | None = None


class SwitchSpec(JunctionSpec):
    """A set of points, by the three tracks that meet there."""

    stem: Name
    normal: Name
    reverse: Name
    coupled: Name | None = None


class SlipSpec(JunctionSpec):
    """A single or double slip, by the pairs of tracks that a train can pass between."""

    moves: list[tuple[Name, Name]] = Field(min_length=2, max_length=9)


class CrossingSpec(JunctionSpec):
    """A diamond crossing, by the two pairs of tracks that cross."""

    moves: tuple[tuple[Name, Name], tuple[Name, Name]]

    @model_validator(mode="after")
    def _only_crosses(self) -> Self:
        if len({track for move in self.moves for track in move}) != 4:
            raise ValueError(
                "a crossing joins four different tracks; list one with more moves as a slip"
            )
        return self


class SignalSpec(Strict):
    """A signal for trains that run along `track` towards the node `at`."""

    id: Name
    track: Name
    at: Name
    distant: bool = False
    speed_kmh: Speed | None = None
    assumed: bool = False
    name: Name | None = None


class RouteSpec(Strict):
    """An interlocking route: the tracks that follow a signal, in order."""

    id: Name
    signal: Name
    tracks: list[Name]


class WalkSpec(Strict):
    """The time that passengers need between two platforms of a place."""

    place: Name
    between: tuple[Name, Name]
    transfer_s: Seconds


class InfrastructureSpec(Strict):
    """The content of infrastructure.yaml: an area's layout and signalling."""

    places: dict[Name, Text] = {}
    portals: list[Name] = []
    lines: dict[Name, Name] = {}
    to_scale: bool = False
    tracks: list[TrackSpec] = Field(min_length=1)
    switches: list[SwitchSpec] = []
    slips: list[SlipSpec] = []
    crossings: list[CrossingSpec] = []
    signals: list[SignalSpec] = []
    routes: list[RouteSpec] = []
    walks: list[WalkSpec] = []


class StockSpec(Strict):
    """A type of rolling stock: its size, traction, brakes and running resistance."""

    length_m: float = Field(ge=1, le=10_000)
    mass_t: float = Field(ge=1, le=100_000)
    max_speed_kmh: Speed
    force_kn: float = Field(gt=0, le=1e6)
    power_kw: float = Field(gt=0, le=1e8)
    acceleration_ms2: float = Field(default=1.0, ge=0.01, le=10)
    braking_ms2: float = Field(ge=0.05, le=10)
    davis_a_n: float | None = Field(default=None, ge=0, le=1e8)
    davis_b_ns_m: float | None = Field(default=None, ge=0, le=1e6)
    davis_c_ns2_m2: float | None = Field(default=None, ge=0, le=1e4)
    rotating_mass: float = Field(default=1.06, ge=1, le=2)
    efficiency: float = Field(default=0.85, ge=0.05, le=1)
    adhesive_mass_t: float | None = Field(default=None, ge=0.1, le=100_000)
    adhesion: float = Field(default=0.35, ge=0.01, le=1)
    tractive_effort: list[tuple[Kmh, Annotated[float, Field(ge=0, le=1e6)]]] = Field(
        default=[], max_length=1_000
    )
    electric_brake_kn: float = Field(default=0, ge=0, le=1e6)
    electric_brake_kw: float | None = Field(default=None, gt=0, le=1e8)
    recovery: float = Field(default=0.7, ge=0, le=1)

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        table = self.tractive_effort
        if len(table) == 1 or any(one[0] >= other[0] for one, other in pairwise(table)):
            raise ValueError("tractive_effort needs two rows or more, with rising speeds")
        return self


class DistributionSpec(Strict):
    """A delay: a number of seconds, or `bands`, or `share` with `mean_s` and perhaps `max_s`."""

    bands: list[tuple[Delay, Delay, Annotated[float, Field(ge=0, le=1e6)]]] | None = None
    share: float | None = Field(default=None, gt=0, le=1)
    mean_s: Seconds | None = None
    max_s: Seconds | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, data: Any) -> Any:
        return {"bands": [(data, data, 1)]} if isinstance(data, str | int | float) else data

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.share is None) != (self.mean_s is None) or (self.share is None) == (
            self.bands is None
        ):
            raise ValueError("give a number of seconds, or bands, or share with mean_s")
        if self.max_s is not None and self.mean_s is None:
            raise ValueError("max_s goes with share and mean_s")
        if self.bands is not None and not any(weight for _, _, weight in self.bands):
            raise ValueError("needs a band with a weight above 0")
        if any(low > high for low, high, _ in self.bands or ()):
            raise ValueError("a band is [low, high, weight], with low no greater than high")
        return self


class DwellSpec(Strict):
    """An extra dwell of one service at one place."""

    service: Name
    place: Name
    delay: DistributionSpec


class ClosureSpec(Strict):
    """A track that is closed for a time."""

    track: Name
    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    announced: list[Name] = Field(default=[], max_length=100)


class FailureSpec(Strict):
    """A train, switch, signal or section that fails for a time which the loop is not told."""

    train: Name | None = None
    switch: Name | None = None
    signal: Name | None = None
    section: Name | None = None
    start: Name | None = Field(default=None, alias="from")
    end: Name | None = Field(default=None, alias="to")
    stuck: Literal["normal", "reverse", "none"] | None = None
    after_m: Metres | None = None
    duration_s: Seconds | None = None
    reported: bool = True

    @model_validator(mode="after")
    def _is_one_failure(self) -> Self:
        if sum(map(bool, (self.train, self.switch, self.signal, self.section))) != 1:
            raise ValueError("name one train, switch, signal or section")
        if (self.stuck is None) != (self.switch is None):
            raise ValueError("a switch, and nothing else, needs stuck: normal, reverse or none")
        if not (self.train or self.reported):
            raise ValueError("only a train can fail unreported")
        given = [x is not None for x in (self.start, self.end, self.after_m, self.duration_s)]
        if given != [True, True, False, False] and not (
            self.train and given == [False, False, True, True]
        ):
            raise ValueError("give from and to; or, for a train, after_m and duration_s")
        return self


class LateTrainsSpec(Strict):
    """Entry delays for `count` trains, drawn from those that enter before `until`."""

    count: int = Field(ge=0)
    max_s: Seconds
    until: Name


class DisturbanceSpec(Strict):
    """What goes wrong in a simulated run: delays, closures, and imperfect drivers and reports."""

    entry_delay: DistributionSpec | None = None
    dwell_delay: DistributionSpec | None = None
    prediction_noise_s: Seconds = 20
    entries: dict[Name, DistributionSpec] = {}
    dwells: list[DwellSpec] = []
    closures: list[ClosureSpec] = []
    late_trains: LateTrainsSpec | None = None
    driver_lag_s: float = Field(default=2, ge=0, le=120)
    compliance: float = Field(default=1, ge=0, le=1)
    report_delay_s: float = Field(default=0, ge=0, le=30)
    failures: list[FailureSpec] = Field(default=[], max_length=1_000)
    traction_loss: float = Field(default=0, ge=0, le=0.5)
    driver_spread: float = Field(default=0, ge=0, le=1)


class DisturbanceFile(DisturbanceSpec):
    """A disturbance in a YAML file of its own."""

    version: Literal["1"] = "1"


class TimingsSpec(Strict):
    """The fixed parts of a blocking time, and the default times for which trains stand."""

    forming_s: float = Field(default=7, ge=0, le=300)
    sighting_s: float = Field(default=5, ge=0, le=300)
    release_s: float = Field(default=7, ge=0, le=300)
    buffer_s: float = Field(default=12, ge=1, le=600)
    dwell_s: Seconds = 45
    turn_round_s: Seconds = 180
    stabling_s: Seconds = 600


class ControlSpec(Strict):
    """The controller's settings: its horizon and cycle, and what changing the plan costs."""

    horizon_s: float = Field(default=1200, ge=120, le=14_400)
    cycle_s: float = Field(default=60, ge=5, le=600)
    fixing_s: Seconds = 30
    deadline_s: float = Field(default=0.8, ge=0.05, le=60)
    paths: int = Field(default=4, ge=1, le=1_000)
    platform_change_cost_s: Cost = 60
    route_change_cost_s: Cost = 15
    order_change_cost_s: Cost = 15
    restarts: Literal["single", "iterative"] = "single"
    connection_weight: float = Field(default=1, ge=0, le=1_000)
    connection_wait_s: Seconds = 300


class DaysSpec(Strict):
    """A named set of days: `weekdays` such as Mo-Fr between two dates, with dates added or not."""

    weekdays: Name | None = None
    start: datetime.date | None = Field(default=None, alias="from")
    end: datetime.date | None = Field(default=None, alias="to")
    dates: list[datetime.date] = []
    removed: list[datetime.date] = Field(default=[], alias="except")


class ScenarioSpec(Strict):
    """The content of scenario.yaml: the name, settings, stock and disturbance presets."""

    format: Literal["clearway-scenario"]
    version: int = Field(ge=1, le=VERSION)
    name: Name
    title: Text = ""
    notes: list[Text] = []
    date: datetime.date | None = None
    time_zone: Name | None = None
    calendar: dict[Name, DaysSpec] = {}
    model: Name | None = None
    timings: TimingsSpec = TimingsSpec()
    control: ControlSpec = ControlSpec()
    stock: dict[Name, StockSpec] = {}
    disturbances: dict[Name, DisturbanceSpec] = {}


class TrainRow(Strict):
    """A row of trains.csv: a train's stock, and where and when it enters the area."""

    train: Name
    stock: Name
    entry_time: Name
    entry_track: Name
    towards: Name
    offset_m: Metres = 0
    speed_kmh: float = Field(default=0, ge=0, le=700)
    days: Name | None = None


class CallRow(Strict):
    """A row of timetable.csv: a service's stop or pass at one place."""

    train: Name
    service: Name
    place: Name
    track: Name | None = None
    stop: bool
    arrival: Name | None = None
    departure: Name | None = None
    dwell_s: Seconds | None = None
    reverse: bool = False
    weight: int | None = Field(default=None, ge=0, le=100)
    trip_id: Name | None = None
    stop_id: Name | None = None
    stop_sequence: int | None = Field(default=None, ge=0, lt=2**32)
    start_date: datetime.date | None = None
    start_time: Name | None = None


class EarlierStopRow(Strict):
    """A row of earlier_stops.csv: a stop of a service's GTFS trip before the area."""

    service: Name
    stop_id: Name
    stop_sequence: int = Field(ge=0, lt=2**32)
    arrival: Name | None = None
    departure: Name | None = None


class ConnectionRow(Strict):
    """A row of connections.csv: passengers change from the feeder to the receiver."""

    feeder: Name
    receiver: Name
    place: Name
    transfer_s: Seconds
    break_cost_s: Cost = 600


class PathRow(Strict):
    """A row of paths.csv: the next block of a service's booked path."""

    service: Name
    block: Annotated[Text, Field(min_length=1)]


class NameRow(Strict):
    """A row of names.csv: the field's own name for something. The remark is for people."""

    kind: Literal["section", "signal", "switch", "route", "berth", "description"]
    id: Annotated[Text, Field(min_length=1)]
    name: Name | None = None
    remark: Text | None = None


class WindowSpec(Strict):
    """A time window, counted from the start of the period. One time alone is a fixed time."""

    start: Name = Field(alias="from")
    end: Name = Field(alias="to")
    favoured: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_time(cls, data: Any) -> Any:
        return {"from": data, "to": data} if isinstance(data, str) else data


class LineCallSpec(Strict):
    """A line's stop or pass at one place. One with `departure` or `reverse` is a stop too."""

    place: Name
    track: Name | None = None
    stop: bool = False
    departure: WindowSpec | None = None
    dwell_s: Seconds | None = None
    reverse: bool = False


class SpanSpec(Strict):
    """A part of the day in which lines run."""

    start: Name = Field(alias="from")
    end: Name = Field(alias="to")


class LineSpec(Strict):
    """A line of a periodic timetable: a train that runs once in each period."""

    id: Annotated[Name, Field(max_length=100)]
    stock: Name
    entry_track: Name
    towards: Name
    offset_m: Metres = 0
    speed_kmh: float = Field(default=0, ge=0, le=700)
    entry: WindowSpec
    calls: list[LineCallSpec] = Field(min_length=1, max_length=200)
    weight: int = Field(default=1, ge=1, le=100)
    runs: list[SpanSpec] = []


class IntentionSpec(Strict):
    """The content of intention.yaml: the lines and connections to make a timetable for."""

    version: int = Field(ge=1, le=1)
    period_s: int = Field(ge=60, le=86_400, multiple_of=60)
    supplement_s: float = Field(default=5, ge=0, le=3_600)
    runs: list[SpanSpec] = Field(min_length=1)
    lines: list[LineSpec] = Field(min_length=1, max_length=1_000)
    connections: list[ConnectionRow] = []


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
