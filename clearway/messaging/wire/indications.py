"""The limits that a message of indications must keep."""

from clearway.errors import InputError
from clearway.messaging.topics import MAX_TIME_S
from clearway.v1 import indications_pb2

MAX_INDICATIONS = 20_000
MAX_DESCRIPTION = 200


def check_indications(message: indications_pb2.Indications) -> None:
    """Raises InputError for a message that has no level, or holds what cannot be."""
    if message.level not in indications_pb2.Level.values()[1:]:
        raise InputError("level", "must be LEVEL_DESCRIBER or LEVEL_INTERLOCKING")
    if len(message.indications) > MAX_INDICATIONS:
        raise InputError("indications", f"are more than the limit of {MAX_INDICATIONS}")
    for number, indication in enumerate(message.indications):
        place, kind = f"indications[{number}]", indication.WhichOneof("what")
        if not abs(indication.time_s) + abs(indication.entry.entry_s) < MAX_TIME_S:
            raise InputError(place, "has a time that is no railway time")
        if kind in ("step", "entry", "position"):
            description = getattr(indication, kind).description
            if not (0 < len(description) <= MAX_DESCRIPTION and description.isprintable()):
                cause = f"needs a description of 1 to {MAX_DESCRIPTION} printable characters"
                raise InputError(place, cause)
        position = indication.position
        if kind == "position" and not (
            0 <= position.before_m < 1e6 and 0 <= position.speed_ms < 200
        ):
            raise InputError(place, "has an impossible position or speed")
