"""A chart of labelled points, joined in their order."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from clearway.results.page import node

WIDTH, HEIGHT = 520, 300
LEFT, RIGHT, TOP, BOTTOM = 64, 70, 26, 46
LABEL_HEIGHT, CHARACTER_WIDTH = 13, 6.5


class Axis:
    """Round ticks that cover the values."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        spread = max(values) - min(values) or max(values) or 1.0
        unit = 10.0 ** math.floor(math.log10(spread / 4))
        step = next(unit * factor for factor in (1, 2, 5, 10) if spread <= 5 * unit * factor)
        first = math.floor(min(values) / step)
        last = max(first + 1, math.ceil(max(values) / step))
        self.ticks: list[float] = [count * step for count in range(first, last + 1)]
        self._start, self._scale = start, (end - start) / (self.ticks[-1] - self.ticks[0])

    def __call__(self, value: float) -> float:
        return self._start + (value - self.ticks[0]) * self._scale


class Point(NamedTuple):
    label: str
    x: float
    y: float


def curve(points: Sequence[Point], across: str, upwards: str) -> Element:
    x_of = Axis([point.x for point in points], LEFT, WIDTH - RIGHT)
    y_of = Axis([point.y for point in points], HEIGHT - BOTTOM, TOP)
    grid, marks = node("g", class_="grid"), node("g")
    for tick in x_of.ticks:
        grid.append(node("line", x1=x_of(tick), x2=x_of(tick), y1=TOP, y2=HEIGHT - BOTTOM))
        grid.append(
            node("text", f"{tick:,.6g}", x=x_of(tick), y=HEIGHT - BOTTOM + 16, text_anchor="middle")
        )
    for tick in y_of.ticks:
        grid.append(node("line", x1=LEFT, x2=WIDTH - RIGHT, y1=y_of(tick), y2=y_of(tick)))
        grid.append(node("text", f"{tick:,.6g}", x=LEFT - 8, y=y_of(tick) + 4, text_anchor="end"))
    grid.append(
        node("text", across, x=(LEFT + WIDTH - RIGHT) / 2, y=HEIGHT - 8, text_anchor="middle")
    )
    grid.append(
        node(
            "text",
            upwards,
            transform=f"translate(12 {(HEIGHT - BOTTOM + TOP) / 2}) rotate(-90)",
            text_anchor="middle",
        )
    )
    placed = [Point(label, x_of(x), y_of(y)) for label, x, y in points]
    marks.append(
        node("polyline", points=" ".join(f"{x:.1f},{y:.1f}" for _, x, y in placed), class_="actual")
    )
    marks.extend(node("circle", cx=x, cy=y, r=3.5, class_="point") for _, x, y in placed)
    marks.extend(
        node("text", label, x=x + 7, y=y - 6, class_="code") for label, x, y in _labels(placed)
    )
    described = f"{upwards} against {across}"
    return node(
        "svg",
        grid,
        marks,
        width=WIDTH,
        height=HEIGHT,
        role="img",
        aria_label=described,
        class_="curve",
    )


def _labels(points: Sequence[Point]) -> list[Point]:
    """Points whose labels would collide share one."""
    labels: list[Point] = []
    for point in points:
        for number, (label, x, y) in enumerate(labels):
            beside = (
                -CHARACTER_WIDTH * len(point.label) < point.x - x < CHARACTER_WIDTH * len(label)
            )
            if beside and abs(point.y - y) < LABEL_HEIGHT:
                labels[number] = Point(f"{label}, {point.label}", x, y)
                break
        else:
            labels.append(point)
    return labels
