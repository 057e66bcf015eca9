"""Handovers: what neighbouring areas say about the trains that cross an area's boundary."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from clearway.errors import InputError
from clearway.infrastructure.topology import Way
from clearway.learning.history import Observed, TimingPoint
from clearway.messaging.topics import MAX_TIME_S
from clearway.messaging.wire.timings import TIMING_KINDS
from clearway.traffic.running.state import AreaState, TrainStatus
from clearway.v1.ops_pb2 import Crossing, Handover

LAPSE_S = 300.0
MAX_SENDERS, MAX_OBSERVATIONS = 100, 10


def crossings(times_s: Mapping[str, float]) -> list[Crossing]:
    """Encodes the time at which each train crosses the boundary."""
    return [Crossing(train=train, time_s=time_s) for train, time_s in times_s.items()]


def check(handover: Handover) -> None:
    """Raises InputError for a handover with no sender, or with an impossible time."""
    told = (*handover.offers, *handover.admissions, *handover.crossed)
    if not handover.sender or not all(abs(crossing.time_s) < MAX_TIME_S for crossing in told):
        raise InputError("handover", "has no sender, or an impossible time")
    for seen in (seen for offer in handover.offers for seen in offer.observations):
        if (
            seen.kind not in TIMING_KINDS
            or not abs(seen.scheduled_s) + abs(seen.actual_s) < MAX_TIME_S
        ):
            raise InputError("handover", "has an observation of no kind, or at an impossible time")


class Handovers:
    """Keeps the latest handover of each sender. One lapses after LAPSE_S."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], Handover] = {}

    def take(self, handover: Handover) -> None:
        """Checks a handover, and keeps it in place of its sender's last."""
        check(handover)
        key = handover.sender, handover.header.source
        self._latest.pop(key, None)
        self._latest[key] = handover
        if len(self._latest) > MAX_SENDERS:
            del self._latest[next(iter(self._latest))]

    def admissions_s(self, now_s: float) -> dict[str, float]:
        """By train, the time before which the next area cannot take it."""
        return {c.train: c.time_s for told in self._current(now_s) for c in told.admissions}

    def observations(self, now_s: float) -> dict[str, list[Observed]]:
        """By train, its latest timings before the area, from whoever `expected` goes by."""
        return {
            offer.train: [
                (TimingPoint(seen.place, TIMING_KINDS[seen.kind]), seen.scheduled_s, seen.actual_s)
                for seen in offer.observations[-MAX_OBSERVATIONS:]
            ]
            for told in sorted(self._current(now_s), key=lambda told: told.in_order)
            for offer in told.offers
        }

    def expected(self, area: AreaState) -> AreaState:
        """The area's state with the entry times and the order that neighbours offered.

        A neighbour knows better than a feed.
        """
        if not self._latest:
            return area
        trains = dict(area.trains)
        for told in sorted(self._current(area.time_s), key=lambda told: told.in_order):
            last: dict[Way, str] = {}
            entries_s = {
                offer.train: max(offer.time_s, area.time_s)
                if state.status is TrainStatus.EXPECTED
                else state.entry_s
                for offer in told.offers
                if (state := trains.get(offer.train))
                and state.status in (TrainStatus.EXPECTED, TrainStatus.WAITING)
            }
            for name in sorted(entries_s, key=entries_s.__getitem__):
                way = trains[name].train.entry.way
                follows, last[way] = last.get(way, "") if told.in_order else "", name
                trains[name] = trains[name]._replace(
                    entry_s=entries_s[name], follows=follows or trains[name].follows
                )
        return replace(area, trains=trains)

    def _current(self, now_s: float) -> Iterator[Handover]:
        return (told for told in self._latest.values() if abs(now_s - told.header.time_s) < LAPSE_S)
