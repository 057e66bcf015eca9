"""clearway serve."""

import signal
import sys
import time
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import structlog
import typer

from clearway.cli import options
from clearway.errors import InputError
from clearway.logs import configure_logs

if TYPE_CHECKING:
    from clearway.messaging.service import Setup


class ServiceName(StrEnum):
    ALL = "all"
    FIELD = "field"
    FORECAST = "forecast"
    CONFLICTS = "conflicts"
    OPTIMISER = "optimiser"
    COMMANDS = "commands"
    REGULATOR = "regulator"


def serve(
    service: Annotated[
        ServiceName,
        typer.Argument(metavar="SERVICE", help=f"{', '.join(ServiceName)}.", show_default=False),
    ],
    source: options.Source,
    bus: options.Bus = "memory",
    area: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The key of its events. By default the scenario's name."),
    ] = None,
    speed: Annotated[
        float,
        typer.Option(
            metavar="X", help="How many times faster than the clock the simulated field runs."
        ),
    ] = 1.0,
    start: options.Start = None,
    end: options.End = None,
    seed: options.Seed = 1,
    disturbance: options.Disturbance = "default",
    engine: options.Engine = options.EngineName.GRAPH,
    no_advice: options.NoAdvice = False,
) -> None:
    """Run one service, or all, live: until stopped, or until the simulated day is over."""
    from clearway.messaging.service import Engine
    from clearway.runs.spec import Spec, kafka_address

    if not 0.01 <= speed <= 10_000:
        raise InputError("--speed", "must be from 0.01 to 10000")
    address, json_logs = kafka_address(bus), not sys.stderr.isatty()
    if address is None and service is not ServiceName.ALL:
        raise InputError(
            "--bus", "one service alone needs kafka://HOST:PORT; the embedded bus serves all"
        )
    configure_logs(json_logs)
    spec = Spec(
        source,
        start=start,
        end=end,
        seed=seed,
        disturbance=disturbance,
        area=area,
        engine=Engine(engine),
        advice=not no_advice,
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if address is None:
        _serve_in_memory(spec.setup(lock_step=False), speed)
        return
    from clearway.messaging.kafka.broker import Broker
    from clearway.runs import processes

    launch = processes.Launch(spec, address, speed, json_logs)
    if service is not ServiceName.ALL:
        processes.serve_here(service.value, launch)
        return
    Broker(address, spec.setup(lock_step=False).area).create_topics()
    with processes.started(launch) as services:
        while not services.day_is_over():
            time.sleep(0.2)


def _serve_in_memory(setup: "Setup", speed: float) -> None:
    from clearway.messaging.memory import MemoryBus
    from clearway.messaging.pace import Pace

    bus = MemoryBus(setup, lambda _: None)
    structlog.get_logger().info("started", service="all", area=setup.area)
    pace = Pace(bus.field.now_s, speed)
    while not bus.field.finished:
        time.sleep(pace.wait_s(bus.field.now_s) or 0)
        bus.tick()
