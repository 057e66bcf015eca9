"""The console's view of what never changes: track diagram, lines of the graph, and platforms."""

from typing import Any

from clearway.forecasting.run_cache import RunCache
from clearway.infrastructure.diagram import diagram
from clearway.messaging.microservice import Setup
from clearway.results.charts.chart_data import lines_of, platform_rows


def layout_view(run_cache: RunCache, setup: Setup) -> dict[str, Any]:
    scenario, topology = setup.scenario, setup.scenario.topology
    drawn, about = diagram(topology), scenario.about
    courses = [
        (s, leg.course)
        for t in setup.trains
        for s, leg in zip(t.services, run_cache.booked(t), strict=True)
    ]
    entries_s = [train.entry.time_s for train in setup.trains]
    return {
        "title": about.title,
        "offsets": about.clock.offsets_s(min(entries_s), max(entries_s) + 86_400),
        "names": {
            station_track.place: about.places.get(station_track.place, station_track.place)
            for station_track in topology.station_tracks.values()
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
