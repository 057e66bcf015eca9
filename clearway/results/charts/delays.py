"""The chart of primary and knock-on delay over time, and the table of the worst-hit services."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from clearway.results.charts.frame import Chart
from clearway.results.page import legend, minutes, section, table
from clearway.traffic.clock import Clock
from clearway.traffic.running.call_events import CallEvent
from clearway.traffic.scenario import Description

HEIGHT = 180
MAX_BARS = 60
WORST_SERVICES = 10
_PERIODS_S = (300, 600, 900, 1800, 3600, 10_800, 86_400)


def delay_chart(
    clock: Clock, timings: Iterable[CallEvent], start_s: float, end_s: float
) -> Iterator[Element]:
    """A legend, and stacked bars of the primary and knock-on delay in each period."""
    period_s = next((s for s in _PERIODS_S if (end_s - start_s) / s <= MAX_BARS), _PERIODS_S[-1])
    delays_s, knock_ons_s = defaultdict[float, float](float), defaultdict[float, float](float)
    for timing in timings:
        delays_s[timing.actual_s // period_s * period_s] += timing.delay_s
        knock_ons_s[timing.actual_s // period_s * period_s] += timing.knock_on_s
    most_min = max(1.0, max(delays_s.values(), default=0.0) / 60)
    power = 10 ** math.floor(math.log10(most_min / 4))
    step_min = next(power * factor for factor in (1, 2, 5, 10) if power * factor * 5 >= most_min)
    steps = math.ceil(most_min / step_min)
    per_s = HEIGHT / (steps * step_min * 60)
    chart = Chart(clock, start_s // period_s * period_s, (end_s // period_s + 1) * period_s, HEIGHT)
    for step in range(steps + 1):
        chart.rule(HEIGHT * (1 - step / steps))
        chart.label(f"{step * step_min:g} min", HEIGHT * (1 - step / steps))
    for time_s, delay_s in delays_s.items():
        knock_on_s = knock_ons_s[time_s]
        span_s = (time_s + period_s * 0.08, time_s + period_s * 0.92)
        when = clock.show(time_s, seconds=False)
        title = f"From {when}: {minutes(delay_s)} min, {minutes(knock_on_s)} of it knock-on"
        chart.bar(*span_s, HEIGHT - delay_s * per_s, (delay_s - knock_on_s) * per_s, "stay", title)
        if knock_on_s * per_s >= 0.5:
            chart.bar(*span_s, HEIGHT - knock_on_s * per_s, knock_on_s * per_s, "moved", title)
    yield legend(("stay", "primary delay"), ("moved", "knock-on delay"))
    yield chart.element(f"Delay in each {period_s // 60} minutes")


def worst_services(about: Description, timings: Iterable[CallEvent]) -> list[Element]:
    """A section on the services with the most knock-on delay, if any had some."""
    worst: dict[str, CallEvent] = {}
    for timing in sorted(timings, key=lambda timing: -timing.knock_on_s):
        if timing.knock_on_s >= 6 and len(worst) < WORST_SERVICES:
            worst.setdefault(timing.code, timing)
    rows = [
        (
            t.code,
            f"{t.kind} at {about.places.get(t.call.place, t.call.place)}",
            about.clock.show(t.scheduled_s or 0.0),
            about.clock.show(t.actual_s),
            minutes(t.delay_s),
            minutes(t.knock_on_s),
        )
        for t in worst.values()
    ]
    header = ("Service", "Where", "Booked", "Actual", "Delay, min", "Knock-on, min")
    return (
        [section("Services that others held up most", "", table(header, rows, 2))] if rows else []
    )
