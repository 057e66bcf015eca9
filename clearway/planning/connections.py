"""A connection as links between the operations of its two trains."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from clearway.railway.outlook import Stage
from clearway.railway.scenario import CallRef, Transfer
from clearway.railway.state import Arrival
from clearway.scheduling.problem import Link


def arrivals_at(call: CallRef, stages: Iterable[Stage | None]) -> dict[int, Arrival]:
    """By operation. The times count from its start."""
    return {
        number: Arrival(stage.step.run_s, stage.step.tracks[1])
        for number, stage in enumerate(stages)
        if stage and stage.step.arrives == call.call and stage.service == call.service
    }


def departures_at(call: CallRef, stages: Iterable[Stage | None]) -> dict[int, str]:
    """The track of each operation that leaves the call. The first operation has begun already."""
    return {
        number: stage.step.tracks[0]
        for number, stage in enumerate(stages)
        if number and stage and stage.step.departs == call.call and stage.service == call.service
    }


def connection_links(
    transfer: Transfer,
    trains: tuple[int, int],
    arrivals: Mapping[int, Arrival],
    departures: Mapping[int, str],
    break_cost: int | None,
) -> list[Link]:
    """One for each group of departure platforms that passengers need the same times to reach."""
    tracks = list(dict.fromkeys(arrival.track for arrival in arrivals.values()))
    walks_s = {
        to: tuple(transfer.time_s(track, to) for track in tracks) for to in set(departures.values())
    }
    groups = defaultdict(list)
    for number, track in departures.items() if arrivals else ():
        groups[walks_s[track]].append(number)
    links = []
    for times_s, leaving in groups.items():
        walk_s = dict(zip(tracks, times_s, strict=True))
        gaps_s = {n: round(time_s + walk_s[track]) for n, (time_s, track) in arrivals.items()}
        links.append(Link(trains[0], gaps_s, trains[1], tuple(leaving), break_cost))
    return links
