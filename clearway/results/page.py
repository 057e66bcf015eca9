"""Builds self-contained HTML pages, as trees, so that users' text can only ever be text."""

import base64
import json
from collections.abc import Iterable, Sequence
from importlib.resources import files
from xml.etree.ElementTree import Element, tostring

from clearway.traffic.clock import Clock

Child = Element | str
DRAWING = files("clearway") / "drawing"


def node(tag: str, *children: Child, **attributes: str | float) -> Element:
    """Makes an HTML or SVG element.

    `class_` stands for the attribute class, and any other underscore for a hyphen.
    """
    element = Element(tag)
    for name, value in attributes.items():
        text = value if isinstance(value, str) else f"{round(value, 1):.10g}"
        element.set(name.rstrip("_").replace("_", "-"), text)
    for child in children:
        if not isinstance(child, str):
            element.append(child)
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + child
        else:
            element.text = (element.text or "") + child
    return element


def page(title: str, subtitle: str, *body: Element) -> str:
    """A whole HTML document, with its styles and any chart scripts inside it."""
    head = node(
        "head",
        node("meta", charset="utf-8"),
        node("meta", name="viewport", content="width=device-width, initial-scale=1"),
        node("title", title),
        node("link", rel="icon", href="data:,"),
        node("style", (DRAWING / "charts.css").read_text("utf-8")),
        node("style", files("clearway.results").joinpath("report.css").read_text("utf-8")),
    )
    main = node("main", node("h1", title), node("p", subtitle, class_="note"), *body)
    if main.find(".//div[@class='drawing']") is not None:
        head.extend(_drawing_code())
    html = node("html", head, node("body", main), lang="en")
    return f"<!doctype html>\n{tostring(html, 'unicode', method='html')}\n"


def drawing(clock: Clock, span_s: tuple[float, float], **data: object) -> Element:
    """A chart for clearway/drawing/report.js to draw. `span_s` is in view at first."""
    data |= {"offsets": clock.offsets_s(span_s[0], span_s[1] + 86_400), "span_s": span_s}
    return node(
        "div",
        _json("application/json", data),
        node("noscript", "This chart needs JavaScript."),
        class_="drawing",
    )


def _drawing_code() -> list[Element]:
    """Script elements that embed the console's own drawing modules.

    Each is a data URL, so they find one another by name.
    """
    imports = {}
    for file in sorted(DRAWING.iterdir(), key=str):
        if file.name.endswith(".js"):
            code = base64.b64encode(file.read_bytes().replace(b'from "./', b'from "')).decode()
            imports[file.name] = f"data:text/javascript;base64,{code}"
    return [
        _json("importmap", {"imports": imports}),
        node("script", 'import "report.js";', type="module"),
    ]


def _json(kind: str, data: object) -> Element:
    """A script element that holds JSON.

    Nothing is escaped inside a script, and only a < could end it.
    """
    return node(
        "script", json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"), type=kind
    )


def section(title: str, note: str, *body: Element) -> Element:
    return node(
        "section", node("h2", title), *([node("p", note, class_="note")] if note else []), *body
    )


def figures(items: Iterable[tuple[str, str]]) -> Element:
    """A row of headline figures, from pairs of a name and a value."""
    return node(
        "dl",
        *(node("div", node("dt", name), node("dd", value)) for name, value in items),
        class_="figures",
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Child]], text_columns: int = 1) -> Element:
    """An HTML table. Columns after the first `text_columns` hold numbers."""

    def row(tag: str, cells: Sequence[Child]) -> Element:
        return node(
            "tr",
            *(
                node(tag, c, class_="text" if n < text_columns else "number")
                for n, c in enumerate(cells)
            ),
        )

    body = node("tbody", *(row("td", cells) for cells in rows))
    return node("div", node("table", node("thead", row("th", header)), body), class_="wide")


def legend(*items: tuple[str, str]) -> Element:
    """A chart's legend. Each item is a class of the style sheet and its meaning."""
    return node(
        "p",
        *(node("span", node("i", class_=style), text) for style, text in items),
        class_="legend",
    )


def minutes(seconds: float) -> str:
    """Formats seconds as minutes, to one decimal."""
    return f"{seconds / 60:,.1f}"
