"""Which trains a cycle plans."""

from collections.abc import Collection

from clearway.traffic.running.schedule import Schedule
from clearway.traffic.running.state import AreaState, TrainState
from clearway.traffic.scenario import Scenario

BUSY_TRAINS = 12


def trains_to_plan(
    scenario: Scenario, area: AreaState, foreseen: Collection[str], in_force: Schedule
) -> list[TrainState]:
    """The trains of the forecast, but for those far off while the area is busy.

    There, so much changes before they come that planning them only unsettles the plan. A train
    stays in the plan even if a later prediction takes it beyond the horizon.
    """
    near_s = area.time_s + scenario.control.horizon_s / 2
    states = [
        s for s in area.unfinished() if s.train.id in foreseen or s.train.id in in_force.trains
    ]
    taken = {
        state.train
        for rank, state in enumerate(sorted(states, key=lambda state: state.entry_s))
        if rank < BUSY_TRAINS
        or state.entry_s <= near_s
        or state.blocks
        or state.train.id in in_force.trains
    }
    named = {call.train for order in scenario.orders for call in (order.first, order.second)}
    taken |= named | {t.feeder.train for t in scenario.transfers if t.receiver.train in taken}
    return [state for state in states if state.train in taken]
