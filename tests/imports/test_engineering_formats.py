"""What railML and RailJSON say of speeds, directions, signals and names; and other formats."""

import json

import pytest

from clearway.errors import InputError
from tests.imports.samples import imported, zipped


def railml2(changes, groups=""):
    return f"""\n <?xml version="1.0"?><railml><infrastructure>{groups}
    <tracks><track id="t"><trackTopology>
    <trackBegin pos="0"><openEnd id="a"/></trackBegin>
    <trackEnd pos="1000"><openEnd id="b"/></trackEnd>
    </trackTopology><trackElements><speedChanges>{changes}</speedChanges></trackElements>
    </track></tracks></infrastructure></railml>""".encode()


def railml3(navigability="Both", size='length="900"', inside="", functional=""):
    return f"""<railML><infrastructure><topology><netElements>
    <netElement id="a" {size}>{inside}</netElement><netElement id="b" length="900"/></netElements>
    <netRelations><netRelation id="r" positionOnA="1" positionOnB="0" navigability="{navigability}">
    <elementA ref="a"/><elementB ref="b"/></netRelation></netRelations></topology>
    {functional}</infrastructure></railML>""".encode()


def speeds_kmh(scenario, track):
    found = scenario.topology.tracks[track]
    return tuple(round(3.6 * found.limit_ms(forward)) for forward in (True, False))


GROUP = """<infraAttrGroups><infraAttributes id="g"><speeds><speed trainCategory="N" vMax="60"/>
<speed trainCategory="T" vMax="90"/></speeds></infraAttributes></infraAttrGroups>"""


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ('<speedChange pos="0" dir="up" profileRef="g" vMax="200"/>', (60, 60)),
        ('<speedChange pos="0" dir="up" profileRef="g"/>', (60, 60)),
        ('<speedChange pos="0" dir="up" profileRef="lost" vMax="70"/>', (70, 70)),
        ('<speedChange pos="0" dir="both" vMax="50"/>', (50, 50)),
        (
            '<speedChange pos="0" dir="up" vMax="120"/>'
            '<speedChange pos="1000" dir="down" vMax="30"/>',
            (120, 30),
        ),
    ],
)
def test_railml_2_keeps_its_speeds(tmp_path, changes, expected):
    assert speeds_kmh(imported(tmp_path, railml2(changes, GROUP))[1], "t") == expected


@pytest.mark.parametrize(
    "spots",
    [
        ('<linearCoordinate measure="5000"/>', '<linearCoordinate measure="4500"/>'),
        ('<geometricCoordinate x="0" y="0"/>', '<geometricCoordinate x="300" y="400"/>'),
    ],
)
def test_a_net_element_with_no_length_has_that_of_its_coordinates(tmp_path, spots):
    inside = "".join(
        f'<intrinsicCoordinate intrinsicCoord="{n}">{s}</intrinsicCoordinate>'
        for n, s in enumerate(spots)
    )
    layout = railml3(
        size="", inside=f"<associatedPositioningSystem>{inside}</associatedPositioningSystem>"
    )
    assert sum(t.length_m for t in imported(tmp_path, layout)[1].topology.tracks.values()) == 1400


@pytest.mark.parametrize(
    ("navigability", "exits"),
    [("Both", {"a:begin", "b:end"}), ("AB", {"b:end"}), ("BA", {"a:begin"})],
)
def test_trains_pass_a_relation_only_the_way_that_it_is_navigable(tmp_path, navigability, exits):
    _, scenario = imported(tmp_path, railml3(navigability), traffic=4, hours=1)
    blocks = scenario.signalling.blocks
    assert {
        blocks[train.services[0].blocks[-1]].portal for train in scenario.trains.values()
    } == exits


def test_railml_3_has_speeds_by_direction_and_signals_with_no_function(tmp_path):
    functional = "".join(
        f"""<speedSection maxSpeed="{kmh}"><linearLocation applicationDirection="{direction}">
        <associatedNetElement netElementRef="b" keepsOrientation="false"/>
        </linearLocation></speedSection>
        <signalIS id="{kind}"><spotLocation netElementRef="a" pos="{kmh}"/>
        <isTrainMovementSignal type="{kind}"/></signalIS>
        <signalIL id="il{kmh}"><refersTo ref="{kind}"/></signalIL>"""
        for kmh, direction, kind in ((40, "normal", "main"), (110, "reverse", "distant"))
    )
    _, scenario = imported(tmp_path, railml3(functional=functional))
    assert speeds_kmh(scenario, "b") == (110, 40)
    assert {s.id: s.distant for s in scenario.topology.signals.values()} == {
        "main": False,
        "distant": True,
    }


def test_current_railjson_keeps_names_distant_signals_and_directions(tmp_path):
    def speed(ms, directions, **more):
        ranges = [{"track": "t", "begin": 0, "end": 4000, "applicable_directions": directions}]
        return {"speed_limit": ms, "track_ranges": ranges, **more}

    layout = {
        "track_sections": [{"id": "t", "length": 4000}],
        "signals": [
            {
                "id": f"s{at}",
                "track": "t",
                "position": at,
                "logical_signals": [{"settings": {"distant": distant}}],
            }
            for at, distant in ((500, "true"), (2400, "false"))
        ],
        "speed_sections": [
            speed(30, "START_TO_STOP"),
            speed(20, "STOP_TO_START"),
            speed(5, "BOTH", on_routes=["r"]),
        ],
        "operational_points": [
            {
                "id": "7f",
                "name": "Val d'Or",
                "parts": [{"track": "t", "position": 2000, "local_track_name": "V2"}],
            }
        ],
    }
    _, scenario = imported(
        tmp_path,
        json.dumps(layout).encode(),
        b"train,station,platform,arr,dep\nA,Val d'Or,V2,8:00,8:01",
    )
    assert [signal.distant for signal in scenario.topology.signals.values()] == [True, False]
    assert speeds_kmh(scenario, "t.1") == (108, 72)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'<?xml version="1.0"?><!-- <osm> --><n:PublicationDelivery xmlns:n="x"/>', "NeTEx"),
        (zipped({"line": "<PublicationDelivery/>"}), "NeTEx"),
        (
            b"HDTPS.UDFROC1.PD2601050501262100DFROC1A       FA050126050127\nTIAACHEN",
            "a CIF timetable",
        ),
        (b'<net version="1.20"><edge id="a"/></net>', "a SUMO network"),
        (b'[{"train_name": "A", "path": []}]', "OSRD train schedules"),
        (b'{"train_schedules": [], "paced_trains": []}', "OSRD train schedules"),
        (b'{"type": "FeatureCollection", "features": []}', "GeoJSON"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, name):
    with pytest.raises(InputError, match=f"file1: is .*{name}, which is not read"):
        imported(tmp_path, railml3(), content)
