"""Listens to what a field sends, and says in words what it gets wrong."""

import math
from collections import Counter

from google.protobuf.message import DecodeError

from clearway.errors import InputError
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope, open_envelope
from clearway.messaging.microservice import Setup
from clearway.messaging.topics import MAX_TIME_S, Event
from clearway.messaging.wire.indications import check_indications
from clearway.messaging.wire.reports import ReportReader
from clearway.traffic.disturbances.obstructions import FailureKind
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import FieldRequest, Indications

from .findings import Findings
from .indication_audit import IndicationAudit

SILENT_S = 5.5
BACKWARDS_S = 30.0
ANSWER_S = 20.0
OFF_TIMETABLE_S = 6 * 3600.0
CLOCK = "header.time_s counts seconds from the first day's midnight."


class FieldAudit:
    """Audits a field of either kind, from the events of its area."""

    READS = (topics.INDICATIONS, topics.REQUESTS, topics.REPORTS, topics.COMMANDS, topics.ACKS)

    def __init__(self, setup: Setup) -> None:
        self.counts = Counter[str]()
        """How much of each kind the field has sent, or been asked for."""
        self._setup, self._findings = setup, Findings(setup.scenario.about.clock)
        self._indications = IndicationAudit(setup.scenario, self._findings, self.counts)
        self._reader = ReportReader(setup.scenario)
        self._epoch, self._now_s = 0, -math.inf
        self._unanswered: dict[str, field_pb2.Command] = {}
        self._is_tracked = False

    def take(self, envelope: Envelope) -> None:
        if envelope.topic not in self.READS:
            return
        try:
            event = open_envelope(envelope, self._setup.area)
            if isinstance(event, Indications):
                check_indications(event)
        except InputError as error:
            self.counts["unusable messages"] += 1
            self._findings.add(_advice_on(envelope), f"{error}")
            return
        if isinstance(event, Indications):
            self._note_time(event)
            self._indications.take(event)
        elif isinstance(event, FieldRequest):
            self._indications.note_request(event)
        elif isinstance(event, field_pb2.Report):
            self._take_report(event)
        elif isinstance(event, field_pb2.Ack):
            self._unanswered.pop(event.command_id, None)
        elif isinstance(event, field_pb2.Command) and self.counts["reports"]:
            self.counts["commands"] += 1
            self._unanswered[event.header.id] = event

    def findings(self) -> list[str]:
        """What is wrong, a paragraph for each kind of thing."""
        if not self.counts:
            return [f"Nothing came from the field for the area {self._setup.area}."]
        self._indications.conclude()
        for command in self._unanswered.values():
            if command.header.time_s < self._now_s - ANSWER_S:
                self._findings.add(
                    "Commands got no Ack.", f"for {command.train}", command.header.time_s
                )
        if self.counts["reports"] and self.counts["messages of indications"]:
            self._findings.add("The field sends both reports and indications. It must keep to one.")
        return self._findings.paragraphs()

    def _note_time(self, event: Event) -> None:
        header, findings, before_s = event.header, self._findings, self._now_s
        if header.epoch < self._epoch:
            findings.add(
                "Messages are dropped, because their epoch is below an earlier one.",
                f"{header.epoch}",
            )
            return
        if header.epoch > self._epoch:
            self._epoch, before_s = header.epoch, -math.inf
        findings.now_s = self._now_s = max(before_s, header.time_s)
        if before_s == -math.inf:
            entries_s = [train.entry.time_s for train in self._setup.trains]
            if (
                entries_s
                and not min(entries_s) - OFF_TIMETABLE_S
                < header.time_s
                < max(entries_s) + OFF_TIMETABLE_S
            ):
                findings.add(
                    "The field's clock is hours away from every train of the timetable. "
                    "header.time_s counts seconds from the first day's midnight.",
                    f"{header.time_s:.0f}",
                )
        elif header.time_s > before_s + SILENT_S:
            findings.add(
                "The field falls silent for over 5 s. It must send a message that often, even "
                "with nothing to tell: that is Clearway's clock.",
                f"for {header.time_s - before_s:.0f} s",
            )
        elif header.time_s < before_s - BACKWARDS_S:
            findings.add(
                "The field's clock goes back. When time starts again, header.epoch must rise.",
                f"by {before_s - header.time_s:.0f} s",
            )

    def _take_report(self, report: field_pb2.Report) -> None:
        findings = self._findings
        if not report.HasField("tracking"):
            self.counts["reports"] += 1
            self._note_time(report)
            for fault in self._reader.update(report, report.header.time_s):
                findings.add("Reports are wrong about a train, a closure or a failure.", str(fault))
            return
        for train in report.trains if self._setup.trains else ():
            if train.HasField("unscheduled"):
                findings.add(
                    "Trains cannot be matched with the timetable. If they are in it, give their "
                    "descriptions in names.csv.",
                    train.description,
                )
        for failure in report.failures:
            if failure.kind == FailureKind.SECTION.value:
                findings.add(
                    "Sections show occupied where no train is known. Their names may be mixed "
                    "up, or their clearing is not sent.",
                    failure.name,
                )


def _advice_on(envelope: Envelope) -> str:
    try:
        if envelope.topic.message.FromString(envelope.payload).header.time_s >= MAX_TIME_S:
            return f"The field seems to send Unix times. {CLOCK}"
    except DecodeError:
        pass
    return f"Messages on {envelope.topic.name} cannot be used."
