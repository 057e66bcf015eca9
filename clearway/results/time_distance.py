"""The time-distance graph of a run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from clearway.railway.catalogue import Catalogue
from clearway.railway.course import Course
from clearway.railway.timings import Timing
from clearway.results.chart import Chart
from clearway.results.page import legend, minutes, node
from clearway.results.recording import Occupation, Recording

MAX_LINES = 3
HEIGHT = 420
LABEL_GAP = 13
HELD_S = 60.0


class Trace(NamedTuple):
    """One service's run: when its head was how far along, and how far along each call is."""

    timings: list[Timing]
    times_s: list[float]
    along_m: list[float]
    calls_m: dict[str, float]


def time_distance_graphs(recording: Recording, start_s: float, end_s: float) -> Iterator[Element]:
    """One for the longest run, then one for each next longest that has places which those lack."""
    traces, drawn = list(_traces(recording)), set[str]()
    lines: list[Trace] = []
    for trace in sorted(traces, key=lambda trace: trace.along_m[0] - trace.along_m[-1]):
        if len(lines) < MAX_LINES and not drawn.issuperset(trace.calls_m):
            lines.append(trace)
            drawn.update(trace.calls_m)
    yield legend(
        ("actual", "as run"),
        ("held", "a minute or more of knock-on delay"),
        ("booked", "as booked"),
    )
    for line in lines:
        yield from _graph(recording, line, traces, start_s, end_s)


def _graph(
    recording: Recording, line: Trace, traces: Sequence[Trace], start_s: float, end_s: float
) -> Iterator[Element]:
    about = recording.setup.scenario.about
    per_minute = min(16.0, max(4.0, 30 * len(traces) / ((end_s - start_s) / 60)))
    chart = Chart(about.clock, start_s, end_s, HEIGHT, per_minute)
    first_m, length_m = line.along_m[0], max(1.0, line.along_m[-1] - line.along_m[0])
    places_y = {place: (at_m - first_m) / length_m * HEIGHT for place, at_m in line.calls_m.items()}
    labelled_y = -LABEL_GAP * 1.0
    for place, y in places_y.items():
        chart.rule(y)
        labelled_y = max(y, labelled_y + LABEL_GAP)
        chart.label(about.places.get(place, place), labelled_y)
    for trace in traces:
        _draw(chart, trace, places_y, HEIGHT / length_m)
    ends = [about.places.get(place, place) for place in line.calls_m]
    title = f"{ends[0]} to {ends[-1]}, {length_m / 1000:.1f} km"
    yield node("h3", title)
    yield chart.element(f"Time-distance graph, {title}")


def _draw(chart: Chart, trace: Trace, places_y: dict[str, float], per_m: float) -> None:
    """Stretched to meet the line at each place, and cut off where it leaves for another line."""
    shared = [(at_m, places_y[place]) for place, at_m in trace.calls_m.items() if place in places_y]
    if len(shared) < min(2, len(places_y)) or not shared:
        return
    slope = per_m if shared[-1][1] >= shared[0][1] else -per_m
    places = list(trace.calls_m)
    if places[0] in places_y:
        shared.insert(
            0, (trace.along_m[0], shared[0][1] - slope * (shared[0][0] - trace.along_m[0]))
        )
    if places[-1] in places_y:
        shared.append(
            (trace.along_m[-1], shared[-1][1] + slope * (trace.along_m[-1] - shared[-1][0]))
        )
    known_m, known_y = zip(*shared, strict=True)
    heights = np.interp(trace.along_m, known_m, known_y, left=np.nan, right=np.nan)
    points = _within_frame(list(zip(trace.times_s, heights.tolist(), strict=True)))
    if len(points) < 2:
        return
    code, knock_on_s = trace.timings[0].code, max(timing.knock_on_s for timing in trace.timings)
    booked = [
        (t.scheduled_s, places_y[t.call.place])
        for t in trace.timings
        if t.scheduled_s is not None and t.call.place in places_y
    ]
    chart.line(booked, "booked", f"{code}, as booked")
    delay = minutes(max(timing.delay_s for timing in trace.timings))
    title = f"{code}: up to {delay} min late, {minutes(knock_on_s)} min of it knock-on"
    chart.line(points, "held" if knock_on_s >= HELD_S else "actual", title)
    # Labels of the two directions go in two bands, where they do not meet.
    times_s, ys = zip(*sorted(points, key=lambda point: point[1]), strict=True)
    y = min(max(HEIGHT * (0.4 if slope > 0 else 0.8), ys[0]), ys[-1])
    chart.text(code, float(np.interp(y, ys, times_s)), y)


def _within_frame(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    inside = [point for point in points if 0 <= point[1] <= HEIGHT]
    for (time_s, y), (next_s, next_y) in pairwise(points):
        for edge in (0, HEIGHT):
            if (y - edge) * (next_y - edge) < 0:
                inside.append((time_s + (next_s - time_s) * (edge - y) / (next_y - y), edge))
    return sorted(inside)


def _traces(recording: Recording) -> Iterator[Trace]:
    catalogue = Catalogue(recording.setup.scenario)
    timings: dict[str, list[Timing]] = defaultdict(list)
    entered: dict[str, list[Occupation]] = defaultdict(list)
    for timing in recording.timings:
        timings[timing.code].append(timing)
    for occupation in recording.occupations:
        entered[occupation.code].append(occupation)
    for code, calls in timings.items():
        course = catalogue.booked(calls[0].train)[calls[0].service].course
        yield _trace(course, calls, entered[code])


def _trace(course: Course, timings: list[Timing], entered: list[Occupation]) -> Trace:
    """Measured along the booked path. Where the train went another way, only its calls show."""
    starts_m = {
        span.section: span.start_m
        for span in reversed(course.spans)
        if span.start_m >= course.start.head_m
    }
    points = [(timing.actual_s, course.marks[timing.number].at_m) for timing in timings]
    points += [(o.start_s, starts_m[o.section]) for o in entered if o.section in starts_m]
    if entered and course.start.berth is None:
        points.append((min(o.start_s for o in entered), course.start.head_m))
    if entered and course.blocks[-1].portal:
        points.append((max(o.end_s for o in entered), course.length_m + course.train_length_m))
    points.sort()
    along_m = np.maximum.accumulate([at_m for _, at_m in points]).tolist()
    calls_m = {timing.call.place: course.marks[timing.number].at_m for timing in timings}
    return Trace(timings, [time_s for time_s, _ in points], along_m, calls_m)
