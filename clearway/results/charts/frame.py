"""The frame that the charts share: time runs to the right, and the labels stay in view."""

import math
from xml.etree.ElementTree import Element

from clearway.results.page import node
from clearway.traffic.clock import Clock

TOP = 22
BOTTOM = 10
LABEL_WIDTH = 170
LABEL_CHARACTERS = 26
LEAST_WIDTH = 1000
MAX_WIDTH = 30_000
_TICKS_S = (60, 300, 600, 900, 1800, 3600, 10_800, 21_600, 86_400)


class Chart:
    """An SVG chart with time along its x axis.

    `y` runs down from 0 to `height`. It scrolls if `per_minute` pixels make it wide.
    """

    def __init__(
        self, clock: Clock, start_s: float, end_s: float, height: float, per_minute: float = 0
    ) -> None:
        self._start_s, self._height = start_s, height
        span_s = max(end_s - start_s, 60.0)
        self._width = min(MAX_WIDTH, max(LEAST_WIDTH, span_s / 60 * per_minute))
        self._per_s = self._width / span_s
        self._grid, self._marks = node("g", class_="grid"), node("g")
        self._labels = node("g", transform=f"translate(0 {TOP})")
        tick_s = next((s for s in _TICKS_S if s * self._per_s >= 60), _TICKS_S[-1])
        for time_s in range(math.ceil(start_s / tick_s) * tick_s, int(start_s + span_s), tick_s):
            x = self.x(time_s)
            self._grid.append(node("line", x1=x, x2=x, y1=-4, y2=height))
            if 18 < x < self._width - 18:
                self._grid.append(
                    node("text", clock.show(time_s, seconds=False), x=x, y=-8, text_anchor="middle")
                )

    def x(self, time_s: float) -> float:
        return (time_s - self._start_s) * self._per_s

    def rule(self, y: float) -> None:
        """Draws a horizontal grid line."""
        self._grid.append(node("line", x1=0, x2=self._width, y1=y, y2=y))

    def label(self, text: str, y: float) -> None:
        """Writes a label in the left margin, shortened to fit."""
        short = text if len(text) <= LABEL_CHARACTERS else f"{text[: LABEL_CHARACTERS - 1]}…"
        self._labels.append(
            node("text", short, node("title", text), x=LABEL_WIDTH - 8, y=y + 4, text_anchor="end")
        )

    def bar(
        self, start_s: float, end_s: float, y: float, height: float, style: str, title: str
    ) -> None:
        x, width = self.x(start_s), max(1.0, self.x(end_s) - self.x(start_s))
        self._marks.append(
            node("rect", node("title", title), x=x, y=y, width=width, height=height, class_=style)
        )

    def element(self, description: str) -> Element:
        height = self._height + TOP + BOTTOM
        plot = node("g", self._grid, self._marks, transform=f"translate(0 {TOP})")
        picture = node(
            "svg", plot, width=self._width, height=height, role="img", aria_label=description
        )
        labels = node("svg", self._labels, width=LABEL_WIDTH, height=height)
        return node(
            "div", labels, node("div", picture, class_="wide", tabindex="0"), class_="chart"
        )
