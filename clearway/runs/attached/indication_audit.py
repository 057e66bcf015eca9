"""Checks a field's indications against the layout, against each other, and against requests."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from difflib import get_close_matches

from clearway.infrastructure.field_names import NameKind
from clearway.infrastructure.signalling import Block
from clearway.traffic.field_parts import all_parts
from clearway.traffic.scenario import Scenario
from clearway.v1 import indications_pb2
from clearway.v1.indications_pb2 import BerthStep, FieldRequest, Indication, Indications

from .findings import Findings

JITTER_S, ANSWER_S, SETTING_S, RELEASING_S = 6.0, 15.0, 30.0, 300.0
MAX_SUGGESTIONS = 20


class IndicationAudit:
    """Keeps its own simple picture of the signalling, so as not to depend on the tracker's."""

    def __init__(self, scenario: Scenario, findings: Findings, counts: Counter[str]) -> None:
        self._scenario, self._findings, self._counts = scenario, findings, counts
        self._names, self._parts = scenario.names, all_parts(scenario)
        self._blocks = scenario.signalling.blocks
        self._on: dict[tuple[NameKind, str], bool] = {}
        self._changed_s: dict[tuple[NameKind, str], float] = defaultdict(lambda: -math.inf)
        """When each thing was last shown to be on, or to go off."""
        self._checks: list[tuple[float, Callable[[], bool], str, str, float]] = []
        self._unknown: set[tuple[NameKind, str]] = set()
        self._level = self._snapshots = 0
        self._numbers: set[int] = set()
        self._entered = False

    def take(self, message: Indications) -> None:
        self._counts["messages of indications"] += 1
        self._level, self._snapshots = message.level, self._snapshots + message.snapshot
        if message.number in self._numbers:
            return
        if message.number:
            self._numbers.add(message.number)
        if message.snapshot:
            self._on = {}
        for indication in message.indications:
            self._take(indication, message.snapshot)
            if indication.time_s > message.header.time_s + 1:
                self._findings.add("Indications bear a time after that of their message.")
        now_s = self._findings.now_s
        due, self._checks = (
            [check for check in self._checks if (check[0] <= now_s) is is_due]
            for is_due in (True, False)
        )
        for _, holds, wording, example, time_s in due:
            if not holds():
                self._findings.add(wording, example, time_s)

    def note_request(self, request: FieldRequest) -> None:
        asked_s, snapshots = self._findings.now_s, self._snapshots
        if request.snapshot:
            self._expect(
                ANSWER_S,
                lambda: self._snapshots > snapshots,
                "A request for a snapshot is not answered. After a restart or a lost message, "
                "Clearway will not know what it has missed.",
            )
        for route in request.set.routes:
            self._counts["requests for routes"] += 1
            for id_ in self._names.ids_of(NameKind.ROUTE, route.name):
                self._expect(
                    SETTING_S,
                    lambda id_=id_: self._was_on(NameKind.ROUTE, id_, asked_s),  # type: ignore[misc]
                    "Routes were asked for, and did not show as set within 30 s. The request was "
                    "not carried out, or the route is not indicated.",
                    route.name,
                )

    def conclude(self) -> None:
        counts, add = self._counts, self._findings.add
        if self._numbers and (
            missing := max(self._numbers) - min(self._numbers) + 1 - len(self._numbers)
        ):
            add(
                "Messages were lost, or their numbers do not count up by one.",
                f"{missing} are missing",
            )
        if (
            self._level == indications_pb2.LEVEL_INTERLOCKING
            and counts["steps"]
            and not counts["sections"]
        ):
            add(
                "The level is LEVEL_INTERLOCKING, but no section was indicated though trains moved."
            )
        if self._level == indications_pb2.LEVEL_DESCRIBER and counts["sections"]:
            add("Sections are indicated, but ignored, because the level is LEVEL_DESCRIBER.")
        if counts["sections"] > 20 and not counts["steps"]:
            add(
                "Sections change, but no description has stepped. Without one, a train is only "
                "an occupation."
            )
        if self._entered and not counts["predicted entries"]:
            add(
                "Trains enter by a route, but no entry is predicted. One that is over a minute "
                "late will not be given that route."
            )

    def _take(self, indication: Indication, in_snapshot: bool) -> None:
        match indication.WhichOneof("what"):
            case "section":
                self._counts["sections"] += 1
                self._note(NameKind.SECTION, indication.section.name, indication.section.occupied)
            case "route":
                self._counts["routes"] += 1
                for id_ in self._note(NameKind.ROUTE, indication.route.name, indication.route.set):
                    self._entered |= self._blocks[id_] in self._scenario.signalling.approaches
            case "signal":
                self._counts["signals"] += 1
                signal = indication.signal
                for id_ in self._note(NameKind.SIGNAL, signal.name, signal.proceed):
                    if signal.proceed:
                        self._check_signal(id_, signal.name)
            case "switch":
                self._counts["switches"] += 1
                self._ids(NameKind.SWITCH, indication.switch.name)
            case "step":
                self._counts["steps"] += not in_snapshot
                self._check_step(indication.step)
            case "entry":
                self._counts["predicted entries"] += 1
                self._ids(NameKind.DESCRIPTION, indication.entry.description)
            case "position":
                self._counts["positions"] += 1
                self._ids(NameKind.BERTH, indication.position.berth)
            case _:
                self._findings.add("Indications are empty, or of a kind that this version lacks.")

    def _check_signal(self, signal: str, name: str) -> None:
        routes, now_s = (
            [b.id for b in self._blocks.values() if b.signal == signal],
            self._findings.now_s,
        )
        if all(self._names.name_of(NameKind.ROUTE, route) for route in routes):
            self._expect(
                JITTER_S,
                lambda: any(
                    self._was_on(NameKind.ROUTE, route, now_s - JITTER_S) for route in routes
                ),
                "Signals show proceed with no route set from them. If they are automatic, leave "
                "their routes without a name in names.csv.",
                name,
            )

    def _check_step(self, step: BerthStep) -> None:
        left, berth = (
            next(iter(self._ids(NameKind.BERTH, name)), "")
            for name in (step.from_berth, step.to_berth)
        )
        if not (step.from_berth or step.to_berth):
            self._findings.add("Steps name no berth.", step.description)
        if not (left and berth) or left == berth:
            return
        words, now_s = (
            f"{step.description} from {step.from_berth} to {step.to_berth}",
            self._findings.now_s,
        )
        blocks = self._leading(left, berth)
        if not blocks:
            self._findings.add(
                "Descriptions step between berths that no route joins. A step is missing, or the "
                "berths' names are mixed up.",
                words,
            )
            return
        sections = [
            span.section
            for block in blocks
            for span in block.spans
            if self._names.name_of(NameKind.SECTION, span.section)
        ]
        if sections and self._counts["sections"]:
            self._expect(
                ANSWER_S,
                lambda: any(self._was_on(NameKind.SECTION, s, now_s - JITTER_S) for s in sections),
                "Descriptions step into blocks of which no section shows occupied. The sections' "
                "names may be mixed up.",
                words,
            )
        for block in blocks:
            key = NameKind.ROUTE, block.id
            if self._on.get(key):
                self._expect(
                    RELEASING_S,
                    lambda key=key, block=block: (
                        not self._on.get(key)
                        or self._changed_s[key] > now_s
                        or self._is_occupied(block)
                    ),  # type: ignore[misc]
                    "Routes still show as set five minutes after their train. Their release is "
                    "not sent.",
                    self._names.name_of(*key),
                )

    def _leading(self, left: str, berth: str) -> list[Block]:
        """The blocks into a berth that a train can come to from another, past any unnamed ones."""
        signals, seen, found = [left], {left}, []
        while signals:
            signal = signals.pop()
            for block in (block for block in self._blocks.values() if block.signal == signal):
                if block.berth == berth:
                    found.append(block)
                elif block.berth not in seen and not self._names.name_of(
                    NameKind.BERTH, block.berth
                ):
                    seen.add(block.berth)
                    signals.append(block.berth)
        return found

    def _is_occupied(self, block: Block) -> bool:
        return any(self._on.get((NameKind.SECTION, span.section)) for span in block.spans)

    def _was_on(self, kind: NameKind, id_: str, since_s: float) -> bool:
        return self._on.get((kind, id_), False) or self._changed_s[kind, id_] >= since_s

    def _note(self, kind: NameKind, name: str, on: bool) -> list[str]:
        ids = self._ids(kind, name)
        for id_ in ids:
            if on != self._on.get((kind, id_), False):
                self._on[kind, id_], self._changed_s[kind, id_] = on, self._findings.now_s
        return ids

    def _ids(self, kind: NameKind, name: str) -> list[str]:
        ids = [id_ for id_ in self._names.ids_of(kind, name) if id_ in self._parts[kind]]
        if name and not ids and (kind, name) not in self._unknown:
            self._unknown.add((kind, name))
            known = {
                (n := self._names.name_of(kind, id_)).casefold(): n
                for id_ in sorted(self._parts[kind])
            }
            near = (
                get_close_matches(name[:100].casefold(), known, 1, 0.8)
                if len(self._unknown) <= MAX_SUGGESTIONS
                else []
            )
            self._findings.add(
                f"The scenario knows no {kind} of these names. Add them to names.csv, or ignore "
                "them if they lie outside.",
                name + "".join(f" (perhaps {known[n]})" for n in near),
            )
        return ids

    def _expect(
        self, within_s: float, holds: Callable[[], bool], wording: str, example: str = ""
    ) -> None:
        now_s = self._findings.now_s
        if now_s > -math.inf:
            self._checks.append((now_s + within_s, holds, wording, example, now_s))
