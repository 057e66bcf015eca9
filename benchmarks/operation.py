"""Live services on Kafka: bad messages, latency, and many areas."""

import json
import time
from itertools import islice

import numpy as np
import psutil
from kafka import KafkaProducer

from benchmarks.bad_messages import bad_envelopes
from benchmarks.listener import Heard, listening
from benchmarks.loop import GRETZ, LIVERPOOL
from benchmarks.measure import header, row
from benchmarks.rig import Instance, Rig, rig, wait_for
from clearway.messaging import topics
from clearway.messaging.host import MAX_DEAD_LETTER_BYTES
from clearway.v1 import field_pb2
from clearway.v1.header_pb2 import Header

SERVICES = ("forecast", "conflicts", "optimiser", "commands", "regulator")
BAD = 10_000
WATCHED_S = 60


def bad_messages() -> None:
    """Trains run on afterwards, since an event from the future is judged five minutes later."""
    states = [topic for topic in topics.ALL if topic.state]
    with (
        rig() as cluster,
        listening(cluster.broker, [*states, topics.JOURNAL, topics.DEAD_LETTERS]) as heard,
    ):
        services = _serve(cluster, "example:junction", "--from", "08:09", "--to", "09:02", speed=20)
        wait_for(lambda: heard.events[topics.PLANS], "a plan")
        latest, sent = {}, set()
        envelopes = bad_envelopes(latest, "junction", seed=1)
        with cluster.broker.connected(KafkaProducer, max_request_size=2**20) as producer:
            for _ in range(BAD // 100):
                true = (
                    e
                    for t in states
                    for e in heard.events[t][-200:]
                    if e.header.source != "stranger"
                )
                latest |= {topics.BY_MESSAGE[type(event)]: event for event in true}
                for topic, payload, *_ in islice(envelopes, 100):
                    producer.send(topic.name, payload, b"junction")
                    sent.add(hash(payload[:MAX_DEAD_LETTER_BYTES]))
                producer.flush()
                time.sleep(0.5)
        wait_for(
            lambda: any(j.HasField("ending") for j in heard.events[topics.JOURNAL]),
            "the last train",
            300,
        )
        running = sum(services[name].is_ready() for name in SERVICES)
    dead = {hash(envelope.payload) for envelope in heard.events[topics.DEAD_LETTERS]}
    finished = [
        totals.finished for journal in heard.events[topics.JOURNAL] for totals in journal.totals
    ]
    header(
        "Sent", "Dead letters among them", "Others set aside", "Services running", "Trains finished"
    )
    row(
        len(sent),
        len(sent & dead),
        len(dead - sent),
        f"{running} of {len(SERVICES)}",
        f"{sum(finished)} of {len(finished)}",
    )


def latency() -> None:
    """Until the field has answered the command, so a third hop is in it."""
    with (
        rig() as cluster,
        listening(
            cluster.broker, [topics.PROGRESS, topics.REPORTS, topics.COMMANDS, topics.ACKS]
        ) as heard,
    ):
        _serve(cluster, LIVERPOOL, "--from", "08:00", "--to", "09:00", speed=25)
        _run_until(cluster, heard, 8.25 * 3600, then=5)
        time.sleep(5)
        before = len(heard.events[topics.COMMANDS])
        time.sleep(2 * WATCHED_S)
    acks_s = {ack.command_id: heard.written_s[ack.header.id] for ack in heard.events[topics.ACKS]}
    took_ms = [
        1000 * (acks_s[command.header.id] - heard.written_s[command.header.cause_id])
        for command in heard.events[topics.COMMANDS][before:]
        if command.HasField("set_route")
        and command.header.cause_id.startswith("field/report")
        and command.header.id in acks_s
    ]
    header("Route commands", "Median, ms", "p99, ms", "Longest, ms")
    row(len(took_ms), *(f"{np.percentile(took_ms, share):.0f}" for share in (50, 99, 100)))


def request_latency() -> None:
    """From indications to the request for a route that they led to, by the tracker and commands."""
    watched = [topics.PROGRESS, topics.INDICATIONS, topics.REQUESTS]
    with rig() as cluster, listening(cluster.broker, watched) as heard:
        options = ("--from", "08:00", "--to", "09:00", "--reports", "interlocking")
        tracker = cluster.serve("tracker", LIVERPOOL, *options)
        wait_for(tracker.is_ready, "the tracker")
        _serve(cluster, LIVERPOOL, *options, speed=25)
        _run_until(cluster, heard, 8.25 * 3600, then=5)
        time.sleep(5)
        before = len(heard.events[topics.REQUESTS])
        time.sleep(2 * WATCHED_S)
    took_ms = [
        1000 * (heard.written_s[request.header.id] - heard.written_s[request.header.trace_id])
        for request in heard.events[topics.REQUESTS][before:]
        if request.set.routes
        and request.header.cause_id.startswith("commands/")
        and request.header.trace_id.startswith("field/indications")
    ]
    header("Requests for routes", "Median, ms", "p99, ms", "Longest, ms")
    row(len(took_ms), *(f"{np.percentile(took_ms, share):.0f}" for share in (50, 99, 100)))


def areas() -> None:
    header(
        "Areas", "Cores", "For each area beyond the row above", "Lag by half, ms", "MB", "Shared"
    )
    before = (0, 0.0)
    with rig() as cluster:
        for count in (2, 10, 20):
            network = {
                "format": "clearway-network",
                "version": 1,
                "areas": {f"n{count}-{n}": str(GRETZ) for n in range(count)},
            }
            (cluster.folder / "network.yaml").write_text(json.dumps(network))
            window = (cluster.folder, "--from", "06:30", "--to", "08:00")
            with listening(cluster.broker, [topics.PROGRESS], f"n{count}-0") as heard:
                services = _serve(cluster, *window, speed=30)
                _run_until(cluster, heard, 6.75 * 3600, then=1)
                time.sleep(5)
            processes = [psutil.Process(instance.process.pid) for instance in services.values()]
            used_s = -sum(sum(process.cpu_times()[:2]) for process in processes)
            lags_ms = [_mean_lag_ms(services, WATCHED_S / 2) for _ in range(2)]
            cores = (
                used_s + sum(sum(process.cpu_times()[:2]) for process in processes)
            ) / WATCHED_S
            megabytes = sum(process.memory_info().rss for process in processes) / 2**20
            pair = services["optimiser"], cluster.serve("optimiser", *window)
            wait_for(
                lambda p=pair, n=count: (
                    p[1].is_ready() and sum(i.metric("clearway_areas") for i in p) == n
                ),
                "sharing",
            )
            shared = " and ".join(f"{instance.metric('clearway_areas'):.0f}" for instance in pair)
            each = f"{(cores - before[1]) / (count - before[0]):.4f}" if before[0] else ""
            row(
                count,
                f"{cores:.3f}",
                each,
                ", ".join(f"{ms:.0f}" for ms in lags_ms),
                f"{megabytes:.0f}",
                shared,
            )
            before = count, cores
            for instance in (*services.values(), pair[1]):
                instance.process.kill()


def _serve(cluster: Rig, *arguments: object, speed: float) -> dict[str, Instance]:
    services = {name: cluster.serve(name, *arguments) for name in SERVICES}
    for name, instance in services.items():
        wait_for(instance.is_ready, name)
    return services | {"field": cluster.serve("field", *arguments, "--speed", speed)}


def _run_until(cluster: Rig, heard: Heard, time_s: float, then: float) -> None:
    def reached() -> Header | None:
        headers = (p.header for p in heard.events[topics.PROGRESS][-300:])
        return next((h for h in headers if h.source == "field" and h.time_s >= time_s), None)

    last = wait_for(reached, "the trains")
    command = field_pb2.Command(
        header={"area": last.area, "epoch": last.epoch, "time_s": last.time_s},
        simulate={"pace": then},
    )
    with cluster.broker.connected(KafkaProducer) as producer:
        producer.send(topics.COMMANDS.name, command.SerializeToString(), last.area.encode()).get(30)


def _mean_lag_ms(services: dict[str, Instance], watched_s: float) -> float:
    def totals() -> np.ndarray:
        return np.sum(
            [
                [i.metric(f"clearway_lag_seconds_{key}") for key in ("sum", "count")]
                for i in services.values()
            ],
            axis=0,
        )

    began = totals()
    time.sleep(watched_s)
    lag_s, count = totals() - began
    return 1000 * lag_s / count
