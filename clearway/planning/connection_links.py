"""States each passenger connection as links between the operations of its two trains."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from clearway.forecasting.blocking_times import Stage
from clearway.scheduling.problem import Link
from clearway.traffic.booked.timetable import Train
from clearway.traffic.running.state import Arrival
from clearway.traffic.scenario import Scenario, Transfer


class LinkedConnection(NamedTuple):
    """A connection as it appears in a scheduling problem.

    `arrivals` has the feeder's operations that arrive, with times from their starts, and
    `departures` the track of each of the receiver's that leaves.
    """

    transfer: Transfer
    arrivals: Mapping[int, Arrival]
    departures: Mapping[int, str]
    links: Sequence[Link]


def link_connections(
    scenario: Scenario,
    stages: Mapping[Train, Sequence[Stage | None]],
    arrived: Mapping[Transfer, Arrival] | None = None,
    shifts_s: Mapping[Transfer, float] | None = None,
) -> Iterator[LinkedConnection]:
    """The scenario's connections that are still to be made between the trains of a problem.

    `stages` has the problem's trains in order, with the stage of each operation. A feeder that has
    `arrived` is stood in for by the train after the last, whose one operation starts at time 0.
    `shifts_s` are added to a feeder's arrival.
    """
    numbers = {train: number for number, train in enumerate(stages)}
    for transfer in scenario.transfers:
        feeder, receiver = transfer.feeder, transfer.receiver
        if receiver.train not in stages:
            continue
        if arrived and transfer in arrived:
            first, arrivals = len(stages), {0: arrived[transfer]}
        elif feeder.train in stages:
            shift_s = shifts_s[transfer] if shifts_s else 0.0
            first = numbers[feeder.train]
            arrivals = {
                number: Arrival(stage.step.run_s + shift_s, stage.step.tracks[1])
                for number, stage in enumerate(stages[feeder.train])
                if stage and (stage.service, stage.step.arrives) == (feeder.service, feeder.call)
            }
        else:
            continue
        # The first operation has begun already.
        departures = {
            number: stage.step.tracks[0]
            for number, stage in enumerate(stages[receiver.train])
            if number
            and stage
            and (stage.service, stage.step.departs) == (receiver.service, receiver.call)
        }
        if arrivals and departures:
            links = [
                Link(first, gaps_s, numbers[receiver.train], leaving, scenario.break_cost(transfer))
                for gaps_s, leaving in _gaps(transfer, arrivals, departures)
            ]
            yield LinkedConnection(transfer, arrivals, departures, links)


def _gaps(
    transfer: Transfer, arrivals: Mapping[int, Arrival], departures: Mapping[int, str]
) -> Iterator[tuple[dict[int, int], tuple[int, ...]]]:
    """Groups the departures that passengers need the same times to reach, each with its gaps."""
    tracks = list(dict.fromkeys(arrival.track for arrival in arrivals.values()))
    walks_s = {
        to: tuple(transfer.time_s(track, to) for track in tracks) for to in set(departures.values())
    }
    groups = defaultdict(list)
    for number, track in departures.items():
        groups[walks_s[track]].append(number)
    for times_s, leaving in groups.items():
        walk_s = dict(zip(tracks, times_s, strict=True))
        gaps_s = {n: round(time_s + walk_s[track]) for n, (time_s, track) in arrivals.items()}
        yield gaps_s, tuple(leaving)
