"""The parts of the SBB challenge's files that matter. Everything else in them is ignored."""

import re
from decimal import Decimal
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from clearway.formats.problems.instance import MAX_SECONDS

_DURATION = re.compile(
    r"P(?=.*\d)(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9})S)?)?"
)
_UNUSED = ("sequence_number", "type")
_TIME = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d{1,9})?))?")


def _duration_s(text: Any) -> int:
    if not (match := _DURATION.fullmatch(str(text))):
        raise ValueError(f"{str(text)[:40]!r} is not a duration in whole seconds, such as PT1M30S")
    return sum(
        int(part or 0) * unit
        for part, unit in zip(match.groups(), (86_400, 3600, 60, 1), strict=True)
    )


def _time_s(text: Any) -> Decimal:
    if not (match := _TIME.fullmatch(str(text))):
        raise ValueError(f"{str(text)[:40]!r} is not a time, such as 08:20:00")
    return int(match[1]) * 3600 + int(match[2]) * 60 + Decimal(match[3] or 0)


def _present(items: Any) -> Any:
    """A list without its nulls and empty names. The list itself may be null."""
    return (
        [item for item in items if item not in (None, "")]
        if isinstance(items, list)
        else items or []
    )


Id = int | str
Duration = Annotated[int, Field(le=MAX_SECONDS), BeforeValidator(_duration_s)]
Time = Annotated[int, BeforeValidator(_time_s)]
ExactTime = Annotated[Decimal, BeforeValidator(_time_s)]
Weight = Annotated[float, Field(ge=0, le=1e6), BeforeValidator(lambda value: value or 0)]
Markers = Annotated[list[str], Field(max_length=1), BeforeValidator(_present)]


class Part(BaseModel):
    """The base of the challenge's models: numbers may stand for text."""

    model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


class Connection(Part):
    """A passenger connection onto another train."""

    onto_service_intention: str
    onto_section_marker: str
    min_connection_time: Duration


class Requirement(Part):
    """What a train must do at a marked section: its time windows, stop and connections."""

    section_marker: str
    min_stopping_time: Duration | None = None
    entry_earliest: Time | None = None
    entry_latest: Time | None = None
    exit_earliest: Time | None = None
    exit_latest: Time | None = None
    entry_delay_weight: Weight = 0
    exit_delay_weight: Weight = 0
    connections: Annotated[list[Connection], BeforeValidator(_present)] = []

    @model_validator(mode="before")
    @classmethod
    def _has_no_misspelt_key(cls, data: Any) -> Any:
        """Refuses a key that is like a known one, as it would silently drop a requirement.

        Other unknown keys are allowed.
        """
        for key in data.keys() - cls.model_fields.keys() if isinstance(data, dict) else ():
            if key not in _UNUSED and (like := get_close_matches(key, cls.model_fields, 1, 0.85)):
                raise ValueError(f"{key!r} is not a known key; did you mean {like[0]}?")
        return data


class Intention(Part):
    """A service intention: one train, with its route and its requirements."""

    id: Id
    route: Id
    section_requirements: list[Requirement]


class Occupation(Part):
    """A section's use of a resource."""

    resource: str


class Section(Part):
    """An arc of a route's graph, with its running time and the resources that it occupies."""

    sequence_number: int
    minimum_running_time: Duration
    penalty: Weight = 0
    section_marker: Markers = []
    route_alternative_marker_at_entry: Markers = []
    route_alternative_marker_at_exit: Markers = []
    resource_occupations: Annotated[list[Occupation], BeforeValidator(_present)] = []


class RoutePath(Part):
    """A sequence of sections. Alternative markers join it to the route's other paths."""

    id: Id
    route_sections: list[Section]


class Route(Part):
    """All the paths that a train may take."""

    id: Id
    route_paths: list[RoutePath]


class Resource(Part):
    """A piece of infrastructure that trains occupy, blocked for a release time after each."""

    id: str
    release_time: Duration
    following_allowed: bool | None = False


class ProblemFile(Part):
    """A whole problem file."""

    label: str = ""
    hash: Id
    service_intentions: list[Intention]
    routes: list[Route]
    resources: list[Resource]


class RunSection(Part):
    """A solution's times for one train in one section."""

    sequence_number: int
    entry_time: ExactTime
    exit_time: ExactTime
    route: str
    route_path: str
    route_section_id: str
    section_requirement: str | None = None


class Run(Part):
    """A solution's path and times for one train."""

    service_intention_id: str
    train_run_sections: list[RunSection]


class SolutionFile(Part):
    """A whole solution file."""

    problem_instance_hash: str | None = None
    train_runs: list[Run]
