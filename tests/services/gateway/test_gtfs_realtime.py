"""The gateway's GTFS-Realtime feeds, in and out."""

import datetime
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from clearway.messaging.wire.decisions import amended
from clearway.v1.decisions_pb2 import Decision
from clearway_services.gateway.gtfs_realtime import predictions, trip_updates
from tests.imports.samples import GTFS, imported, osm, zipped
from tests.services.gateway.dispatcher import AttendedLoop
from tests.services.gateway.served import eventually, served, token, write_tokens


def test_a_prediction_that_is_posted_comes_back_in_the_feed(tmp_path):
    _, scenario = imported(tmp_path, osm(), zipped(GTFS))
    with served(scenario, speed=20, tokens=write_tokens(tmp_path)) as area:

        def request(role, body=None):
            connection = HTTPConnection(urlsplit(area.gateway.url).netloc)
            connection.request(
                "POST" if body else "GET",
                "/gtfs-rt/trip-updates",
                body,
                {"Authorization": f"Bearer {token(role)}"},
            )
            return connection.getresponse()

        def updates():
            feed = gtfs.FeedMessage.FromString(request("viewer").read())
            assert feed.IsInitialized()
            return [entity.trip_update for entity in feed.entity]

        (update,) = eventually(updates)
        assert (
            update.trip.trip_id,
            update.trip.start_date,
            update.stop_time_update[0].stop_id,
        ) == ("t6", "20260105", "s1")
        booked_s = datetime.datetime.fromisoformat("2026-01-05T06:31+01:00").timestamp()
        assert update.stop_time_update[0].departure.time == booked_s

        feed = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0"})
        feed.entity.add(
            id="1",
            trip_update={
                "trip": {"trip_id": "t6"},
                "stop_time_update": [{"stop_id": "far-east", "departure": {"delay": 600}}],
            },
        )
        assert request("viewer", feed.SerializeToString()).status == 403
        assert request("field", b"rubbish").status == 409
        assert request("field", feed.SerializeToString()).read() == b'{"trains": 1}'
        late = eventually(
            lambda: [
                u.stop_time_update[0].arrival.delay
                for u in updates()
                if u.stop_time_update[0].arrival.delay > 100
            ]
        )
        assert late[0] == pytest.approx(600, abs=15)


def test_a_run_of_a_trip_with_frequencies_is_known_by_its_start_time(tmp_path):
    periods = "trip_id,start_time,end_time,headway_secs\nt6,6:00:00,7:00:01,3600"
    _, scenario = imported(tmp_path, osm(), zipped(GTFS | {"frequencies": periods}))
    loop = AttendedLoop(scenario).run(6.4 * 3600 - 12 * 3600)
    ours = gtfs.FeedMessage.FromString(trip_updates(scenario, scenario, loop.states.forecast))
    assert [(e.trip_update.trip.trip_id, e.trip_update.trip.start_time) for e in ours.entity] == [
        ("t6", "06:00:00")
    ]
    theirs = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0"})
    theirs.entity.add(
        id="1", trip_update={"trip": {"trip_id": "t6", "start_time": "7:00:00"}, "delay": 60}
    )
    assert [offer.train for offer in predictions(scenario, theirs.SerializeToString()).offers] == [
        "RE6-07:00:00"
    ]


def test_the_feed_tells_of_a_cancelled_train_and_a_dropped_stop(junction):
    loop = AttendedLoop(junction).run(-4 * 3600)
    decisions = [Decision(cancel="L11"), Decision(drop_stop={"service": "L1", "place": "WEST"})]
    feed = gtfs.FeedMessage.FromString(
        trip_updates(junction, amended(junction, decisions), loop.states.forecast)
    )
    updates = {entity.id: entity.trip_update for entity in feed.entity}
    assert updates["L11"].trip.schedule_relationship == gtfs.TripDescriptor.CANCELED
    first, second, _ = updates["L1"].stop_time_update
    assert (first.schedule_relationship, second.stop_id, second.departure.delay) == (
        first.SKIPPED,
        "ALDER",
        0,
    )
