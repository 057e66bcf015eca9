"""Synthetic histories whose law is known."""

import datetime
from random import Random

from clearway.traffic.clock import Clock

HEADER = "date,train,place,kind,scheduled,actual"
CALLS = (("A", "departure", 0), ("B", "pass", 600), ("C", "arrival", 1200))
CALLS += (("C", "departure", 1260), ("D", "arrival", 1800))


def true_delays_s(first_s, hour):
    """A train makes up half its delay by B, and in the evening loses 3 minutes before C."""
    at_c_s = first_s / 2 + 180 * (hour >= 17)
    return first_s, first_s / 2, at_c_s, at_c_s, at_c_s


def history(days, seed, known=5):
    """The text of a history with so many actuals to a run, and all the actuals in seconds."""
    random, lines, actuals_s = Random(seed), [HEADER], []
    for day in range(days):
        date = datetime.date(2025, 1, 1) + datetime.timedelta(day + 400 * seed)
        for hour in range(6, 24):
            delays_s, start_s = true_delays_s(random.expovariate(1 / 300), hour), hour * 3600 + 2700
            for n, ((place, kind, at_s), delay_s) in enumerate(zip(CALLS, delays_s, strict=True)):
                actuals_s.append(round(start_s + at_s + delay_s + random.gauss(0, 10) * bool(n)))
                times = (Clock().show(s % 86_400) for s in (start_s + at_s, actuals_s[-1]))
                due, made = times
                lines.append(f"{date},T{hour},{place},{kind},{due},{made * (n < known)}")
    return "\n".join(lines) + "\n", actuals_s
