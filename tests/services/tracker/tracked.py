"""The closed loop on indications, with a hand on the wire and an eye on the simulator's truth."""

from dataclasses import replace

from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.host import Host
from clearway.messaging.wire.reports import ReportReader
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import FieldRequest, Indication, Indications
from tests.loop import Loop

LEVELS = ["interlocking", "describer"]


class Tracked(Loop):
    """`tamper` may change each message of indications. `hidden` trains are in no timetable but the
    simulator's."""

    def __init__(self, scenario, level, *arguments, tamper=None, hidden=(), **options):
        super().__init__(scenario, *arguments, level=level, **options)
        self.tamper, self.report, self.faults = tamper, field_pb2.Report(), []
        self._reader = ReportReader(scenario)
        if hidden:
            self.setup = replace(
                self.setup, trains=[t for t in self.setup.trains if t.id not in hidden]
            )
            self.bus.hosts["tracker"] = Host("tracker", self.setup)

    @property
    def drivers(self):
        return self.bus.field.simulator.drivers

    def tick(self):
        envelopes = self.bus.hosts["field"].tick()
        for envelope in envelopes:
            if envelope.topic is topics.INDICATIONS and self.tamper:
                message = Indications.FromString(envelope.payload)
                self.tamper(message)
                envelope = envelope._replace(payload=message.SerializeToString())
            self.bus.publish([envelope])

    def run_until(self, holds):
        while not holds():
            assert not self.bus.field.finished
            self.tick()
        return self

    def run_for(self, seconds):
        until_s = self.bus.field.now_s + seconds
        return self.run_until(lambda: self.bus.field.now_s >= until_s)

    def kill(self, seconds, *others):
        """The tracker is away for a time, and comes back with its last report, if there is one."""
        names = ("tracker", *others)
        for name in names:
            del self.bus.hosts[name]
        self.run_for(seconds)
        for name in names:
            self.bus.hosts[name] = Host(name, self.setup)
        for envelope in self.envelopes[topics.REPORTS][-1:]:
            self.bus.hosts["tracker"].restore(envelope)
        return self

    def tell(self, **indication):
        level = f"LEVEL_{self.setup.loop.level.name}"
        self.publish(Indications(level=level, indications=[Indication(**indication)]))

    def by_hand(self, **action):
        """What a signaller does at the panel. The tracker knows nothing of it."""
        ((kind, routes),) = action.items()
        listed = {"routes": [{"name": name} for name in routes]}
        self.bus.field.handle(FieldRequest(expires_s=1e7, **{kind: listed}))

    def reported(self, name):
        return next((train for train in self.report.trains if train.train == name), None)

    def running(self):
        return {t.train for t in self.report.trains if t.status == field_pb2.TRAIN_STATUS_RUNNING}

    def finished(self):
        summary = super().finished()
        assert not self.faults
        assert not self.events(topics.DEAD_LETTERS)
        return summary

    def _observe(self, envelope: Envelope):
        super()._observe(envelope)
        if envelope.topic is topics.REPORTS:
            self.report = field_pb2.Report.FromString(envelope.payload)
            self.faults += self._reader.update(self.report, self.report.header.time_s)


def without(unwanted):
    """A tamperer that drops the indications for which `unwanted` holds, and all snapshots."""

    def tamper(message):
        kept = [i for i in message.indications if not (message.snapshot or unwanted(i))]
        del message.indications[:]
        message.indications.extend(kept)
        message.snapshot = False

    return tamper
