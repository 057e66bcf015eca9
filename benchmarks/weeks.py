"""Two weeks on Kafka over a change of clocks, with a timetable that keeps changing."""

import datetime
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from random import Random

import psutil
from kafka import KafkaProducer

from benchmarks.listener import Heard, listening
from benchmarks.measure import header, row
from benchmarks.operation import SERVICES
from benchmarks.rig import Instance, Rig, rig, wait_for
from clearway.formats.scenario.assemble import assemble
from clearway.formats.scenario.folder import write_folder
from clearway.loading import read_documents
from clearway.messaging import topics
from clearway.messaging.pace import MAX_PACE
from clearway.runs.attached.next_period import next_period
from clearway.traffic.booked.calendar import Calendar
from clearway.traffic.clock import DAY_S
from clearway.traffic.scenario import Scenario, over_days
from clearway.v1 import field_pb2, ops_pb2
from clearway.v1.decisions_pb2 import Decision, TimetableChange

FIRST, DAYS = datetime.date(2026, 3, 23), 14
RESTARTS_ON, NEW_PERIOD_ON = (1, DAYS - 2), 8
TRAINS = ("X1", "L1", "L11", "F1", "X11")
"""The example's trains from 08:01 to 08:23, which run daily. The new period lacks the last."""

SPEED, RESTARTING_SPEED = 60, 10
"""Much faster, and two cores fall so far behind that requests for routes expire."""
WATCHED = (topics.REPORTS, topics.FORECASTS, topics.PLANS, topics.DECISIONS)


def weeks() -> None:
    """Each morning's changes come by topic, for that day and the next. Nights pass quickly."""
    documents = read_documents("example:junction")
    documents = replace(
        documents,
        scenario=documents.scenario.model_copy(
            update={
                "date": FIRST,
                "time_zone": "Europe/Berlin",
                "disturbances": {"default": documents.scenario.disturbances["random"]},
            }
        ),
        trains=[train for train in documents.trains if train.train in TRAINS],
        calls=[call for call in documents.calls if call.train in TRAINS],
        connections=[c for c in documents.connections if {c.feeder, c.receiver} <= {*TRAINS}],
    )
    scenario = over_days(assemble(documents), DAYS, lambda _: True)
    watched = (*WATCHED, topics.INDICATIONS, topics.JOURNAL, topics.ALERTS, topics.DEAD_LETTERS)
    with (
        rig() as cluster,
        listening(cluster.broker, watched) as heard,
        cluster.broker.connected(KafkaProducer) as producer,
    ):

        def run_until(time_s: float, then: float) -> None:
            """Goes by the field's own time, since the tracker falls behind in a night."""
            told = heard.events[topics.INDICATIONS]
            wait_for(lambda: told and told[-1].header.time_s >= time_s, "the trains", 90)
            last = told[-1].header
            command = field_pb2.Command(
                header={"area": last.area, "epoch": last.epoch, "time_s": last.time_s},
                simulate={"pace": then},
            )
            producer.send(topics.COMMANDS.name, command.SerializeToString(), b"junction").get(30)

        write_folder(documents, cluster.folder / "weeks")
        options = (cluster.folder / "weeks", "--days", DAYS, "--reports", "interlocking")
        services = {
            name: _start(cluster, name, options) for name in ("tracker", *SERVICES, "gateway")
        }
        for name, instance in services.items():
            wait_for(instance.is_ready, name)
        services["field"] = cluster.serve("field", *options, "--speed", SPEED)
        expected, restarts_s, sent = Counter[str](), {}, 0
        header(
            "Day",
            "Changes",
            *(f"{name}, MB" for name in services),
            *(f"{t.message.__name__}, kB" for t in WATCHED),
        )
        for day in range(DAYS):
            morning_s = scenario.about.clock.instant_s(day * DAY_S + 8 * 3600)
            if day:
                run_until(morning_s - 10_000, then=1500)
                run_until(morning_s - 3000, then=RESTARTING_SPEED)
                wait_for(lambda: _lag_s(heard) < 60, "the tracker to catch up")
                run_until(morning_s - 3000, then=200)
            run_until(morning_s - 600, then=RESTARTING_SPEED)
            changes = list(_changes(scenario, day, expected))
            sent += _send(producer, heard, changes, sent)
            run_until(morning_s - 600, then=SPEED)
            if day in RESTARTS_ON:
                run_until(morning_s + 600, then=RESTARTING_SPEED)
                restarts_s[day] = _restart(cluster, services, options)
                run_until(morning_s + 600, then=SPEED)
            run_until(morning_s + 1800, then=SPEED)
            sizes = [psutil.Process(i.process.pid).memory_info().rss for i in services.values()]
            wait_for(lambda: not _running(heard), "the day's last train", 90)
            largest = [max(e.ByteSize() for e in heard.events[topic]) for topic in WATCHED]
            row(
                day + 1,
                sent,
                *(f"{b / 2**20:.0f}" for b in sizes),
                *(f"{b / 1000:.1f}" for b in largest),
            )
            for topic in (*WATCHED, topics.INDICATIONS):
                del heard.events[topic][:-1]
            if day + 1 < DAYS:
                run_until(morning_s, then=MAX_PACE / 2)
        time.sleep(2)
    header("Restart on day", *(f"{name}, s" for name in services if name != "field"))
    for day, took_s in restarts_s.items():
        row(day + 1, *(f"{s:.1f}" for s in took_s))
    _outcome(heard, expected)


def _changes(scenario: Scenario, day: int, expected: Counter[str]) -> Iterator[Decision]:
    """A day's changes. The trains that are then to run are counted in `expected`."""
    calendar, random = scenario.calendar, Random(day)
    assert isinstance(calendar, Calendar)
    expected.update(
        calendar.name_on(name, day) for name in TRAINS[: -1 if day >= NEW_PERIOD_ON else None]
    )
    if day == NEW_PERIOD_ON - 3:
        shorter = over_days(scenario, None, lambda train: train.id != TRAINS[-1])
        yield Decision(
            load_timetable=next_period(shorter, FIRST + datetime.timedelta(NEW_PERIOD_ON))
        )
    for service in ("X1", "L11"):
        yield Decision(
            add_train={"copy": {"train": f"E{service}", "service": service, "later_s": 420}}
        )
        expected[calendar.name_on(f"E{service}", day)] += 1
    for service in (*TRAINS[:-1], "EX1", "EL11"):
        yield Decision(retime={"service": service, "later_s": random.randint(1, 4) * 30})
    for service in TRAINS[:3]:
        yield Decision(retime={"service": service, "later_s": 30, "place": "ALDER"})
    yield Decision(swap_stock={"first": "EX1", "second": "EL11"})
    yield Decision(cancel_part={"service": "L1", "to_place": "ALDER"})
    yield Decision(cancel_part={"service": "L11", "from_place": "EAST", "to_place": "WEST"})
    if day + 1 < DAYS:
        cancelled, *others = (calendar.name_on(name, day + 1) for name in ("F1", "X1", "L1", "L11"))
        yield from (Decision(retime={"service": name, "later_s": 60}) for name in others)
        start_s = scenario.about.clock.instant_s((day + 1) * DAY_S + 8.25 * 3600)
        yield Decision(close={"track": "w1", "from_s": start_s, "until_s": start_s + 120})
        yield Decision(cancel=cancelled)
        expected[cancelled] -= 1


def _send(producer: KafkaProducer, heard: Heard, changes: list[Decision], before: int) -> int:
    """Sends changes, and waits until the last is in the log."""
    for number, decision in enumerate(changes, before + 1):
        change = TimetableChange(header={"area": "junction", "id": str(number)}, decision=decision)
        producer.send(topics.TIMETABLE_CHANGES.name, change.SerializeToString(), b"junction")
    logs = heard.events[topics.DECISIONS]
    wait_for(
        lambda: logs and logs[-1].decisions[-1].request_id == change.header.id, "the changes", 60
    )
    decided, reports = logs[-1].decisions[-1].id, heard.events[topics.REPORTS]
    wait_for(lambda: reports[-1].header.decision == decided, "the tracker to follow", 60)
    return len(changes)


def _start(cluster: Rig, name: str, options: tuple[object, ...]) -> Instance:
    return cluster.serve(name, *options, *("--http", "127.0.0.1:0") * (name == "gateway"))


def _restart(
    cluster: Rig, services: dict[str, Instance], options: tuple[object, ...]
) -> list[float]:
    """Replaces each service in turn, and gives the time from each start until it is ready."""
    took_s = []
    for name in (name for name in services if name != "field"):
        old, began_s = services[name], time.monotonic()
        services[name] = _start(cluster, name, options)
        wait_for(services[name].is_ready, name)
        took_s.append(time.monotonic() - began_s)
        old.process.terminate()
        old.process.wait()
    return took_s


def _lag_s(heard: Heard) -> float:
    told, reported = (heard.events[topic][-1] for topic in (topics.INDICATIONS, topics.REPORTS))
    return told.header.time_s - reported.header.time_s


def _running(heard: Heard) -> int:
    """The trains of the latest report that have not finished."""
    trains = heard.events[topics.REPORTS][-1].trains
    return sum(train.status != field_pb2.TRAIN_STATUS_FINISHED for train in trains)


def _outcome(heard: Heard, expected: Counter[str]) -> None:
    journals = [j for j in heard.events[topics.JOURNAL] if j.header.source == "field"]
    ran = Counter(t.train for journal in journals for t in journal.totals if t.finished)
    header(
        "Trains to run",
        "Ran once",
        "Missing",
        "Others, or twice",
        "Safety violations",
        "Dead letters",
    )
    violations = sum(len(journal.violations) for journal in journals)
    row(
        expected.total(),
        (ran & expected).total(),
        (expected - ran).total(),
        (ran - expected).total(),
        violations,
        len(heard.events[topics.DEAD_LETTERS]),
    )
    header("Dead letters of", "From", "Reason", "Count")
    letters = heard.events[topics.DEAD_LETTERS]
    for cells, count in Counter((d.header.source, d.topic, d.reason) for d in letters).items():
        row(*cells, count)
    header("Alert", "Count", "First")
    for kind, count in Counter(alert.kind for alert in heard.events[topics.ALERTS]).items():
        row(
            ops_pb2.AlertKind.Name(kind),
            count,
            next(a.text for a in heard.events[topics.ALERTS] if a.kind == kind),
        )
