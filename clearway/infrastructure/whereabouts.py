"""What people call each part of a layout, also where it has no name of its own."""

import heapq
from collections.abc import Mapping

from clearway.infrastructure.topology import Topology, Way


def nearest_places(topology: Topology) -> dict[str, str]:
    """By track, the place that is the shortest run away."""
    found: dict[str, str] = {}
    queue = sorted((0.0, t.id, t.place) for t in topology.tracks.values() if t.place)
    while queue:
        away_m, track, place = heapq.heappop(queue)
        if track not in found:
            found[track] = place
            for way in (*topology.onward(Way(track, True)), *topology.onward(Way(track, False))):
                further_m = away_m + topology.tracks[way.track].length_m
                heapq.heappush(queue, (further_m, way.track, place))
    return found


def whereabouts(topology: Topology, places: Mapping[str, str]) -> dict[str, str]:
    """The spoken name of each track, junction, section and place, and of "PLACE CODE"."""
    near, names, sections = nearest_places(topology), dict[str, str](), dict[str, str]()

    def located(what: str, track: str) -> str:
        return f"{what} near {places.get(near[track], near[track])}" if track in near else what

    for track in topology.tracks.values():
        place = places.get(track.place, track.place)
        own = f"{place} {'platform ' * track.platform}{track.code}".strip()
        names[track.id] = track.name or own or located(f"track {track.id}", track.id)
        if track.place:
            sections |= {track.place: place, f"{track.place} {track.code}": names[track.id]}
            sections[track.section] = names[track.id]
        sections.setdefault(track.section, names[track.id])
    for junction in topology.junctions.values():
        unnamed = located(f"{junction.kind} {junction.id}", junction.moves[0][0])
        names[junction.id] = junction.name or unnamed
        sections.setdefault(junction.section, names[junction.id])
    return sections | names
