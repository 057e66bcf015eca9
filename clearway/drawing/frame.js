// What the charts share: time runs to the right, with labels on the left.

/** @import { Clock } from "./clock.js" */
/** @import { Closure } from "./types.js" */
/** @import { Range, Viewport } from "./viewport.js" */
import { shortened, svg, through } from "./dom.js";
import { Labels, widthOf } from "./labels.js";

export const LEFT = 132;
export const TOP = 20;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 10800, 21600, 86400];
const TICK_PX = 56;

/** One drawing of a chart. */
export class Frame {
  /** @param {Viewport} viewport @param {Range} time @param {Clock} clock */
  constructor(viewport, time, clock) {
    const { width, height } = viewport;
    this.viewport = viewport;
    this.time = time;
    this.clock = clock;
    this.grid = svg("g", { class: "grid" });
    const [wide, high] = [width - LEFT, Math.max(1, height - TOP)];
    this.marks = svg("svg", {
      x: LEFT,
      y: TOP,
      width: wide,
      height: high,
      viewBox: `${LEFT} ${TOP} ${wide} ${high}`,
    });
    this.labels = new Labels(LEFT, TOP, width, height);
    this.margin = new Labels(0, 0, width, height);
    const tick_s = TICKS_S.find((s) => (s / time.span) * wide >= TICK_PX) ?? time.span;
    for (let at_s = Math.ceil(time.from / tick_s) * tick_s; at_s < time.to; at_s += tick_s) {
      const [x, text] = [this.x(at_s), clock.show(at_s)];
      this.grid.append(svg("line", { x1: x, x2: x, y1: TOP - 3, y2: height }));
      this.margin.place(text, [[x - widthOf(text) / 2, 9]]);
    }
  }

  /** @param {number} time_s */
  x(time_s) {
    return LEFT + ((time_s - this.time.from) / this.time.span) * (this.viewport.width - LEFT);
  }

  /** @param {number} y */
  rule(y) {
    this.grid.append(svg("line", { x1: LEFT, x2: this.viewport.width, y1: y, y2: y }));
  }

  /** @param {string} name @param {number} y @param {string} suffix Never cut off. */
  name(name, y, suffix = "") {
    let text = name + suffix;
    for (let most = name.length; widthOf(text) > LEFT - 12 && most > 1; most--) {
      text = shortened(name, most) + suffix;
    }
    const spots = [0, 5, -5, 10, -10].map(
      (dy) => /** @type {[number, number]} */ ([LEFT - 8 - widthOf(text), y + dy]),
    );
    this.margin.place(text, spots, { x: LEFT - 8, "text-anchor": "end" });
  }

  /** @param {Closure} closure @param {number} top @param {number} bottom @param {string} label */
  closure({ name, from_s, to_s }, top, bottom, label) {
    const d = Frame.box(this.x(from_s), this.x(to_s), top, bottom);
    const title = `${name} closed from ${this.clock.show(from_s)} until ${this.clock.show(to_s)}`;
    this.marks.append(svg("path", { class: "closure", d }, svg("title", {}, title)));
    const right = Math.min(this.x(to_s), this.viewport.width) - widthOf(label) - 6;
    if (label && right > Math.max(LEFT, this.x(from_s)))
      this.labels.place(label, [[right, (top + bottom) / 2]]);
  }

  /** @param {number} x1 @param {number} x2 @param {number} y1 @param {number} y2 */
  static box(x1, x2, y1, y2) {
    return `${through([
      [x1, y1],
      [x2, y1],
      [x2, y2],
      [x1, y2],
    ])}Z`;
  }

  /** @param {number | undefined} now_s */
  show(now_s) {
    if (now_s !== undefined) {
      const x = this.x(now_s);
      this.marks.append(
        svg("line", { class: "now", x1: x, x2: x, y1: 0, y2: this.viewport.height }),
      );
    }
    this.viewport.picture.replaceChildren(
      this.grid,
      this.marks,
      this.margin.layer,
      this.labels.layer,
    );
  }
}
