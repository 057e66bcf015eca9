/** @import { Closure, Platform, Stay } from "./types.js" */
import { shortened, svg } from "./dom.js";
import { Frame, LEFT, TOP } from "./frame.js";
import { widthOf } from "./labels.js";

const ROW = 17;

/**
 * @param {import("./viewport.js").Viewport} viewport
 * @param {import("./viewport.js").Range} time
 * @param {import("./clock.js").Clock} clock
 * @param {{platforms: Platform[], stays: Stay[], closures?: Closure[], wish?: string, selected?: string[], now_s?: number}} shown
 *   `wish` is the word for how a train came to be meant for a platform.
 */
export function drawPlatforms(
  viewport,
  time,
  clock,
  { platforms, stays, closures = [], wish = "booked", selected = [], now_s },
) {
  viewport.height = TOP + ROW * platforms.length + 2;
  viewport.picture.style.height = `${viewport.height * viewport.scale}px`;
  const frame = new Frame(viewport, time, clock);
  platforms.forEach(([place, code, name], row) => {
    const top = TOP + row * ROW;
    frame.rule(top + ROW);
    frame.name(name, top + ROW / 2, ` ${shortened(code, 8)}`);
    for (const closure of closures.filter((c) => c.place === place && c.code === code))
      frame.closure(closure, top + 1, top + ROW - 1, "closed");
    const here = stays.filter(
      (s) =>
        s.platform[0] === place &&
        s.platform[1] === code &&
        s.end_s >= time.from &&
        s.start_s <= time.to,
    );
    for (const stay of here.toSorted((a, b) => a.start_s - b.start_s)) {
      const [from, to] = [
        Math.max(LEFT, frame.x(stay.start_s)),
        Math.min(viewport.width, frame.x(stay.end_s)),
      ];
      const chosen = selected.includes(stay.train) ? " selected" : "";
      const note = stay.wished ? `, ${wish} at ${stay.wished}` : "";
      const title = `${stay.code}, ${clock.show(stay.start_s, true)} to ${clock.show(stay.end_s, true)}${note}`;
      const box = {
        x: from,
        y: top + 2,
        width: Math.max(2, to - from),
        height: ROW - 4,
        "data-train": stay.train,
      };
      frame.marks.append(
        svg(
          "rect",
          { class: (stay.wished ? "moved" : "stay") + chosen, ...box },
          svg("title", {}, title),
        ),
      );
      // Inside the bar, or else after it if the next one leaves room.
      const text = shortened(stay.code, 14) + (stay.wished ? "*" : "");
      const x = widthOf(text) + 5 < to - from ? from + 3 : to + 3;
      if (
        x < to ||
        !here.some(
          (other) => other.start_s > stay.start_s && frame.x(other.start_s) < x + widthOf(text),
        )
      ) {
        frame.labels.place(text, [[x, top + ROW / 2]], {
          class: `inside${chosen}`,
          "data-train": stay.train,
        });
      }
    }
  });
  frame.show(now_s);
}
