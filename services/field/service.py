"""The simulator on the bus: commands and advice in; acks, reports and the journal out."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import structlog

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.microservice import Field, FieldSetup, Level, Setup
from clearway.messaging.pace import MAX_PACE
from clearway.messaging.topics import MAX_TIME_S, Event
from clearway.messaging.wire.reports import TrainEncoder, encode_closure, encode_failure
from clearway.v1 import field_pb2, ops_pb2
from clearway.v1.header_pb2 import Header
from clearway.v1.indications_pb2 import FieldRequest, Indications

from .borders import Borders
from .command_filter import CommandFilter
from .indications.link import Link
from .indications.panel import Panel
from .indications.requests import RouteRequests
from .journal import JournalWriter
from .signaller import Signaller
from .signalling.interlocking import Reason, RefusedError
from .simulator import STANDSTILL_S, Simulator
from .sumo import SumoMotion
from .train.cab_display import Shown
from .train.motion import Aim

REPORT_INTERVAL_S, IDLE_INTERVAL_S = 5.0, 60.0
JOURNAL_INTERVAL_S = 10.0
RUN_OUT_S = 15.0
"""How long indications go on after the last train, so that its end is seen."""
_ASPECTS = {1.0: field_pb2.ASPECT_CAUTION, 2.0: field_pb2.ASPECT_PRELIMINARY_CAUTION}


log = structlog.get_logger()


class FieldService(Field):
    """Runs the simulated railway: obeys commands, shows advice, and reports its state.

    Below the level `full` it gives indications and takes requests instead. In shadow, a signaller
    of its own sets the routes.
    """

    reads = (topics.COMMANDS, topics.REQUESTS, topics.ADVICE, topics.DECISIONS, topics.HANDOVERS)
    writes = topics.REPORTS

    def __init__(self, setup: FieldSetup) -> None:
        self.simulator = Simulator(
            setup.scenario,
            setup.trains,
            setup.disturbance,
            setup.seed,
            setup.neighbours.coming.keys(),
            setup.neighbours.start_s,
            SumoMotion(setup.scenario) if setup.sumo else None,
            setup.loop.level is Level.FULL,
        )
        self.now_s = self.simulator.now_s
        self.finished = False
        self._scenario, self._live = setup.scenario, not setup.loop.lock_step
        self._journal = JournalWriter(setup, self.simulator)
        self._reported_s = self._journalled_s = self._busy_s = -math.inf
        self._encoder = TrainEncoder()
        self._delay_s = setup.disturbance.report_delay_s
        self._in_transit: deque[field_pb2.Report] = deque()
        self._command_filter, self._borders = CommandFilter(), Borders(setup, self.simulator)
        self._last_holds: dict[str, tuple[float, int]] = {}
        self._signaller = Signaller(setup, self._answer) if setup.loop.shadow else None
        self._link = Link(setup) if setup.loop.level is not Level.FULL else None
        self._panel = Panel(setup.scenario, self.simulator, setup.loop.level)
        self._requests = RouteRequests(setup.scenario, self.simulator)

    def handle(self, event: Event) -> Iterable[Event]:
        if isinstance(event, field_pb2.AdviceList):
            if not self._signaller:
                self._show(event)
            return ()
        if isinstance(event, FieldRequest):
            self._take(event)
            return ()
        if isinstance(event, ops_pb2.Handover):
            self._borders.take(event)
            return ()
        if not isinstance(event, field_pb2.Command):
            # So that the loop answers a decision at once, even in a pause.
            return () if self._delay_s or self._link else [self._report()]
        if event.HasField("simulate"):
            return [self._answer(event), *(self.pulse() if self._link else [self._report()])]
        return () if self._link or self._signaller else [self._answer(event)]

    def pulse(self) -> Iterator[Event]:
        if self._link and not self.finished:
            yield self._with_pace(self._link.heartbeat(self.now_s))

    @property
    def has_movement(self) -> bool:
        return any(driver.speed_ms for driver in self.simulator.drivers.values())

    @property
    def present(self) -> list[str]:
        return [
            *self.simulator.drivers,
            *(driver.train.id for _, driver in self.simulator.finished),
        ]

    def amend(self, setup: Setup) -> Iterable[Event]:
        self.simulator.amend(setup.scenario, setup.trains, setup.neighbours.coming)
        self._borders.neighbours = setup.neighbours
        if self._signaller:
            self._signaller.amend(setup)
        return ()

    def tick(self) -> Iterator[Event]:
        simulator = self.simulator
        simulator.tick()
        self.now_s = simulator.now_s
        stuck = simulator.stuck
        if not simulator.all_finished:
            self._busy_s = self.now_s
        run_out_s = RUN_OUT_S + self._delay_s if self._link else 0.0
        self.finished = bool(stuck) or self.now_s > self._busy_s + run_out_s
        yield from self._tell()
        yield from self._borders.tell(self.finished)
        if stuck:
            text = (
                f"nothing has moved for {STANDSTILL_S / 60:.0f} minutes; stuck: {', '.join(stuck)}"
            )
            yield ops_pb2.Alert(kind=ops_pb2.ALERT_KIND_STANDSTILL, trains=stuck, text=text)
        if (
            self.finished
            or simulator.violations
            or self.now_s - self._journalled_s >= JOURNAL_INTERVAL_S
        ):
            self._journalled_s = self.now_s
            journal = self._journal.write(self.finished)
            for violation in journal.violations:
                yield ops_pb2.Alert(
                    kind=ops_pb2.ALERT_KIND_SAFETY_VIOLATION,
                    trains=[violation.train],
                    text=f"{violation.train} {violation.description}",
                )
            for train in journal.totals:
                self._last_holds.pop(train.train, None)
            for train in journal.totals if self._live else ():
                log.info(
                    "train finished" if train.finished else "train stuck",
                    train=train.train,
                    railway_time_s=self.now_s,
                )
            if self._live and self.finished:
                log.info("the day is over", railway_time_s=self.now_s)
            if self.finished:
                simulator.motion_model.close()
            if journal.ListFields():
                yield journal

    def _tell(self) -> Iterator[Event]:
        """The reports or the indications that reach the bus in this second."""
        simulator, link = self.simulator, self._link
        if link:
            if not self._signaller:
                self._requests.set_unasked()
            yield from map(
                self._with_pace, link.send(self._panel.changes(), self.now_s, self._idle_s)
            )
        changed = simulator.detection.changed or simulator.interlocking.changed
        simulator.detection.changed = simulator.interlocking.changed = False
        is_due = (
            changed
            or self.finished
            or self.now_s - self._reported_s >= max(REPORT_INTERVAL_S, self._idle_s)
        )
        if is_due and (self._signaller or not link):
            report = self._report()
            if self._signaller:
                self._signaller.work(report)
            if not link:
                self._in_transit.append(report)
        while self._in_transit and (
            self.finished or self._in_transit[0].header.time_s + self._delay_s <= self.now_s
        ):
            yield self._in_transit.popleft()

    @property
    def _idle_s(self) -> float:
        """For how long it may be silent: through an empty night, a second of the wall clock."""
        if self.simulator.drivers or not self.simulator.scenario.calendar:
            return 0.0
        return min(self.pace or 0, IDLE_INTERVAL_S) if self._live else IDLE_INTERVAL_S

    def _with_pace(self, message: Indications) -> Indications:
        if self.pace is not None:
            message.pace = self.pace
        return message

    def _take(self, request: FieldRequest) -> None:
        if self._link:
            for _ in range(self._link.deliveries()):
                self._link.owes_snapshot |= request.snapshot
                if not self._signaller:
                    self._requests.obey(request)

    def _answer(self, command: field_pb2.Command) -> field_pb2.Ack:
        return self._command_filter.answer(command, self.now_s, self._obey)

    def _show(self, listed: field_pb2.AdviceList) -> None:
        """Puts advice on the cab displays, and clears those of trains that have none."""
        given = {advice.train: advice for advice in listed.advice}
        if not all(0 <= a.speed_ms < 200 and abs(a.expires_s) < MAX_TIME_S for a in given.values()):
            raise InputError("advice", "has an impossible speed or time")
        for name, driver in self.simulator.drivers.items():
            advice, shown = given.get(name), None
            if advice and driver.heeds(advice.service, advice.call):
                aim = Aim(advice.speed_ms, advice.mode == field_pb2.ADVICE_MODE_BRAKE)
                shown = Shown(aim, advice.expires_s)
            driver.display.show(shown, self.now_s)

    def _obey(self, command: field_pb2.Command) -> None:
        """Carries out a command, or raises RefusedError."""
        driver = self.simulator.drivers.get(command.train)
        interlocking = self.simulator.interlocking
        if command.HasField("simulate"):
            self._simulate(command.train, command.simulate)
            return
        if driver is None or driver.service != command.service:
            raise RefusedError(Reason.INVALID, "no such train is working that service")
        match command.WhichOneof("action"):
            case "set_route":
                known = self._scenario.signalling.blocks
                if unknown := [name for name in command.set_route.blocks if name not in known]:
                    raise RefusedError(Reason.INVALID, f"there is no block {unknown[0]}")
                blocks = tuple(known[name] for name in command.set_route.blocks)
                self.simulator.set_route(driver, command.set_route.first, blocks)
            case "cancel_route":
                interlocking.cancel_route(driver, command.cancel_route.keep, self.now_s)
            case "hold_train":
                hold = command.hold_train
                if hold.call < driver.call or not abs(hold.until_s) < MAX_TIME_S:
                    raise RefusedError(
                        Reason.INVALID, "the train has left that call, or the time is none"
                    )
                # A hold that is delivered again must not undo a later one.
                version = (command.header.time_s, command.header.sequence)
                if version >= self._last_holds.get(command.train, version):
                    self._last_holds[command.train] = version
                    driver.hold(hold.call, hold.until_s)
                    interlocking.changed = True
            case _:
                raise RefusedError(Reason.INVALID, "the command has no action")

    def _simulate(self, train: str, wish: field_pb2.Simulate) -> None:
        """Changes the simulation's pace, or delays a train, as a user has asked."""
        driver = self.simulator.drivers.get(train)
        if wish.HasField("pace"):
            if self.pace is None or not 0 <= wish.pace <= MAX_PACE:
                raise RefusedError(
                    Reason.INVALID, f"a live one runs at 0 to {MAX_PACE:g} times the clock"
                )
            self.pace = wish.pace
        elif not 0 < wish.delay_s <= 86_400:
            raise RefusedError(Reason.INVALID, "a delay must be above 0, and at most a day")
        elif driver is None:
            raise RefusedError(Reason.INVALID, f"{train} is not announced, or has finished")
        elif not driver.delay(wish.delay_s, self.now_s):
            raise RefusedError(Reason.INVALID, f"{train} has no start ahead of it in this area")

    def _report(self) -> field_pb2.Report:
        simulator = self.simulator
        self._reported_s = self.now_s
        area = simulator.state()
        clear = simulator.interlocking.clear_blocks_ahead(self.now_s)
        return field_pb2.Report(
            header=Header(time_s=self.now_s),
            pace=self.pace,
            trains=self._encoder.encode(area.trains.values()),
            closures=map(encode_closure, area.closures),
            failures=map(encode_failure, area.failures),
            aspects={
                signal: _ASPECTS.get(n, field_pb2.ASPECT_CLEAR) for signal, n in clear.items()
            },
        )
