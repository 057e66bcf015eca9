"""The simulated signaller, who sets the routes while Clearway runs in shadow."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from clearway.messaging.microservice import Dispatcher, LoopOptions, Setup, start_service
from clearway.messaging.topics import Event
from clearway.v1 import field_pb2


class Signaller:
    """Works by the rules of `--dispatcher rules`, and sees the railway as it is.

    Nothing of it reaches the bus.
    """

    def __init__(self, setup: Setup, answer: Callable[[field_pb2.Command], field_pb2.Ack]) -> None:
        self._setup = replace(setup.public(), loop=LoopOptions(Dispatcher.RULES))
        self._rules, self._answer = start_service("commands", self._setup), answer
        self._commands = 0

    def amend(self, setup: Setup) -> None:
        self._rules.amend(replace(setup.public(), loop=self._setup.loop))

    def work(self, report: field_pb2.Report) -> None:
        events: deque[Event] = deque([report])
        while events:
            for command in list(self._rules.handle(events.popleft())):
                if isinstance(command, field_pb2.Command):
                    self._commands += 1
                    command.header.time_s = report.header.time_s
                    command.header.sequence = self._commands
                    events.append(self._answer(command))
                    events[-1].header.time_s = report.header.time_s
