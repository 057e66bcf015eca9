"""The tracker's reports, which are also all that it needs to go on after a restart."""

import math
from collections import Counter
from itertools import count

from clearway.messaging.wire.reports import ReportReader, TrainEncoder, encode_failure
from clearway.traffic.running.state import TrainStatus
from clearway.v1 import field_pb2

from .faults import Faults
from .register import Register
from .shown import NEVER, Shown

_ASPECTS = {1: field_pb2.ASPECT_CAUTION, 2: field_pb2.ASPECT_PRELIMINARY_CAUTION}


class Reports:
    """Writes the state of the followed trains as a report, and reads it back."""

    def __init__(self, shown: Shown, register: Register, faults: Faults) -> None:
        self._shown, self._register, self._faults = shown, register, faults
        self._encoder = TrainEncoder()

    def outline(self) -> object:
        """What changes whenever there is news, and not merely as trains are reckoned to move."""
        trains = self._register.trains.values()
        return [*self._faults.failures()], [
            (
                t.revision,
                t.status,
                t.service,
                len(t.blocks),
                len(t.sections),
                r.call,
                r.arrived_s,
                r.seen_m,
                r.hold,
            )
            for t in trains
            for r in (t.reckoning,)
        ]

    def write(self) -> field_pb2.Report:
        shown, register = self._shown, self._register
        follows = register.timetable.follows(register.outside, shown.now_s)
        messages = self._encoder.encode(
            followed.state(follows.get(name, "")) for name, followed in register.trains.items()
        )
        for followed, message in zip(register.trains.values(), messages, strict=True):
            seen_s = followed.predicted_s if followed.is_outside else followed.reckoning.seen_s
            message.description, message.seen_m = followed.description, followed.reckoning.seen_m
            message.seen_s = seen_s if seen_s > -math.inf else 0.0
        return field_pb2.Report(
            header={"time_s": shown.now_s},
            trains=messages,
            failures=map(encode_failure, self._faults.failures()),
            aspects=self._aspects(),
            tracking=field_pb2.Tracking(
                sections_shown=shown.has_sections,
                routes_shown=shown.has_routes,
                unknown=shown.unknown,
            ),
        )

    def restore(self, report: field_pb2.Report) -> None:
        """Follows a report's trains again. What they hold is taken to show so, until told."""
        shown, register, time_s = self._shown, self._register, report.header.time_s
        shown.now_s = max(shown.now_s, time_s)
        shown.has_sections |= report.tracking.sections_shown
        shown.has_routes |= report.tracking.routes_shown
        shown.unknown |= Counter(dict(report.tracking.unknown))
        reader = ReportReader(register.scenario)
        reader.update(report, time_s)
        register.timetable.resume(time_s)
        register.revisions = count(max((t.revision for t in report.trains), default=0) + 1)
        for message in report.trains:
            if state := reader.area.trains.get(message.train):
                followed = register.add(state.train, state.service, state.turned_at)
                followed.resume(state, message.seen_m, message.seen_s, time_s)
                followed.description = message.description
                for circuit in followed.explained_circuits():
                    shown.assume(shown.circuits, circuit, message.seen_s)
                for block in filter(shown.route_of, followed.blocks[followed.entered :]):
                    shown.assume(shown.routes, block.id, time_s)
        self._faults.restore(reader.area.failures, time_s)

    def _aspects(self) -> dict[str, field_pb2.Aspect]:
        """As shown or, for signals that are not, as the trains' routes imply."""
        shown = self._shown
        aspects = {
            signal: field_pb2.ASPECT_CLEAR for signal, state in shown.signals.items() if state.on
        }
        for followed in self._register.trains.values():
            blocks = followed.blocks
            for number in range(max(1, followed.entered), len(blocks)):
                signal = shown.signals.get(blocks[number].signal, NEVER)
                if followed.status is not TrainStatus.FINISHED and (signal.on or signal is NEVER):
                    clear = 0 if blocks[-1].portal else len(blocks) - number
                    aspects[blocks[number].signal] = _ASPECTS.get(clear, field_pb2.ASPECT_CLEAR)
        return aspects
