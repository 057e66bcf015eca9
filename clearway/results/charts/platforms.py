"""The platform occupation chart."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from clearway.results.charts.chart_data import platform_rows
from clearway.results.page import drawing, legend
from clearway.results.run_log import RunLog
from clearway.traffic.running.call_events import Occupation
from clearway.traffic.scenario import Description


class Stay(NamedTuple):
    """A train's time in a platform.

    `wished` is the track that the train was meant for, if that is another.
    """

    code: str
    start_s: float
    end_s: float
    wished: str | None


def platform_chart(run_log: RunLog, start_s: float, end_s: float) -> Iterator[Element]:
    """The platform occupation chart of a simulated run."""
    moved = {(t.code, t.call.place): t.call.track for t in run_log.timings if t.changed_platform}
    stays = {
        (place, track): [
            Stay(o.code, o.start_s, o.end_s, moved.get((o.code, place))) for o in found
        ]
        for (place, track), found in _stays(run_log).items()
    }
    return draw_stays(run_log.setup.scenario.about, stays, (start_s, end_s), "booked")


def draw_stays(
    about: Description,
    stays: Mapping[tuple[str, str], Sequence[Stay]],
    span_s: tuple[float, float],
    wish: str,
) -> Iterator[Element]:
    """A legend and a chart of the stays in each platform.

    `wish` is the word for how a train came to be meant for a track.
    """
    shown = [
        stay._asdict() | {"train": stay.code, "platform": platform}
        for platform, found in stays.items()
        for stay in found
    ]
    yield legend(("stay", "occupied"), ("moved", f"* by a train {wish} elsewhere"))
    yield drawing(
        about.clock, span_s, platforms=platform_rows(about, stays), stays=shown, wish=wish
    )


def _stays(run_log: RunLog) -> dict[tuple[str, str], list[Occupation]]:
    """The stays in each platform.

    A platform may have several sections; a stay runs from the first in to the last out.
    """
    platforms = run_log.setup.scenario.topology.platforms
    platform_of = {
        section: key
        for key, station_track in platforms.items()
        for section in station_track.sections
    }
    stays: dict[tuple[str, str], list[Occupation]] = defaultdict(list)
    for occupation in sorted(run_log.occupations, key=lambda occupation: occupation.start_s):
        if occupation.section in platform_of:
            known = stays[platform_of[occupation.section]]
            if (
                known
                and known[-1].train is occupation.train
                and occupation.start_s <= known[-1].end_s
            ):
                known[-1] = known[-1]._replace(end_s=max(known[-1].end_s, occupation.end_s))
            else:
                known.append(occupation)
    return stays
