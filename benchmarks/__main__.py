"""Measures the figures in docs/benchmarks.md. Run it with nothing else running."""

import sys

from benchmarks import loop

BENCHMARKS = {"day": loop.day, "peak": loop.peak, "kafka": loop.kafka}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - BENCHMARKS.keys():
        sys.exit(f"there is no benchmark {unknown.pop()}; there are: {', '.join(BENCHMARKS)}")
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name]()
