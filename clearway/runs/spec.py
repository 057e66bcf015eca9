"""What a user asks to be run."""

import math
from dataclasses import dataclass, replace

from clearway.errors import InputError
from clearway.formats.load import load_disturbance, load_scenario
from clearway.formats.network import find_network, read_network
from clearway.messaging.service import Dispatcher, Engine, Neighbours, Setup
from clearway.railway.scenario import Control, Scenario
from clearway.railway.timetable import Train


@dataclass(frozen=True, slots=True)
class Spec:
    """Plain values, so that another process can make the same setup from them."""

    source: str
    dispatcher: Dispatcher = Dispatcher.OPTIMISER
    start: str | None = None
    end: str | None = None
    seed: int = 1
    disturbance: str = "default"
    area: str | None = None
    engine: Engine = Engine.GRAPH
    advice: bool = True
    attended: bool = False
    simulated: bool = True
    sumo: bool = False
    suffix: str = ""
    """Added to each area's name."""
    control: Control | None = None
    """In place of the scenario's own."""

    def setups(self, lock_step: bool) -> list[Setup]:
        """One for each area, if the source is a network."""
        path = find_network(self.source)
        if path is None:
            return [self.setup(lock_step)]
        areas, handed = read_network(path)
        setups = [
            replace(self, area=name).setup(lock_step, scenario) for name, scenario in areas.items()
        ]
        running = {name: {t.id for t in s.trains} for name, s in zip(areas, setups, strict=True)}
        crossings = [
            (start + self.suffix, train, end + self.suffix)
            for start, trains in handed.items()
            for train, end in trains.items()
            if train in running[start] and train in running[end]
        ]
        start_s = min(train.entry.time_s for setup in setups for train in setup.trains)
        return [
            replace(
                setup,
                neighbours=Neighbours(
                    {train: end for start, train, end in crossings if start == setup.area},
                    {train: start for start, train, end in crossings if end == setup.area},
                    start_s,
                ),
            )
            for setup in setups
        ]

    def setup(self, lock_step: bool, scenario: Scenario | None = None) -> Setup:
        scenario = scenario or load_scenario(self.source)
        if self.control:
            scenario = scenario.with_control(self.control)
        trains = trains_between(scenario, self.start, self.end)
        disturbance = load_disturbance(self.disturbance, scenario)
        area = (self.area or scenario.about.name) + self.suffix
        return Setup(
            scenario,
            trains,
            area,
            self.dispatcher,
            disturbance,
            self.seed,
            lock_step,
            self.engine,
            self.advice,
            attended=self.attended,
            simulated=self.simulated,
            sumo=self.sumo,
        )


def trains_between(scenario: Scenario, start: str | None, end: str | None) -> list[Train]:
    """Those booked to enter from `start` until just before `end`."""
    clock = scenario.about.clock
    start_s = parse_time(scenario, "--from", start, -math.inf)
    end_s = parse_time(scenario, "--to", end, math.inf)
    if end_s <= start_s:
        raise InputError(
            "--to", f"{end} is not after {start}; past midnight, write 24:05 for 00:05"
        )
    trains = [train for train in scenario.trains.values() if start_s <= train.entry.time_s < end_s]
    if not trains:
        entries_s = [train.entry.time_s for train in scenario.trains.values()]
        if not entries_s:
            raise InputError(scenario.about.name, "has no trains")
        first, last = clock.show(min(entries_s)), clock.show(max(entries_s))
        raise InputError("--from, --to", f"no train enters then; they do from {first} to {last}")
    return trains


def parse_time(scenario: Scenario, option: str, text: str | None, otherwise: float) -> float:
    try:
        return otherwise if text is None else scenario.about.clock.parse(text)
    except ValueError as error:
        raise InputError(option, str(error)) from None
