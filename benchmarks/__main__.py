"""Measures the figures in docs/benchmarks.md. Run it with nothing else running."""

import sys

from benchmarks import (
    conflict_graphs,
    console,
    corridor,
    gain,
    loop,
    operation,
    readers,
    real_imports,
    regulation,
    solving,
    station,
    tracking,
    weeks,
)

BENCHMARKS = {
    "day": loop.day,
    "peak": gain.peak,
    "realistic": gain.realistic,
    "gretz": gain.gretz,
    "gretz-late": gain.gretz_late,
    "railways": gain.railways,
    "levels": tracking.levels,
    "levels-realistic": tracking.levels_realistic,
    "levels-gretz": tracking.levels_gretz,
    "levels-railways": tracking.levels_railways,
    "losses": tracking.losses,
    "kafka": loop.kafka,
    "displib-10": lambda: solving.displib(10),
    "displib-60": lambda: solving.time_to_record(60),
    "sbb": solving.sbb,
    "corridor": corridor.corridor,
    "baselines": corridor.against_baselines,
    "central": station.day,
    "engines": station.engines,
    "conflict-graphs": conflict_graphs.conflict_graphs,
    "paths": station.paths,
    "timetable": station.timetable,
    "profiles": regulation.profiles,
    "advice": regulation.advice,
    "highspeed": regulation.highspeed,
    "regulator": regulation.regulator,
    "console": console.console,
    "bad-messages": operation.bad_messages,
    "latency": operation.latency,
    "request-latency": operation.request_latency,
    "areas": operation.areas,
    "weeks": weeks.weeks,
    "cologne": gain.cologne,
    "sumo": gain.sumo,
    "imports": real_imports.real_imports,
    "readers": readers.readers,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"there is no benchmark {unknown.pop()}; there are: {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
