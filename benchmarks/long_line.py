"""How a cycle grows with a line: `example:corridor` several times over, end to end."""

import logging
import resource
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from multiprocessing import get_context
from statistics import fmean

from benchmarks.measure import header, row
from clearway.examples import corridor
from clearway.examples.corridor import traffic
from clearway.examples.corridor.layout import PLACES, CorridorBuilder, lay_stretch
from clearway.formats.scenario import schema
from clearway.formats.scenario.assemble import assemble
from clearway.gc_tuning import relaxed_gc
from clearway.logs import configure_logs
from clearway.messaging import topics
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import FieldSetup
from clearway.traffic.clock import Clock

STRETCH_MIN = 30
"""What an intercity is given for a stretch, which keeps it in step with the others' timetable."""

FIRST_S, FILLED_MIN, MEASURED_MIN = 6 * 3600, 20, 10


def long_line() -> None:
    header(
        "Stretches", "Intercities", "Trains planned", "Mean cycle, s", "Longest, s", "Proved", "MB"
    )
    for stretches, through in ((1, False), (10, False), (10, True)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            cells = pool.submit(_measure, stretches, through).result()
        row(stretches, "run through" if through else "run one stretch", *cells)


@relaxed_gc()
def _measure(stretches: int, through: bool) -> tuple:
    configure_logs(level=logging.ERROR)
    scenario, proposals = assemble(documents(stretches, through)), []

    def observe(envelope):
        if envelope.topic is topics.PROPOSALS and bus.field.now_s >= FIRST_S + 60 * FILLED_MIN:
            proposals.append(envelope.topic.message.FromString(envelope.payload))

    trains, late = list(scenario.trains.values()), scenario.disturbances["default"]
    bus = MemoryBus(FieldSetup(scenario, trains, "line", disturbance=late), observe)
    while bus.field.now_s < FIRST_S + 60 * (FILLED_MIN + MEASURED_MIN):
        bus.tick()
    cycles_s = [proposal.cycle_s for proposal in proposals]
    return (
        f"{fmean(len(p.schedule.trains) for p in proposals):.0f}",
        f"{fmean(cycles_s):.3f}",
        f"{max(cycles_s):.2f}",
        f"{fmean(p.bound + p.restart_cost == p.schedule.cost for p in proposals):.0%}",
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 2**10,
    )


def documents(stretches: int, through: bool) -> schema.Documents:
    """Each stretch has the corridor's trains for two hours, and as many of them are late.

    Where the line goes on, a train ends at its last call, but for intercities that run `through`.
    """
    layout = CorridorBuilder()
    for stretch in range(stretches):
        lay_stretch(layout, f"{stretch}-")
    places = {
        f"{n}-{code}": f"{name} {n}" for n in range(stretches) for code, name in PLACES.items()
    }
    late = {"late_trains": {"count": 5 * stretches, "max_s": 300, "until": "07:00"}}
    head = corridor.documents().scenario.model_copy(
        update={"disturbances": {"default": schema.DisturbanceSpec.model_validate(late)}}
    )
    infrastructure = schema.InfrastructureSpec(**layout.spec() | {"places": places})
    made = schema.Documents("the long line", head, infrastructure, [], [])
    for stretch, hour, diagram in product(range(stretches), range(2), traffic.DIAGRAMS):
        onward = range(stretch, stretches) if diagram.southward else range(stretch, -1, -1)
        runs_on, begins_min = through and diagram.stock == "intercity", diagram.runs[0][1]
        from_before = len(onward) < stretches and 60 * hour + begins_min >= STRETCH_MIN
        if not (runs_on and from_before):
            _add(made, diagram, 60 * hour, onward if runs_on else onward[:1], stretches)
    return made


def _add(made: schema.Documents, diagram, start_min: int, over: range, stretches: int) -> None:
    def time(minutes):
        return None if minutes is None else Clock().show(FIRST_S + 60 * (start_min + minutes))

    name = f"{diagram.code}-{over[0]}-{start_min}"
    track, towards = ("approach.s1",) * 2 if diagram.southward else ("exit.n4", "exit.n3")
    made.trains.append(
        schema.TrainRow(
            train=name,
            stock=diagram.stock,
            entry_time=time(diagram.runs[0][1]),
            entry_track=f"{over[0]}-{track}",
            towards=f"{over[0]}-{towards}.end",
            speed_kmh=corridor.ENTRY_KMH,
        )
    )
    for (count, stretch), (index, (run, begins)) in product(
        enumerate(over), enumerate(diagram.runs)
    ):
        for number, (place, platform, *minutes) in enumerate(traffic.RUNS[run]):
            turns = index > 0 and number == 0
            arrival, departure = (
                m if m is None else STRETCH_MIN * count + begins + m for m in minutes
            )
            made.calls.append(
                schema.CallRow(
                    train=name,
                    service=f"{name}-{index}",
                    place=f"{stretch}-{place}",
                    track=str(platform or diagram.platform),
                    stop=turns or arrival is not None,
                    arrival=time(arrival),
                    departure=time(departure),
                    reverse=turns,
                )
            )
    leaves_south = diagram.southward == (len(diagram.runs) == 1)
    if 0 <= over[-1] + (1 if leaves_south else -1) < stretches:
        last = made.calls[-1]
        ends = {"stop": True, "arrival": last.arrival or last.departure, "departure": None}
        if run == "out":  # It would have no way to go.
            ends |= {"place": f"{over[-1] + 1}-ASH", "track": "1", "arrival": time(departure + 7)}
            made.calls.append(last)
        made.calls[-1] = last.model_copy(update=ends | {"reverse": False})
