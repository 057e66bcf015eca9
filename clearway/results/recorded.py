"""The run log of a recording, from which it gives the results that its run would."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import structlog
from google.protobuf.message import DecodeError

from clearway.errors import InputError
from clearway.formats.recording import opened_recording, recorded_head
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.microservice import FieldSetup, Level, OwnScheduler
from clearway.results.run_log import RunLog
from clearway.traffic.clock import DAY_S
from clearway.traffic.disturbances.disturbance import Disturbance
from clearway.v1.field_pb2 import Journal


def recorded_run(path: Path) -> RunLog:
    head = recorded_head(path)
    with opened_recording(path) as (setup, envelopes):
        journals = [journal for journal in _journals(envelopes) if journal.timings]
    if not journals:
        raise InputError(str(path), "has no arrival, departure or pass")
    is_simulated = any(
        journal.header.source != "tracker" and any(t.unhindered_s for t in journal.timings)
        for journal in journals
    )
    if is_simulated and not head.reports:
        structlog.get_logger().warning(
            f"{path} is from a release that did not record who held whom, so its causes are guesses"
        )
    loop = replace(
        setup.loop,
        level=Level(head.reports) if head.reports in list(Level) else Level.FULL,
        scheduler=OwnScheduler(head.scheduler, lambda _: None) if head.scheduler else None,
    )
    times_s = [journal.header.time_s for journal in journals]
    told = setup.scenario, setup.trains, setup.area, loop, setup.neighbours
    whole = FieldSetup(*told, disturbance=Disturbance()).whole(min(times_s) - DAY_S, max(times_s))
    run_log = RunLog(whole)
    run_log.is_simulated = is_simulated
    run_log.seed = head.seed if head.HasField("seed") else None
    with opened_recording(path) as (_, envelopes):
        try:
            for envelope in (e for e in envelopes if e.topic in RunLog.READS):
                run_log.add(envelope)
            run_log.causes  # noqa: B018
        except LookupError:
            cause = "tells of a train or a call that its scenario does not have"
            raise InputError(str(path), cause) from None
    return run_log


def _journals(envelopes: Iterable[Envelope]) -> Iterator[Journal]:
    for envelope in (e for e in envelopes if e.topic is topics.JOURNAL):
        with suppress(DecodeError):
            yield Journal.FromString(envelope.payload)
