"""What intention.yaml may hold: the lines to make a periodic timetable for."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from clearway.formats.scenario.schema.fields import Metres, Name, Seconds, Strict
from clearway.formats.scenario.schema.tables import ConnectionRow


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
