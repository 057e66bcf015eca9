"""Steps alone, with no routes and no snapshots, as Network Rail's feed has them."""

from itertools import accumulate, pairwise

from clearway.messaging.microservice import Setup
from clearway.messaging.wire.reports import ReportReader
from clearway.traffic.booked.service_paths import ServicePaths
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import Indications
from clearway_services.tracker import TrackerService
from tests.sketch import NOON_S, Sketch, stop


class Follower:
    def __init__(self, scenario, timetabled=True):
        self._tracker = TrackerService(
            Setup(scenario, [*scenario.trains.values()] * timetabled, "test")
        )
        self._blocks, self.now_s = scenario.signalling.blocks, 8 * 3600 + 600
        self.tell()

    def tell(self, *indications, wait_s=5):
        for seconds in range(0, wait_s, 5):
            self.now_s += 5
            message = Indications(
                header={"time_s": self.now_s}, level=1, indications=() if seconds else indications
            )
            for event in self._tracker.handle(message):
                self.report = event if isinstance(event, field_pb2.Report) else self.report
        return self

    def run(self, description, berths, wait_s=60):
        """Steps through berths. A first or last of "-" makes an interpose or a cancel."""
        for left, berth in pairwise(berths.replace("-", "").split(" ")):
            self.tell(
                {"step": {"description": description, "from_berth": left, "to_berth": berth}},
                wait_s=wait_s,
            )
        return self

    @property
    def berths(self):
        found = {}
        for train in (t for t in self.report.trains if t.status == field_pb2.TRAIN_STATUS_RUNNING):
            blocks = [self._blocks[name] for name in train.blocks]
            ends_m = zip(blocks, accumulate(block.length_m for block in blocks), strict=True)
            found[train.train] = next((b.berth for b, m in ends_m if m >= train.position_m), "")
        return found


def test_two_trains_whose_descriptions_are_exchanged_exchange_identities(junction):
    follower = Follower(junction).run("L1", "- E1 E2 E3").run("F1", "- E1 E2", 100)
    follower.run("F1", "- E3", 5).run("L1", "- E2", 5)
    assert follower.berths == {"F1": "E3", "L1": "E2"}
    assert follower.run("F1", "E3 E4").run("L1", "E2 E3").berths == {"F1": "E4", "L1": "E3"}


def test_a_second_train_with_the_same_description_is_followed_too(junction):
    follower = Follower(junction).run("0Z00", "- E1 E2 E3 E4").run("0Z00", "- E1 E2")
    assert follower.berths == {"0Z00?": "E4", "0Z00?2": "E2"}


def test_a_train_whose_steps_have_stopped_gives_way_to_the_next_in_its_berth(junction):
    follower = Follower(junction, False).run("1A00", "- E1 E2").run("1B00", "- E1 E2 E3")
    assert follower.berths == {"1B00?": "E3"}
    assert follower.run("1A00", "P1 E5").berths == {"1B00?": "E3", "1A00?": "E5"}
    assert not follower.tell(wait_s=3 * 3600).berths


def test_an_arrival_that_is_never_cancelled_is_the_train_that_leaves_its_platform(junction):
    follower = Follower(junction, False).run("2B01", "- M1 M2 M3 P3E", 120).run("2B02", "- P3W M4")
    assert follower.berths == {"2B02?": "M4"}


def test_a_train_that_has_run_under_a_later_ones_description_does_not_use_it_up(junction):
    follower = Follower(junction).run("X3", "- E1 E2 E3 E4 P1 E5 E6 east_out -")
    assert follower.tell(wait_s=2500).run("X3", "- E1").berths == {"X3": "E1"}


def test_a_train_that_is_predicted_and_never_comes_is_given_up(junction):
    follower = Follower(junction).tell(
        {"entry": {"description": "L1", "entry_s": 8 * 3600 + 660}}, wait_s=100
    )
    assert [t.status for t in follower.report.trains if t.train == "L1"] == [
        field_pb2.TRAIN_STATUS_WAITING
    ]
    assert "L1" not in {train.train for train in follower.tell(wait_s=3700).report.trains}


def test_two_trains_that_swap_their_next_services_leave_as_those():
    sketch = Sketch().line("a").line("b").station("S", terminus=True)
    for name, entry_s, track in (("A", 0, "1"), ("B", 300, "2")):
        sketch.train(name, entry_s, stop("S", entry_s + 200, None, track))
        sketch.then(f"{name}2", stop("S", None, entry_s + 1200, track))
    scenario = sketch.build()
    booked = ServicePaths(scenario).booked
    (a_in, a_out), (b_in, b_out) = (
        [" ".join(block.berth for block in path.blocks) for path in booked(train)]
        for train in scenario.trains.values()
    )
    follower = Follower(scenario)
    follower.now_s = NOON_S
    follower.run("A", f"- {a_in}", 100).run("B", f"- {b_in}", 100)
    follower.run("B2", f"- {a_out.split()[0]}").run("A2", f"- {b_out.split()[0]}")
    running = {
        t.description: (t.train, t.service, t.turned_at.track) for t in follower.report.trains
    }
    assert running == {"B2": ("B", 1, "S1"), "A2": ("A", 1, "S2")}


def test_a_guess_at_a_junction_is_put_right_by_the_next_step(junction):
    follower = Follower(junction).run("L1", "- E1 E2 E3 E4 P3E").run("L1", "- P1")
    assert follower.berths == {"L1": "P1"}
    assert not ReportReader(junction).update(follower.report, follower.now_s)
