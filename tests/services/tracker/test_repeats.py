"""A command that comes twice is carried out once, though a decision falls between."""

from clearway.messaging.microservice import Setup
from clearway.v1 import field_pb2
from clearway.v1.indications_pb2 import Indications
from clearway_services.tracker import TrackerService


def test_answers_are_remembered_across_an_amendment(junction):
    setup = Setup(junction, list(junction.trains.values()), "test")
    command = field_pb2.Command(header={"id": "once"}, train="X1", cancel_route={})
    entry = {"entry": {"description": "X1", "entry_s": 28_860}}

    def answers(tracker):
        acks = (event for event in tracker.handle(command) if isinstance(event, field_pb2.Ack))
        return [(ack.accepted, ack.repeated) for ack in acks]

    tracker = TrackerService(setup)
    tracker.handle(
        Indications(header={"time_s": 28_800}, level="LEVEL_INTERLOCKING", indications=[entry])
    )
    assert answers(tracker) == [(True, False)]
    tracker.amend(setup)
    assert answers(tracker) == [(True, True)]
