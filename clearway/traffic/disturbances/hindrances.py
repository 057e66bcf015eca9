"""What happened to trains on their way, from which their delay is traced to its causes."""

from enum import Enum
from typing import NamedTuple

from clearway.traffic.disturbances.obstructions import Closure, Obstruction


class Hindrance(NamedTuple):
    """A train has braked, waited or eased off for a route. field.proto describes the fields."""

    train: str
    start_s: float
    end_s: float
    by_train: str = ""
    by_incident: str = ""
    section: str = ""
    free_s: float = 0.0
    checked: bool = True


class IncidentKind(Enum):
    """What went wrong."""

    TRAIN_FAILURE = 1
    CLOSURE = 2
    EQUIPMENT_FAILURE = 3


class Incident(NamedTuple):
    """Something that was not the doing of other trains. field.proto describes the fields."""

    kind: IncidentKind
    name: str
    train: str
    start_s: float
    end_s: float


def incident_of(obstruction: Obstruction, train: str = "") -> Incident:
    times_s = obstruction.start_s, obstruction.end_s
    if isinstance(obstruction, Closure):
        return Incident(IncidentKind.CLOSURE, obstruction.track, train, *times_s)
    return Incident(IncidentKind.EQUIPMENT_FAILURE, obstruction.name, train, *times_s)
