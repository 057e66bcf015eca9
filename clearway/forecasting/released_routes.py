"""Which routes a dispatcher has released in manual mode."""

import math
from collections.abc import Collection

from clearway.forecasting.blocking_times import Leg
from clearway.traffic.booked.timetable import Service


def is_released(
    service: Service, leg: Leg, block: int, wanted: Collection[tuple[str, str]]
) -> bool:
    """Whether a block of a service's leg is short of a place that is `wanted` for it.

    A release with no place covers the whole service.
    """
    marks_m = {
        call.place: mark.at_m for call, mark in zip(service.calls, leg.course.marks, strict=True)
    }
    start_m = leg.course.block_starts_m[block]
    return any(
        name == service.id and start_m < marks_m.get(place, math.inf) for name, place in wanted
    )
