"""The trains of one area in SUMO, and a second SUMO in which each is run alone."""

from collections.abc import Iterable

from clearway.formats.layouts.sumo import SumoLayout
from clearway.traffic.booked.timetable import Train
from clearway.traffic.disturbances.draws import Draws
from clearway.traffic.scenario import Scenario

from ..train.driver import Driver, MotionModel
from .driver import SumoDriver
from .process import Sumo


class SumoMotion(MotionModel):
    """The motion model that has SUMO move the trains."""

    has_one_empty_railway = True

    def __init__(self, scenario: Scenario) -> None:
        layout = SumoLayout(scenario)
        self._shared, self._empty = Sumo(layout), Sumo(layout)

    def driver(self, scenario: Scenario, train: Train, draws: Draws, alone: bool = False) -> Driver:
        return SumoDriver(scenario, train, draws, self._empty if alone else self._shared, alone)

    def step(self) -> None:
        self._shared.step()

    def faults(self) -> Iterable[tuple[str, str]]:
        return [
            *self._shared.faults(),
            *((train, f"{text}, running alone") for train, text in self._empty.faults()),
        ]

    def close(self) -> None:
        self._shared.close()
        self._empty.close()
