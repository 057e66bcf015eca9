"""The gateway's GTFS-Realtime feeds, in and out."""

import datetime
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from clearway.messaging.wire.decisions import amended
from clearway.traffic.scenario import over_days
from clearway.v1.decisions_pb2 import Decision
from clearway_services.gateway.gtfs_realtime.incoming import Feed
from clearway_services.gateway.gtfs_realtime.outgoing import trip_updates
from tests.imports.samples import GTFS, imported, osm, zipped
from tests.services.gateway.dispatcher import AttendedLoop
from tests.services.gateway.served import eventually, served, token, write_tokens
from tests.sketch import NOON_S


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
    assert [
        offer.train
        for offer in Feed(scenario, loop.states, theirs.SerializeToString()).predictions.offers
    ] == ["RE6-07:00:00"]


def test_the_feed_tells_of_a_cancelled_train_and_a_dropped_stop(junction):
    loop = AttendedLoop(junction).run(-4 * 3600)
    decisions = [Decision(cancel="L11"), Decision(drop_stop={"service": "L1", "place": "WEST"})]
    feed = gtfs.FeedMessage.FromString(
        trip_updates(junction, amended(junction, decisions), loop.states.forecast)
    )
    updates = {entity.id: entity.trip_update for entity in feed.entity}
    assert updates["L11"].trip.schedule_relationship == gtfs.TripDescriptor.CANCELED
    first, second, *_ = updates["L1"].stop_time_update
    assert (first.schedule_relationship, second.stop_id, second.departure.delay) == (
        first.SKIPPED,
        "ALDER",
        0,
    )


MIDNIGHT_S = int(datetime.datetime.fromisoformat("2026-01-05T00:00+01:00").timestamp())
NEAR_S, OURS_S = MIDNIGHT_S + 7 * 3600 + 1200, MIDNIGHT_S + 7 * 3600 + 1800
LINE = GTFS | {
    "stops": GTFS["stops"] + "near,Near,50,6.8,,\n",
    "trips": "trip_id,route_id,service_id\nt1,rail,mon\nt2,rail,lapsed\n",
    "stop_times": """\
trip_id,stop_id,arrival_time,departure_time,stop_sequence
t1,far-west,07:00:00,07:00:00,1
t1,near,07:19:00,07:20:00,5
t1,s2,07:30:00,07:31:00,7
t1,far-east,08:00:00,08:00:00,9
t2,far-east,07:00:00,07:00:00,1
t2,s1,07:40:00,07:41:00,2
t2,far-west,08:20:00,08:20:00,3
""",
}


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """Two weeks. Trip t1 runs on Mondays by far-west, near, the area and far-east."""
    until = datetime.date(2026, 1, 18)
    _, scenario = imported(tmp_path_factory.mktemp("line"), osm(), zipped(LINE), until=until)
    return over_days(scenario, 14, lambda _: True)


def read(loop, *stops, trip=None, **more):
    feed = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0"})
    update = {"trip": {"trip_id": "t1"} | (trip or {}), "stop_time_update": stops} | more
    feed.entity.add(id="1", trip_update=update)
    return Feed(loop.checker.scenario(loop.states), loop.states, feed.SerializeToString())


def started(scenario):
    loop = AttendedLoop(scenario)
    return loop.run(loop.bus.field.now_s + 10 - NOON_S)


def late(stop_id, delay_s):
    return {"stop_id": stop_id, "departure": {"delay": delay_s}}


def test_a_range_of_dates_gives_each_trip_its_days(line):
    runs = line.calendar.runs(0, 20 * 86_400).trains
    assert sorted(t.id for t in runs) == [
        "t1",
        "t1@2026-01-12",
        "t2@2026-01-06",
        "t2@2026-01-12",
        "t2@2026-01-13",
    ]


@pytest.mark.parametrize(
    ("stops", "more", "delay_s"),
    [
        ([late("far-west", 0), late("near", 900)], {}, 900),
        (
            [
                {"stop_sequence": 1, "departure": {"delay": 0}},
                {"stop_sequence": 7, "arrival": {"delay": 900}},
            ],
            {},
            900,
        ),
        ([{"stop_id": "near", "departure": {"time": NEAR_S + 900}}], {}, 900),
        ([{"stop_id": "s2", "arrival": {"time": OURS_S + 900, "delay": 5}}], {}, 900),
        ([late("near", 900)], {"delay": 60}, 900),
        ([late("far-east", 1200)], {"delay": 60}, 60),
        ([late("far-east", 1200)], {}, None),
        ([{"stop_sequence": 9, "arrival": {"delay": 1200}}], {}, None),
        (
            [late("far-west", 600), {"stop_id": "near", "schedule_relationship": "NO_DATA"}],
            {},
            None,
        ),
        ([late("far-west", 600), {"stop_id": "near", "schedule_relationship": "SKIPPED"}], {}, 600),
        ([late("near", 900)], {"trip": {"start_date": "20260112"}}, None),
    ],
)
def test_the_delay_at_entry_is_that_of_the_last_stop_at_or_before_ours(line, stops, more, delay_s):
    feed = read(started(line), *stops, **more)
    delays_s = [offer.time_s - line.trains["t1"].entry.time_s for offer in feed.predictions.offers]
    assert (delays_s, feed.changes) == ([] if delay_s is None else [delay_s], [])


def test_a_run_of_a_later_date_is_told_by_that_date(line):
    states = started(line).states
    states.report.header.time_s += 7 * 86_400
    scenario, feed = (
        amended(line, [], states.report.header.time_s),
        gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0"}),
    )
    stop = {"stop_id": "near", "departure": {"time": NEAR_S + 7 * 86_400 + 300}}
    feed.entity.add(
        id="1",
        trip_update={
            "trip": {"trip_id": "t1", "start_date": "20260112"},
            "stop_time_update": [stop],
        },
    )
    (offer,) = Feed(scenario, states, feed.SerializeToString()).predictions.offers
    assert (offer.train, offer.time_s) == (
        "t1@2026-01-12",
        line.trains["t1"].entry.time_s + 7 * 86_400 + 300,
    )


def follow(loop, feed):
    """Makes a feed's changes, and returns their words."""
    assert not feed.refusals
    fields = ({key.name: value for key, value in change.ListFields()} for change in feed.changes)
    return [loop.decide(**change).text for change in fields]


def test_a_cancelled_trip_is_cancelled_once_and_may_come_back(line):
    loop, cancelled = started(line), {"schedule_relationship": "CANCELED"}
    assert follow(loop, read(loop, trip=cancelled)) == ["Cancel t1"]
    assert follow(loop, read(loop, trip=cancelled)) == []
    assert follow(loop, read(loop, late("near", 0))) == ["Undo: Cancel t1"]
    assert follow(loop, read(loop, trip=cancelled)) == ["Cancel t1"]
    assert loop.bus.hosts["field"].scenario.cancelled == {"t1"}


def test_a_skipped_stop_is_passed(line):
    loop, skipped = started(line), {"stop_sequence": 7, "schedule_relationship": "SKIPPED"}
    assert follow(loop, read(loop, skipped)) == ["t1 passes Süd"]
    assert follow(loop, read(loop, skipped)) == []


@pytest.mark.parametrize("kind", ["DUPLICATED", "ADDED", "NEW"])
def test_a_duplicated_or_added_trip_is_an_extra_train(line, kind):
    stops = [
        {"stop_id": "near", "departure": {"time": NEAR_S + 900}},
        {"stop_id": "s2", "arrival": {"time": OURS_S + 900}, "departure": {"time": OURS_S + 960}},
        {"stop_id": "far-east", "arrival": {"time": OURS_S + 2700}},
    ]
    more = {"trip": {"trip_id": "extra", "schedule_relationship": kind}}
    if kind == "DUPLICATED":
        own = {"trip_id": "extra", "start_date": "20260105", "start_time": "07:15:00"}
        more = {"trip": {"schedule_relationship": kind}, "trip_properties": own}
    loop = started(line)
    assert len(follow(loop, read(loop, *stops, **more))) == 1
    again = read(loop, late("near", 1800), **more)
    scenario = loop.checker.scenario(loop.states)
    assert scenario.trains["extra"].services[0].calls[0].arrival_s == OURS_S - MIDNIGHT_S + 900
    assert not again.changes
    assert [(o.train, o.time_s) for o in again.predictions.offers] == [
        ("extra", scenario.trains["extra"].entry.time_s + 1800)
    ]
    loop.run(7.45 * 3600 - NOON_S)
    ours = gtfs.FeedMessage.FromString(trip_updates(line, scenario, loop.states.forecast))
    told = {
        u.trip.trip_id: (
            u.trip.schedule_relationship,
            u.stop_time_update[0].stop_sequence,
            u.stop_time_update[0].departure.time,
        )
        for u in (entity.trip_update for entity in ours.entity)
    }
    assert told == {"t1": (0, 7, OURS_S + 60), "extra": (gtfs.TripDescriptor.NEW, 1, OURS_S + 960)}


def test_stops_that_are_past_are_observations_unless_the_feed_knows_of_later_ones(line):
    loop = started(line)
    loop.states.report.header.time_s = 7 * 3600 + 600
    (offer,) = read(loop, late("far-west", 120)).predictions.offers
    assert [(seen.place, seen.actual_s) for seen in offer.observations] == [("far-west", 25_320)]
    (offer,) = read(loop, late("far-west", 120), late("near", 300)).predictions.offers
    assert not offer.observations
