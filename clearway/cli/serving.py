"""clearway serve, and clearway demo."""

import signal
import sys
import time
import webbrowser
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

import structlog
import typer

from clearway.cli import options
from clearway.errors import InputError
from clearway.logs import configure_logs

if TYPE_CHECKING:
    from clearway.messaging.gateway import Address, Exposure, Gate
    from clearway.messaging.service import Setup
    from clearway.runs.spec import Spec

HTTP, GRPC = "127.0.0.1:8080", "127.0.0.1:50051"


class ServiceName(StrEnum):
    ALL = "all"
    FIELD = "field"
    FORECAST = "forecast"
    CONFLICTS = "conflicts"
    OPTIMISER = "optimiser"
    COMMANDS = "commands"
    REGULATOR = "regulator"
    GATEWAY = "gateway"


class FieldName(StrEnum):
    BUILTIN = "builtin"
    EXTERNAL = "external"


Speed = Annotated[
    float,
    typer.Option(
        metavar="X", help="How many times faster than the clock the simulated field runs."
    ),
]
Http = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="For the console.")]
Grpc = Annotated[str | None, typer.Option(metavar="HOST:PORT", help="For the gRPC API.")]
Tokens = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Who may do what; needed beyond loopback.")
]
Pem = Annotated[Path | None, typer.Option(metavar="FILE", help="In PEM, for TLS.")]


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
    speed: Speed = 1.0,
    start: options.Start = None,
    end: options.End = None,
    seed: options.Seed = 1,
    disturbance: options.Disturbance = "default",
    engine: options.Engine = options.EngineName.GRAPH,
    no_advice: options.NoAdvice = False,
    field: Annotated[
        FieldName, typer.Option(help="external attaches through gRPC or Kafka.")
    ] = FieldName.BUILTIN,
    http: Http = None,
    grpc: Grpc = None,
    tokens: Tokens = None,
    tls_cert: Pem = None,
    tls_key: Pem = None,
) -> None:
    """Run one service, or all, live: until stopped, or until the simulated day is over."""
    from clearway.messaging.gateway import Exposure
    from clearway.messaging.service import Engine
    from clearway.runs.spec import Spec, kafka_address

    _check_speed(speed)
    address, json_logs = kafka_address(bus), not sys.stderr.isatty()
    if address is None and service is not ServiceName.ALL:
        raise InputError(
            "--bus", "one service alone needs kafka://HOST:PORT; the embedded bus serves all"
        )
    if (http or grpc) and service not in (ServiceName.ALL, ServiceName.GATEWAY):
        raise InputError("--http, --grpc", "are for the gateway, or for all")
    if service is ServiceName.GATEWAY and not (http or grpc):
        http, grpc = HTTP, GRPC
    if field is FieldName.EXTERNAL and (service is ServiceName.FIELD or not (address or grpc)):
        raise InputError(
            "--field",
            "an external one attaches through --grpc or Kafka, in place of the field service",
        )
    configure_logs(json_logs)
    exposure = Exposure(
        _address("--http", http), _address("--grpc", grpc), tokens, tls_cert, tls_key
    )
    spec = Spec(
        source,
        start=start,
        end=end,
        seed=seed,
        disturbance=disturbance,
        area=area,
        engine=Engine(engine),
        advice=not no_advice,
        attended=True,
        simulated=field is FieldName.BUILTIN,
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if address is None:
        _serve_in_memory(spec.setup(lock_step=False), exposure, speed)
    else:
        _serve_on_kafka(service, spec, exposure, address, speed)


def demo(
    source: options.Source = "example:junction",
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="For the console.")] = HTTP,
    grpc: Grpc = None,
    speed: Speed = 5.0,
    start: options.Start = None,
    end: options.End = None,
    seed: options.Seed = 1,
    disturbance: options.Disturbance = "default",
    engine: options.Engine = options.EngineName.GRAPH,
    tokens: Tokens = None,
) -> None:
    """Open the dispatcher's console on a simulated railway. Ctrl-C ends it."""
    from clearway.messaging.gateway import Exposure
    from clearway.messaging.service import Engine
    from clearway.runs.live import LiveArea
    from clearway.runs.spec import Spec

    _check_speed(speed)
    exposure = Exposure(_address("--http", http), _address("--grpc", grpc), tokens)
    spec = Spec(
        source,
        start=start,
        end=end,
        seed=seed,
        disturbance=disturbance,
        engine=Engine(engine),
        attended=True,
    )
    setup = spec.setup(lock_step=False)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with _gateway(setup, exposure) as gateway:
        assert gateway is not None
        assert gateway.url is not None
        live = LiveArea(setup, speed)
        live.attach(gateway)
        live.skip_to_first_move()
        print(f"The console is at {gateway.url}", flush=True)
        if not no_browser:
            webbrowser.open(gateway.url)
        while True:
            live.step()


def _check_speed(speed: float) -> None:
    if not 0.01 <= speed <= 10_000:
        raise InputError("--speed", "must be from 0.01 to 10000")


def _address(option: str, text: str | None) -> "Address | None":
    from clearway.messaging.gateway import Address

    if text is None:
        return None
    try:
        url = urlsplit(f"//{text}")
        if url.netloc == text and url.port is not None and "@" not in text:
            return Address(url.hostname or "127.0.0.1", url.port)
    except ValueError:
        pass
    raise InputError(option, f"{text} is not HOST:PORT")


@contextmanager
def _gateway(setup: "Setup", exposure: "Exposure") -> Iterator["Gate | None"]:
    from clearway.messaging.gateway import open_gateway

    if not (exposure.http or exposure.grpc):
        yield None
        return
    with closing(open_gateway(setup, exposure)) as gateway:
        grpc = gateway.grpc_address and str(gateway.grpc_address)
        structlog.get_logger().info("listening", service="gateway", http=gateway.url, grpc=grpc)
        yield gateway


def _serve_in_memory(setup: "Setup", exposure: "Exposure", speed: float) -> None:
    from clearway.runs.live import LiveArea

    with _gateway(setup, exposure) as gateway:
        live = LiveArea(setup, speed)
        live.attach(gateway)
        structlog.get_logger().info("started", service="all", area=setup.area)
        while not live.is_over:
            live.step()


def _serve_on_kafka(
    service: ServiceName, spec: "Spec", exposure: "Exposure", address: str, speed: float
) -> None:
    from clearway.messaging.kafka.broker import Broker
    from clearway.runs import processes
    from clearway.runs.live import join_kafka

    launch = processes.Launch(spec, address, speed, not sys.stderr.isatty())
    if service not in (ServiceName.ALL, ServiceName.GATEWAY):
        processes.serve_here(service.value, launch)
        return
    setup = spec.setup(lock_step=False)
    Broker(address, setup.area).create_topics()
    with (
        _gateway(setup, exposure) as gateway,
        processes.started(launch, setup.services if service is ServiceName.ALL else ()) as services,
    ):
        if gateway:
            join_kafka(gateway, address, setup.area, services.day_is_over)
        while not services.day_is_over():
            time.sleep(0.2)
