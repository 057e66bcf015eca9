"""Primary and knock-on delay over time."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from clearway.railway.clock import Clock
from clearway.results.chart import Chart
from clearway.results.page import legend, minutes

HEIGHT = 180
MAX_BARS = 60
_PERIODS_S = (300, 600, 900, 1800, 3600, 10_800, 86_400)


class Lateness(NamedTuple):
    time_s: float
    delay_s: float
    knock_on_s: float


def delay_chart(
    clock: Clock, events: Iterable[Lateness], start_s: float, end_s: float
) -> Iterator[Element]:
    period_s = next((s for s in _PERIODS_S if (end_s - start_s) / s <= MAX_BARS), _PERIODS_S[-1])
    delays_s, knock_ons_s = defaultdict[float, float](float), defaultdict[float, float](float)
    for time_s, delay_s, knock_on_s in events:
        delays_s[time_s // period_s * period_s] += delay_s
        knock_ons_s[time_s // period_s * period_s] += knock_on_s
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
        knock_on_s, span_s = (
            knock_ons_s[time_s],
            (time_s + period_s * 0.08, time_s + period_s * 0.92),
        )
        when = clock.show(time_s, seconds=False)
        title = f"From {when}: {minutes(delay_s)} min, {minutes(knock_on_s)} of it knock-on"
        chart.bar(*span_s, HEIGHT - delay_s * per_s, (delay_s - knock_on_s) * per_s, "stay", title)
        if knock_on_s * per_s >= 0.5:
            chart.bar(*span_s, HEIGHT - knock_on_s * per_s, knock_on_s * per_s, "moved", title)
    yield legend(("stay", "primary delay"), ("moved", "knock-on delay"))
    yield chart.element(f"Delay in each {period_s // 60} minutes")
