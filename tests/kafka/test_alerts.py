"""The alert rules, judged by promtool on what is scraped from a run in which each fault is made."""

import shutil
import subprocess
import time
from collections import defaultdict

import pytest
import yaml
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import faults
from benchmarks.rig import rig, wait_for
from clearway.messaging import topics
from clearway.messaging.kafka.reading import resume
from tests.conftest import ROOT, unavailable

RULES = ROOT / "deploy/monitoring/alerts.yml"
SERVICES = ("tracker", "forecast", "conflicts", "optimiser", "commands", "regulator", "gateway")
SCRAPE_S = 5


class Scraper:
    """Scrapes instances as Prometheus would, and notes when each rule may and must fire."""

    def __init__(self, instances):
        self.count, self.made, self.due = 0, {}, {}
        self.each_time = lambda: None
        self._instances, self._series = instances, defaultdict(dict)
        self._began_s = time.monotonic()

    def scrape(self, seconds):
        for _ in range(seconds // SCRAPE_S):
            self.each_time()
            time.sleep(max(0, self._began_s + SCRAPE_S * self.count - time.monotonic()))
            for name, instance in self._instances.items():
                for family in text_string_to_metric_families(instance.get("/metrics") or ""):
                    for sample in family.samples:
                        labels = (sample.labels | {"instance": name}).items()
                        inside = ",".join(f'{key}="{value}"' for key, value in labels)
                        self._series[f"{sample.name}{{{inside}}}"][self.count] = sample.value
            self.count += 1

    def expect(self, *rules):
        """Notes that the fault of these rules is about to be made."""
        self.made |= dict.fromkeys(rules, self.count)

    def until(self, rule, shows, held_s=0):
        """Scrapes until the fault shows, and then for as long as the rule waits."""
        wait_for(lambda: shows() or self.scrape(SCRAPE_S), rule, 120)
        self.due[rule] = self.count + held_s // SCRAPE_S + 1

    def as_promtool_test(self):
        def values(samples):
            for n in range(self.count):
                yield f"{samples[n]:f}" if n in samples else "stale" if n - 1 in samples else "_"

        def firing(rule, scrape, is_firing):
            return {
                "expr": f'group(ALERTS{{alertname="{rule}", alertstate="firing"}})',
                "eval_time": f"{scrape * SCRAPE_S}s",
                "exp_samples": [{"labels": "{}", "value": 1}] * is_firing,
            }

        series = [
            {"series": name, "values": " ".join(values(samples))}
            for name, samples in self._series.items()
            if name.startswith("clearway_") and "_created{" not in name
        ]
        checks = [firing(rule, n, False) for rule, made in self.made.items() for n in range(made)]
        checks += [firing(rule, due, True) for rule, due in self.due.items()]
        test = {"interval": f"{SCRAPE_S}s", "input_series": series, "promql_expr_test": checks}
        return {"rule_files": [str(RULES)], "evaluation_interval": f"{SCRAPE_S}s", "tests": [test]}


def make_each_fault(cluster, services, scraper, producer):
    """The faults add up, so each rule must stay quiet through those before its own."""
    commands = services["commands"]
    scraper.scrape(35)

    def deliver_late():
        (forecast,) = resume(cluster.broker, ["junction"], [topics.FORECASTS])["junction"].states
        for _ in range(100):
            written_ms = round(1000 * (time.time() - 20))
            producer.send(
                topics.FORECASTS.name, forecast.payload, b"junction", timestamp_ms=written_ms
            ).get(30)

    scraper.expect("Lagging")
    scraper.each_time = deliver_late
    scraper.scrape(10)
    scraper.until("Lagging", lambda: True, 130)

    scraper.expect("DeadLetters")
    faults.send_unreadable(producer, topics.ACKS, "junction")
    scraper.until("DeadLetters", lambda: commands.metric("clearway_events_total", outcome="dead"))
    scraper.scrape(10)

    scraper.expect("OptimiserSilent", "ServiceMissing")
    services["optimiser"].process.kill()
    scraper.until("ServiceMissing", lambda: True, 30)
    scraper.until(
        "OptimiserSilent", lambda: commands.metric("clearway_alerts_total", kind="optimiser_silent")
    )

    scraper.expect("NoProgress")
    faults.deny(cluster.broker, topics.GOALS, "READ")
    scraper.scrape(10)

    scraper.expect("FieldSilent")
    services["field"].process.kill()
    scraper.until(
        "FieldSilent", lambda: commands.metric("clearway_alerts_total", kind="field_silent")
    )

    scraper.expect("TrackerMissing")
    services["tracker"].process.kill()
    scraper.until("TrackerMissing", lambda: True, 30)
    scraper.until(
        "NoProgress", lambda: services["regulator"].metric("clearway_stalled_seconds") > 60
    )
    assert not services["regulator"].is_ready()
    scraper.scrape(SCRAPE_S * (max(scraper.due.values()) + 1 - scraper.count))

    scraper.expect("BrokerAway")
    scraper.each_time = lambda: None
    cluster.kill_broker(0)
    scraper.until("BrokerAway", lambda: services["gateway"].metric("clearway_broker_away"), 20)
    scraper.scrape(30)


@pytest.mark.timeout(600)
def test_each_rule_is_quiet_until_its_fault_and_then_fires(java, tmp_path):
    if not shutil.which("promtool"):
        unavailable("promtool, of Prometheus, is not installed")
    options = ("example:junction", "--reports", "interlocking", "--from", "08:09")
    with rig(1, faults.WITH_RIGHTS) as cluster, cluster.broker.connected(KafkaProducer) as producer:
        services = {
            name: cluster.serve(name, *options, *["--grpc", "127.0.0.1:0"] * (name == "gateway"))
            for name in SERVICES
        }
        wait_for(lambda: all(instance.is_ready() for instance in services.values()), "the services")
        services["field"] = cluster.serve("field", *options, "--speed", 5)
        wait_for(services["field"].is_ready, "the field")
        scraper = Scraper(services)
        make_each_fault(cluster, services, scraper, producer)
    rules = {rule["alert"] for rule in yaml.safe_load(RULES.read_text())["groups"][0]["rules"]}
    assert scraper.made.keys() == scraper.due.keys() == rules
    (tmp_path / "scraped.yml").write_text(yaml.safe_dump(scraper.as_promtool_test()))
    judged = subprocess.run(
        ["promtool", "test", "rules", tmp_path / "scraped.yml"], capture_output=True, text=True
    )
    assert judged.returncode == 0, judged.stdout + judged.stderr
