"""Tells each neighbour when trains will come to it, and when its own can be taken."""

import math
from collections.abc import Iterator
from contextlib import suppress

from clearway.errors import InputError
from clearway.forecasting.forecast import forecast_train
from clearway.forecasting.run_cache import RunCache
from clearway.messaging.microservice import Setup
from clearway.traffic.running.schedule import AS_BOOKED, Schedule
from clearway.traffic.running.state import AreaState, TrainStatus
from clearway.v1.ops_pb2 import Handover


def tell_neighbours(
    setup: Setup, run_cache: RunCache, area: AreaState, schedule: Schedule
) -> Iterator[Handover]:
    """Yields each neighbour's handover: when trains will reach it, and when its own may enter.

    An offer leaves out any wait for the neighbour, or each would push the other ever later.
    """
    leaving, coming, _ = setup.neighbours
    told = {
        name: Handover(sender=setup.area, in_order=True)
        for name in sorted({*leaving.values(), *coming.values()})
    }
    for name, state in area.trains.items() if told else ():
        plan = schedule.trains.get(name, AS_BOOKED)
        if name in leaving and state.status is TrainStatus.FINISHED:
            told[leaving[name]].offers.add(train=name, time_s=area.time_s)
        elif name in leaving:
            with suppress(InputError):
                run = forecast_train(run_cache, state, plan, area.time_s, until_s=math.inf)
                if run.is_whole:
                    told[leaving[name]].offers.add(train=name, time_s=run.end_s)
        if name in coming and not state.blocks and (0, 0) in plan.not_before_s:
            told[coming[name]].admissions.add(train=name, time_s=plan.not_before_s[0, 0])
    for name, handover in told.items():
        handover.header.area = name
        yield handover
