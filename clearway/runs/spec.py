"""What a user asks to be run."""

import math
from dataclasses import dataclass
from urllib.parse import urlsplit

from clearway.errors import InputError
from clearway.formats.load import load_disturbance, load_scenario
from clearway.messaging.service import Dispatcher, Engine, Setup
from clearway.railway.scenario import Control, Scenario
from clearway.railway.timetable import Train

MEMORY_BUS = "memory"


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
    control: Control | None = None
    """In place of the scenario's own."""

    def setup(self, lock_step: bool, scenario: Scenario | None = None) -> Setup:
        scenario = scenario or load_scenario(self.source)
        if self.control:
            scenario = scenario.with_control(self.control)
        trains = trains_between(scenario, self.start, self.end)
        disturbance = load_disturbance(self.disturbance, scenario)
        area = self.area or scenario.about.name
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


def kafka_address(bus: str) -> str | None:
    """HOST:PORT, or None for the embedded bus."""
    if bus == MEMORY_BUS:
        return None
    try:
        url = urlsplit(bus)
        if (
            url.scheme == "kafka"
            and url.hostname
            and url.port
            and bus.rstrip("/") == f"kafka://{url.netloc}"
            and "@" not in bus
        ):
            return url.netloc
    except ValueError:
        pass
    raise InputError("--bus", f"{bus} is neither {MEMORY_BUS} nor kafka://HOST:PORT")
