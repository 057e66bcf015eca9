"""Network Rail's describer messages, from bytes to trains on a layout."""

import gzip
import json
import time
from collections import Counter, defaultdict
from itertools import accumulate, groupby
from zoneinfo import ZoneInfo

import pytest

from clearway.errors import InputError
from clearway.formats.describer_feed import TdMessage, file_chunks, read_messages
from clearway.messaging import topics
from clearway.messaging.envelope import Envelope
from clearway.messaging.memory.bus import MemoryBus
from clearway.messaging.microservice import LoopOptions, Setup
from clearway.runs.attached.td_feed import TdFeed
from tests.cli.command import clearway

NOON_MS = 1_498_906_800_000
"""Noon in London on 1 July 2017, in summer time."""


def message(kind, second, area="AA", **fields):
    body = {"time": str(NOON_MS + 1000 * second), "area_id": area, "msg_type": kind}
    return {f"{kind}_MSG": body | {key.rstrip("_"): value for key, value in fields.items()}}


def fed(messages, areas=("AA",)):
    return list(
        TdFeed(areas, ZoneInfo("Europe/London"), None, 10_000, Counter()).indications(messages)
    )


MESSAGES = [
    message("CC", 0, descr="1A23", to="0001"),
    message("SF", 1, address="7D", data="12"),
    message("CA", 2, descr="1A23", from_="0001", to="0003"),
    message("CB", 3, descr="    ", from_="Q031"),
    message("CB", 3, descr="1A23", from_="0003"),
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(MESSAGES),
        json.dumps(MESSAGES[:2]) + json.dumps(MESSAGES[2:]),
        "\ufeff" + "\r\n".join(map(json.dumps, MESSAGES)),
        json.dumps(MESSAGES, indent=4),
    ],
)
@pytest.mark.parametrize("size", [1, 37, 10_000])
def test_messages_are_read_however_they_are_packed_and_cut(text, size):
    data, counts = text.encode(), Counter()
    chunks = (data[start : start + size] for start in range(0, len(data), size))
    found = [m[2:] for m in read_messages("x", chunks, counts) if m.description]
    assert found == [("1A23", "", "0001"), ("1A23", "0001", "0003"), ("1A23", "0003", "")]
    assert not counts["damaged"]


def test_what_is_damaged_is_counted_and_the_rest_is_used():
    bad = [message("CA", 1, descr="1A23", to="0003"), {"CT_MSG": {"time": "soon", "area_id": "AA"}}]
    text, counts = json.dumps(bad) + '[{"CA_MSG": {"ti' + json.dumps(MESSAGES), Counter()
    assert len(list(read_messages("x", [text.encode()], counts))) == len(MESSAGES)
    assert counts["damaged"] == 3


def test_a_file_that_is_something_else_or_breaks_off_is_refused(tmp_path):
    (tmp_path / "other").write_text('{"trains": []}')
    (tmp_path / "cut").write_bytes(gzip.compress(json.dumps(MESSAGES).encode())[:-20])
    for name, cause in (("other", "has no describer message"), ("cut", "break off")):
        with pytest.raises(InputError, match=cause):
            list(read_messages(name, file_chunks(str(tmp_path / name)), Counter()))


def test_each_second_is_told_by_the_local_clock_and_a_stray_time_is_left_out():
    noon_s = NOON_MS / 1000
    steps = [
        TdMessage(a, noon_s + s, "1A23", "", "1")
        for a, s in (("AA", 0), ("AA", 9000), ("BB", 3), ("CC", 4), ("AA", 2))
    ]
    sent = fed(steps, ("AA", "BB"))
    assert [m.header.time_s - 43_200 for m in sent] == [0, 1, 2, 3]
    assert [m.number for m in sent] == [1, 2, 3, 4]
    told = [(i.time_s - 43_200, i.step.to_berth) for m in sent for i in m.indications]
    assert told == [(0, "AA:1"), (3, "BB:1"), (2, "AA:1")]


def test_the_clock_of_a_live_describer_runs_on_between_its_messages():
    def live():
        yield TdMessage("AA", int(time.time()))
        time.sleep(2.5)

    times_s = sorted({m.header.time_s for m in fed(live())})
    assert times_s[1] == times_s[0] + 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere.json"], "nowhere.json: does not exist"),
        (["kafka://127.0.0.1:1"], "names no topic"),
        (["-", "--to", "kafka://127.0.0.1:1"], "--area: is needed on Kafka"),
        (["-", "--zone", "Nowhere"], "is not a zone"),
    ],
)
def test_a_feed_that_cannot_start_says_why(capsys, arguments, cause):
    code, _, said = clearway(capsys, "feed", "td", "--td-area", "LS", *arguments)
    assert (code, cause in said) == (2, True)


@pytest.mark.parametrize("timetabled", [False, True])
@pytest.mark.long
def test_the_real_recording_moves_its_trains_over_liverpool_street(data, liverpool, timetabled):
    source, heard = str(data / "td" / "2017-01-19.json.gz"), defaultdict(list)
    trains = list(liverpool.trains.values()) if timetabled else []
    setup = Setup(liverpool, trains, "ls", LoopOptions(simulated=False, shadow=True))
    bus = MemoryBus(setup, lambda e: heard[e.topic].append(e.topic.message.FromString(e.payload)))
    for indications in fed(read_messages(source, file_chunks(source), Counter()), ["LS"]):
        indications.header.area = "ls"
        bus.publish([Envelope(topics.INDICATIONS, indications.SerializeToString())])

    seen, blocks = defaultdict(list), liverpool.signalling.blocks
    for train in (t for report in heard[topics.REPORTS] for t in report.trains if t.status == 3):
        ends_m = accumulate(blocks[name].length_m for name in train.blocks)
        if train.blocks:
            head = next(
                (
                    b
                    for b, end_m in zip(train.blocks, ends_m, strict=True)
                    if end_m >= train.position_m
                ),
                train.blocks[-1],
            )
            seen[train.description].append(liverpool.names.name_of("berth", blocks[head].berth))
    # As the data set lists them, from each train's first step. The layout calls berth 70 "351".
    expected = {
        "1K47": "92 72 66 56 R023",
        "2W59": "74 68 60 R049",
        "1B35": "351 64 54 R017",
        "5N20": "212 202 94 84 72",
        "2O22": "61 71 81 91",
        "2D24": "13 55",
    }
    assert {name: " ".join(b for b, _ in groupby(seen[name])) for name in expected} == expected
    assert heard[topics.REPORTS][-1].tracking.unknown["berth"] > 20
    assert heard[topics.FORECASTS][-1].trains
    assert not heard[topics.DEAD_LETTERS] + heard[topics.COMMANDS]
    assert not [alert.text for alert in heard[topics.ALERTS] if alert.header.source != "tracker"]
