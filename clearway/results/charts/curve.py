"""Charts of one quantity against another."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from clearway.results.page import node

SIZE = (520, 300)
LEFT, RIGHT, TOP, BOTTOM = 64, 70, 26, 46
LABEL_HEIGHT, CHARACTER_WIDTH, TICK_GAP = 13, 6.5, 40


class Axis:
    """An axis with round ticks that cover the values. Calling it maps a value to pixels."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        spread = max(values) - min(values) or max(values) or 1.0
        most = max(3, abs(end - start) // TICK_GAP)
        unit = 10.0 ** math.floor(math.log10(spread / most))
        step = next(unit * factor for factor in (1, 2, 5, 10) if spread <= most * unit * factor)
        first = math.floor(min(values) / step)
        last = max(first + 1, math.ceil(max(values) / step))
        self.ticks: list[float] = [count * step for count in range(first, last + 1)]
        self._start, self._scale = start, (end - start) / (self.ticks[-1] - self.ticks[0])

    def __call__(self, value: float) -> float:
        return self._start + (value - self.ticks[0]) * self._scale


class Point(NamedTuple):
    """A labelled point of a curve."""

    label: str
    x: float
    y: float


class Frame:
    """Two axes that cover the values given, and what is drawn between them."""

    def __init__(
        self,
        xs: Sequence[float],
        ys: Sequence[float],
        across: str,
        upwards: str,
        size: tuple[int, int],
    ) -> None:
        self._size, self._description = size, f"{upwards} against {across}"
        right, bottom = size[0] - RIGHT, size[1] - BOTTOM
        self.x, self.y = Axis(xs, LEFT, right), Axis(ys, bottom, TOP)
        self._grid, self.marks = node("g", class_="grid"), node("g")
        for tick in self.x.ticks:
            x = self.x(tick)
            self._grid.append(node("line", x1=x, x2=x, y1=TOP, y2=bottom))
            self._grid.append(
                node("text", f"{tick:,.6g}", x=x, y=bottom + 16, text_anchor="middle")
            )
        for tick in self.y.ticks:
            y = self.y(tick)
            self._grid.append(node("line", x1=LEFT, x2=right, y1=y, y2=y))
            self._grid.append(node("text", f"{tick:,.6g}", x=LEFT - 8, y=y + 4, text_anchor="end"))
        turned = f"translate(12 {(bottom + TOP) / 2}) rotate(-90)"
        self._grid.append(
            node("text", across, x=(LEFT + right) / 2, y=size[1] - 8, text_anchor="middle")
        )
        self._grid.append(node("text", upwards, transform=turned, text_anchor="middle"))

    def line(self, xs: Sequence[float], ys: Sequence[float], style: str) -> None:
        points = " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in zip(xs, ys, strict=True))
        self.marks.append(node("polyline", points=points, class_=style))

    def element(self) -> Element:
        width, height = self._size
        return node(
            "svg",
            self._grid,
            self.marks,
            width=width,
            viewBox=f"0 0 {width} {height}",
            role="img",
            aria_label=self._description,
            class_="curve",
        )


def curve(points: Sequence[Point], across: str, upwards: str) -> Element:
    """A chart of labelled points, joined in their order."""
    xs, ys = [point.x for point in points], [point.y for point in points]
    frame = Frame(xs, ys, across, upwards, SIZE)
    frame.line(xs, ys, "actual")
    placed = [Point(label, frame.x(x), frame.y(y)) for label, x, y in points]
    frame.marks.extend(node("circle", cx=x, cy=y, r=3.5, class_="point") for _, x, y in placed)
    frame.marks.extend(
        node("text", t, x=x + 7, y=y - 6, class_="code") for t, x, y in _labels(placed)
    )
    return frame.element()


def _labels(points: Sequence[Point]) -> list[Point]:
    """The labels to draw. Points whose labels would collide share one."""
    labels: list[Point] = []
    for point in points:
        for number, (label, x, y) in enumerate(labels):
            beside = (
                -CHARACTER_WIDTH * len(point.label) < point.x - x < CHARACTER_WIDTH * len(label)
            )
            if beside and abs(point.y - y) < LABEL_HEIGHT:
                shared = dict.fromkeys((*label.split(", "), point.label))
                labels[number] = Point(", ".join(shared), x, y)
                break
        else:
            labels.append(point)
    return labels
