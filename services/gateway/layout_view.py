"""What never changes: the track diagram, the lines of the graph, and the platforms."""

from typing import Any

from clearway.messaging.service import Setup
from clearway.railway.catalogue import Catalogue
from clearway.railway.diagram import diagram
from clearway.results.runs import lines_of, platform_rows


def layout_view(catalogue: Catalogue, setup: Setup) -> dict[str, Any]:
    scenario, topology = setup.scenario, setup.scenario.topology
    drawn, about = diagram(topology), scenario.about
    courses = [
        (s, leg.course)
        for t in setup.trains
        for s, leg in zip(t.services, catalogue.booked(t), strict=True)
    ]
    entries_s = [train.entry.time_s for train in setup.trains]
    return {
        "title": about.title,
        "offsets": about.clock.offsets_s(min(entries_s), max(entries_s) + 86_400),
        "names": {
            berth.place: about.places.get(berth.place, berth.place)
            for berth in topology.berths.values()
        },
        "tracks": [
            {
                "id": t.id,
                "section": t.section,
                "points": drawn[t.id],
                "place": t.place,
                "code": t.code,
                "platform": t.platform,
            }
            for t in topology.tracks.values()
        ],
        "signals": [
            {"id": s.id, "track": s.track, "forward": s.node == topology.tracks[s.track].end}
            for s in topology.signals.values()
            if not s.distant
        ],
        "lines": lines_of(about, courses),
        "platforms": platform_rows(about, topology.platforms),
    }
