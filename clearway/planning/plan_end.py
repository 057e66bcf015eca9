"""Checks that a plan, whose runs end at the horizon, leaves all trains able to finish."""

from clearway.forecasting.horizon.deadlock import trapped
from clearway.forecasting.horizon.journeys import Journey, Position
from clearway.forecasting.remaining_run import present_step
from clearway.forecasting.run_cache import RunCache
from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState


def trapped_by(run_cache: RunCache, area: AreaState, schedule: Schedule) -> set[str]:
    """The trains that would be in a deadlock if the schedule were carried out as far as it goes."""
    names, position, turns = dict[Journey, str](), Position(), []
    for name, plan in schedule.trains.items():
        state = area.trains[name]
        legs = run_cache.itinerary(state, plan.routing)
        journey = run_cache.journey(state, legs)
        names[journey], position[journey] = name, present_step(state, legs[0]) + 1
        turns += [(s.rank, journey, n) for n, s in enumerate(plan.steps, position[journey])]
    reached = _carried_out(position, [turn[1:] for turn in sorted(turns, key=lambda t: t[0])])
    inside = {j: step for j, step in reached.items() if j.holds[step] and step < len(j.needs)}
    return {names[journey] for journey in trapped(inside)}


def _carried_out(position: Position, turns: list[tuple[Journey, int]]) -> Position:
    """Where the trains get to if they take these steps, in this order on each resource.

    To the engines a train is gone once its plan ends. Here it stays, and holds up those behind it,
    and those whose turn comes after theirs.
    """
    position, held, barred = dict(position), 0, 0
    for journey, step in position.items():
        held |= journey.holds[step] if step < len(journey.needs) else 0
    for journey, step in turns:
        if step >= len(journey.needs):
            continue
        own = journey.holds[position[journey]]
        wanted = journey.needs[step] & ~own
        if step > position[journey] or wanted & (held | barred):
            barred |= wanted
        else:
            position[journey], held = step + 1, held & ~own
            held |= journey.holds[step + 1] if step + 1 < len(journey.needs) else 0
    return position
