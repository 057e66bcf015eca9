"""Runs the services of one area as processes of this machine, on Kafka."""

import logging
import multiprocessing
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import NamedTuple

import structlog

from clearway.errors import InputError, ServiceFailedError
from clearway.formats.settings import kafka_settings
from clearway.logs import configure_logs
from clearway.messaging.kafka import agent
from clearway.messaging.kafka.broker import Broker
from clearway.runs.spec import RunSpec

STOP_S = 10.0


class LaunchOptions(NamedTuple):
    """What a service's process is started with.

    `speed` is that of the field's clock, or None for as fast as the services keep up.
    """

    spec: RunSpec
    address: str
    speed: float | None
    json_logs: bool = False
    log_level: int = logging.INFO


def serve_in_this_process(name: str, launch: LaunchOptions) -> None:
    """Runs a service in this process, until a signal to stop or the end of the parent process."""
    stop, parent = threading.Event(), multiprocessing.parent_process()
    setups = launch.spec.setups(lock_step=False)
    for number in (signal.SIGTERM,) if parent else (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    agent.serve(
        name,
        setups,
        Broker(launch.address, kafka_settings()),
        launch.speed,
        lambda: stop.is_set() or bool(parent and not parent.is_alive()),
    )


class ServiceProcesses:
    """The running processes of the services, by name."""

    def __init__(self, processes: dict[str, BaseProcess]) -> None:
        self._processes = processes

    def day_is_over(self) -> bool:
        """Whether the field has finished its day.

        Raises ServiceFailedError if a service has ended for any other reason.
        """
        for name, process in self._processes.items():
            if process.exitcode is not None and (process.exitcode or name != "field"):
                raise ServiceFailedError(f"the {name} service ended with code {process.exitcode}")
        return "field" in self._processes and self._processes["field"].exitcode == 0


@contextmanager
def started(launch: LaunchOptions, names: Iterable[str]) -> Iterator[ServiceProcesses]:
    """Starts a process for each named service, and stops them all at the end of the block."""
    context = multiprocessing.get_context("spawn")
    processes: dict[str, BaseProcess] = {}
    try:
        for name in names:
            process = context.Process(target=_main, args=(name, launch), name=name)
            process.start()
            processes[name] = process
        yield ServiceProcesses(processes)
    finally:
        for running in processes.values():
            running.terminate()
        for running in processes.values():
            running.join(STOP_S)
            running.kill()


def _main(name: str, launch: LaunchOptions) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent, which stops us.
    configure_logs(launch.json_logs, launch.log_level)
    try:
        serve_in_this_process(name, launch)
    except InputError as error:
        structlog.get_logger().error(str(error), service=name)
        raise SystemExit(2) from None
