"""The choices that a dispatcher is offered: the best plan, and simpler ones."""

from collections.abc import Collection

from clearway.forecasting.run_cache import RunCache
from clearway.messaging.wire.forecasts import encode_conflicts
from clearway.messaging.wire.schedules import encode_schedule
from clearway.planning.controller import Controller, CycleInput
from clearway.planning.explanation import ScheduleForecast, explain
from clearway.traffic.schedule import Schedule
from clearway.v1 import control_pb2

WORTH_ASKING_S = 5.0


class Options:
    """Works out and explains the plans that a dispatcher can choose between."""

    def __init__(self, run_cache: RunCache, controller: Controller) -> None:
        self._run_cache, self._controller = run_cache, controller

    def add(
        self,
        proposal: control_pb2.Proposal,
        cycle: CycleInput,
        best: Schedule,
        asks: bool,
        rejected: Collection[str],
    ) -> None:
        """Adds to a proposal the plan that changes nothing, and the options that differ from it.

        If it `asks` for approval it also tries reordering alone, and rerouting alone.
        """
        unchanged = self._controller.unchanged(cycle)
        if unchanged is None:
            # Nothing can stay as it is, so there is nothing to choose.
            proposal.unchanged.CopyFrom(proposal.schedule)
            return
        proposal.unchanged.CopyFrom(encode_schedule(unchanged))
        before, found = ScheduleForecast(self._run_cache, cycle.area, unchanged), {}
        for schedule in (
            best,
            *(self._controller.simpler(cycle) if asks and best.cost < unchanged.cost else ()),
        ):
            told = explain(before, ScheduleForecast(self._run_cache, cycle.area, schedule))
            gains = (
                told.saving_s >= WORTH_ASKING_S
                or told.connections_gained > 0
                or schedule.cost < unchanged.cost - WORTH_ASKING_S
            )
            if (
                told.trains
                and told.key not in found
                and (not asks or (gains and told.key not in rejected))
            ):
                found[told.key] = schedule, told
        for schedule, told in sorted(found.values(), key=lambda pair: pair[0].cost):
            proposal.options.add(
                key=told.key,
                text=told.text,
                trains=told.trains,
                saving_s=told.saving_s,
                resolves=encode_conflicts(told.resolves).conflicts,
                schedule=encode_schedule(schedule),
            )
