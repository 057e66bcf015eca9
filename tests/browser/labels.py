"""Finds chart labels that overlap in a browser."""

COLLISIONS = """() => [...document.querySelectorAll(".plot")].flatMap((plot) => {
  const boxes = [...plot.querySelectorAll("text")]
    .map((t) => [t.textContent, t.getBoundingClientRect()]);
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top + 1 < b.bottom && b.top + 1 < a.bottom;
  return boxes.flatMap(([one, a], n) =>
    boxes.slice(0, n).filter(([, b]) => meet(a, b)).map(([other]) => [one, other]));
})"""


def collisions(page):
    """The labels that overlap, as the browser has laid them out."""
    return page.evaluate(COLLISIONS)
