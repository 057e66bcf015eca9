"""A synthetic high-speed junction after the Breda site of the COMBINE project.

The frequencies are the paper's table 1, and the presets its section 6. The recovery margins are
what its figures 16 and 17 show each kind of train to recover. Trains are timed so that AT1 and AT2
bring about the conflicts that it describes.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from clearway.examples.highspeed.layout import lay_line
from clearway.forecasting.run_cache import RunCache
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.traffic.clock import Clock

FIRST_S, HOURS = 6 * 3600, 5
LEVELS = {"example:highspeed": 0, "example:highspeed-heavy": 1, "example:highspeed-extreme": 2}
STOCK = {
    "tgv": {
        "length_m": 200, "mass_t": 420, "max_speed_kmh": 300, "force_kn": 220, "power_kw": 8800,
        "braking_ms2": 0.6, "davis_a_n": 2700, "davis_b_ns_m": 120, "davis_c_ns2_m2": 6.9,
    },
    "shuttle": {
        "length_m": 180, "mass_t": 380, "max_speed_kmh": 160, "force_kn": 300, "power_kw": 5600,
        "braking_ms2": 0.7,
    },
}  # fmt: skip


class Flow(NamedTuple):
    """Trains of one kind that run by the same places at a regular interval.

    They enter `first_s` after the hour, and then every so many minutes at each level of traffic.
    """

    code: str
    stock: str
    entry: tuple[str, int]
    calls: tuple[tuple[str, str], ...]
    first_s: int
    margin_s: int
    every_min: tuple[int, int, int]


NORTH_IN, NORTH_OUT, OLD_OUT = ("NORTH", "in"), ("NORTH", "out"), ("NORTH", "old.out")
TOWN_IN, TOWN_OUT = ("TOWN", "in"), ("TOWN", "out")
BORDER_IN, BORDER_OUT = ("BORDER", "in"), ("BORDER", "out")
SOUTHWARDS = (NORTH_IN, ("TRI", "s1"), ("LOOP", "s.main"), BORDER_OUT)
NORTHWARDS = (BORDER_IN, ("LOOP", "n.main"), ("TRI", "n2"), NORTH_OUT)
TO_BORDER = (TOWN_OUT, ("LOOP", "s.loop"), BORDER_OUT)
FROM_BORDER = (BORDER_IN, ("LOOP", "n.loop"), TOWN_IN)
FROM_NORTH = (NORTH_IN, ("TRI", "s1"), TOWN_IN)
FLOWS = (
    Flow("TS", "tgv", ("south.in", 300), SOUTHWARDS, 0, 233, (30, 30, 30)),
    Flow("TN", "tgv", ("north.in", 300), NORTHWARDS, 1020, 233, (30, 30, 30)),
    Flow("NT", "shuttle", ("south.in", 160), FROM_NORTH, 1020, 355, (30, 15, 15)),
    Flow("TO", "shuttle", ("town.out", 120), (TOWN_OUT, NORTH_OUT), 90, 90, (30, 30, 30)),
    Flow("TX", "shuttle", ("town.out", 120), (TOWN_OUT, NORTH_OUT), 900, 90, (0, 30, 30)),
    Flow("TB", "shuttle", ("town.out", 120), TO_BORDER, 1030, 22, (60, 30, 30)),
    Flow("BT", "shuttle", ("north.in", 160), FROM_BORDER, 0, 572, (60, 30, 30)),
    Flow("OS", "shuttle", ("old.s1", 110), (TOWN_IN,), 540, 90, (0, 0, 15)),
    Flow("ON", "shuttle", ("town.out", 120), (TOWN_OUT, OLD_OUT), 540, 90, (0, 0, 15)),
)


def documents(source: str) -> schema.Documents:
    """Generates the example at the level of traffic that `source` names."""
    head = {
        "format": schema.FORMAT,
        "version": schema.VERSION,
        "name": source.removeprefix("example:"),
        "title": "High-speed triangle",
        "notes": ["Synthetic. Only the shape, the speeds and the frequencies are of a real line."],
        "stock": STOCK,
        "disturbances": _presets(),
    }
    runs = [
        (flow, FIRST_S + after_s)
        for flow in FLOWS
        if (every_s := 60 * flow.every_min[LEVELS[source]])
        for after_s in range(flow.first_s % every_s, HOURS * 3600, every_s)
    ]
    area = schema.Documents(
        source,
        schema.ScenarioSpec.model_validate(head),
        schema.InfrastructureSpec(**lay_line()),
        [],
        [],
    )
    return _with_trains(area, sorted(runs, key=lambda run: run[1]), _least_times_s(area))


def _least_times_s(area: schema.Documents) -> dict[Flow, float]:
    """The minimum running time of each flow, from its entry to its last call."""
    undisturbed = replace(area, scenario=area.scenario.model_copy(update={"disturbances": {}}))
    scenario = assemble(_with_trains(undisturbed, [(flow, FIRST_S) for flow in FLOWS], {}))
    legs = (RunCache(scenario).booked(train)[0] for train in scenario.trains.values())
    return {
        flow: leg.profile.time_s(leg.course.marks[-1].at_m)
        for flow, leg in zip(FLOWS, legs, strict=True)
    }


def _with_trains(
    area: schema.Documents, runs: list[tuple[Flow, int]], least_s: dict[Flow, float]
) -> schema.Documents:
    """The area with a train for each run.

    Only the exit is timetabled, so the total delay is the paper's tardiness.
    """
    trains, calls, clock = [], [], Clock()
    for flow, entry_s in runs:
        name, (track, kmh) = _name(flow, entry_s), flow.entry
        trains.append(
            schema.TrainRow(
                train=name,
                stock=flow.stock,
                entry_time=clock.show(entry_s),
                entry_track=track,
                towards=f"{track}.end",
                speed_kmh=kmh,
            )
        )
        calls += [
            schema.CallRow(train=name, service=name, place=p, track=t, stop=False)
            for p, t in flow.calls
        ]
        if least_s:
            calls[-1] = calls[-1].model_copy(
                update={"departure": clock.show(entry_s + least_s[flow] + flow.margin_s)}
            )
    return replace(area, trains=trains, calls=calls)


def _name(flow: Flow, entry_s: int) -> str:
    return f"{flow.code}-{Clock().show(entry_s, seconds=False).replace(':', '')}"


def _presets() -> dict[str, Any]:
    """The paper's disturbances. AT1 and AT2 repeat each hour."""
    flows = {flow.code: flow for flow in FLOWS}

    def late(code: str, half: int, low_s: int, high_s: int) -> dict[str, Any]:
        first_s = FIRST_S + flows[code].first_s + 1800 * half
        bands = {"bands": [(low_s, high_s, 1)]}
        return {_name(flows[code], first_s + 3600 * hour): bands for hour in range(HOURS)}

    small = {"entry_delay": {"share": 1, "mean_s": 45, "max_s": 180}}
    large = {"entry_delay": {"share": 1, "mean_s": 150, "max_s": 600}}
    from_north = [
        late(code, half, *s)
        for code, s in (("TS", (800, 900)), ("NT", (300, 360)))
        for half in (0, 1)
    ]
    return {
        "default": large,
        "D1": small,
        "D2": large,
        "D3": {**small, "entries": {_name(flows["TS"], FIRST_S + 1800): 600}},
        "AT1": {"entries": late("BT", 0, 780, 840)},
        "AT2": {"entries": {name: delay for some in from_north for name, delay in some.items()}},
    }
