"""Converts the journal's incidents and hindrances to and from protobuf messages."""

from clearway.traffic.disturbances.hindrances import Hindrance, Incident, IncidentKind
from clearway.v1 import field_pb2

_KINDS = {kind.value: kind for kind in IncidentKind}


def encode_incident(incident: Incident) -> field_pb2.Incident:
    return field_pb2.Incident(**incident._asdict() | {"kind": incident.kind.value})


def decode_incidents(journal: field_pb2.Journal) -> list[Incident]:
    """Less those of a kind that is not known."""
    return [
        Incident(_KINDS[told.kind], told.name, told.train, told.start_s, told.end_s)
        for told in journal.incidents
        if told.kind in _KINDS
    ]


def decode_hindrances(journal: field_pb2.Journal) -> list[Hindrance]:
    return [
        Hindrance(*(getattr(told, key) for key in Hindrance._fields)) for told in journal.hindrances
    ]
