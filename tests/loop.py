"""Drives the real services on the embedded bus, and keeps what they say."""

from collections import defaultdict

from clearway.messaging import topics
from clearway.messaging.letter import Letter
from clearway.messaging.memory import MemoryBus
from clearway.messaging.service import Dispatcher, Engine, Setup
from clearway.results.recording import Recording
from clearway.results.summary import summarise
from clearway.v1 import ops_pb2
from tests.sketch import NOON_S


class Loop:
    def __init__(
        self,
        scenario,
        dispatcher="optimiser",
        disturbance="default",
        seed=1,
        trains=None,
        engine="graph",
        advice=True,
        attended=False,
        sumo=False,
    ):
        trains = trains or list(scenario.trains.values())
        self.setup = Setup(
            scenario,
            trains,
            "test",
            Dispatcher(dispatcher),
            scenario.disturbances[disturbance],
            seed,
            engine=Engine(engine),
            advice=advice,
            attended=attended,
            sumo=sumo,
        )
        self.recording = Recording(self.setup)
        self.letters = defaultdict(list)
        self.bus = MemoryBus(self.setup, self._observe)

    def run(self, until_s=None):
        """`until_s` counts from noon."""
        while not self.bus.field.finished and (
            until_s is None or self.bus.field.now_s < NOON_S + until_s
        ):
            self.bus.tick()
        return self

    def publish(self, event, time_s=None):
        event.header.area, event.header.time_s = "test", time_s or self.bus.field.now_s
        self.bus.publish([Letter(topics.BY_MESSAGE[type(event)], event.SerializeToString())])

    def events(self, topic):
        return [topic.message.FromString(letter.payload) for letter in self.letters[topic]]

    def alerts(self, kind):
        return [
            a
            for a in self.events(topics.ALERTS)
            if a.kind == ops_pb2.AlertKind.Value(f"ALERT_KIND_{kind}")
        ]

    def timing(self, service, place, kind):
        (found,) = (
            t
            for t in self.recording.timings
            if (t.code, t.call.place, t.kind) == (service, place, kind)
        )
        return found

    def time_s(self, service, place, kind):
        return self.timing(service, place, kind).actual_s - NOON_S

    def finished(self):
        """Runs to the end, which must be a safe one, and gives the summary."""
        summary = summarise(self.run().recording)
        assert summary["trains_completed"] == summary["trains_planned"]
        assert (summary["safety_violations"], summary["early_departures"]) == (0, 0)
        users = defaultdict(list)
        for occupation in sorted(self.recording.occupations, key=lambda o: o.start_s):
            track = self.setup.scenario.topology.tracks.get(occupation.section)
            entered_s = occupation.end_s if track and track.moving_block else occupation.start_s
            assert all(end_s <= entered_s for end_s in users[occupation.section])
            users[occupation.section].append(occupation.end_s)
        return summary

    def _observe(self, letter):
        self.letters[letter.topic].append(letter)
        if letter.topic in Recording.READS:
            self.recording.add(letter)
