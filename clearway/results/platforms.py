"""The platform occupation chart."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from clearway.railway.scenario import Description
from clearway.results.chart import Chart
from clearway.results.page import legend
from clearway.results.recording import Occupation, Recording

ROW = 20
CHARACTER_WIDTH = 6.0


class Stay(NamedTuple):
    """`wished` is the track that the train was meant for, if that is another."""

    code: str
    start_s: float
    end_s: float
    wished: str | None


def platform_chart(recording: Recording, start_s: float, end_s: float) -> Iterator[Element]:
    moved = {(t.code, t.call.place): t.call.track for t in recording.timings if t.changed_platform}
    stays = {
        (place, track): [
            Stay(o.code, o.start_s, o.end_s, moved.get((o.code, place))) for o in found
        ]
        for (place, track), found in _stays(recording).items()
    }
    return draw_stays(recording.setup.scenario.about, stays, (start_s, end_s), "booked")


def draw_stays(
    about: Description,
    stays: Mapping[tuple[str, str], Sequence[Stay]],
    span_s: tuple[float, float],
    wish: str,
) -> Iterator[Element]:
    """`wish` is the word for how a train came to be meant for a track."""
    start_s, end_s = span_s
    chart = Chart(about.clock, start_s, end_s, ROW * len(stays), per_minute=7)
    for row, (place, track) in enumerate(sorted(stays, key=_in_natural_order)):
        chart.rule((row + 1) * ROW)
        chart.label(f"{about.places.get(place, place)[:20]} {track}", (row + 0.5) * ROW)
        for stay in stays[place, track]:
            title = (
                f"{stay.code}, {about.clock.show(stay.start_s)} to {about.clock.show(stay.end_s)}"
            )
            style, note = ("moved", f", {wish} at {stay.wished}") if stay.wished else ("stay", "")
            chart.bar(stay.start_s, stay.end_s, row * ROW + 3, ROW - 6, style, title + note)
            if (
                chart.x(min(end_s, stay.end_s)) - chart.x(max(start_s, stay.start_s))
                > CHARACTER_WIDTH * len(stay.code) + 4
            ):
                chart.text(stay.code, max(start_s, stay.start_s), row * ROW + ROW - 6.5, "inside")
    yield legend(("stay", "occupied"), ("moved", f"occupied by a train {wish} elsewhere"))
    yield chart.element("Platform occupation")


def _stays(recording: Recording) -> dict[tuple[str, str], list[Occupation]]:
    """A platform may have several sections; a stay runs from the first in to the last out."""
    platforms = recording.setup.scenario.topology.platforms
    platform_of = {section: key for key, berth in platforms.items() for section in berth.sections}
    stays: dict[tuple[str, str], list[Occupation]] = defaultdict(list)
    for occupation in sorted(recording.occupations, key=lambda occupation: occupation.start_s):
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


def _in_natural_order(platform: tuple[str, str]) -> tuple[str, str]:
    return platform[0], re.sub(r"\d+", lambda digits: digits[0].zfill(9), platform[1])
