/** @import { Point } from "./types.js" */
import { svg } from "./dom.js";

export const LABEL_HEIGHT = 13;
const ruler = document.createElement("canvas").getContext("2d");

/** Of the bold type, which is the widest that charts.css uses. @param {string} text */
export function widthOf(text) {
  if (!ruler) return text.length * 7;
  ruler.font = "600 11px system-ui, sans-serif";
  return ruler.measureText(text).width;
}

/** Puts each label in the first of its spots that is free, or else leaves it out. */
export class Labels {
  /** @param {number} left @param {number} top @param {number} right @param {number} bottom */
  constructor(left, top, right, bottom) {
    this.bounds = { left, top, right, bottom };
    /** @type {(typeof this.bounds)[]} */
    this.taken = [];
    this.layer = svg("g", { class: "labels" });
  }

  /** Keeps labels off a mark. @param {number} x @param {number} y @param {number} radius */
  avoid(x, y, radius) {
    this.taken.push({ left: x - radius, top: y - radius, right: x + radius, bottom: y + radius });
  }

  /**
   * @param {string} text
   * @param {Point[]} spots For the middle of its left edge.
   * @param {import("./dom.js").Attributes} attributes
   */
  place(text, spots, attributes = {}) {
    const { bounds } = this;
    const width = widthOf(text);
    for (const [x, y] of spots) {
      const top = y - LABEL_HEIGHT / 2;
      const box = { left: x - 2, top, right: x + width + 2, bottom: top + LABEL_HEIGHT };
      const inside =
        box.left >= bounds.left &&
        box.right <= bounds.right &&
        box.top >= bounds.top &&
        box.bottom <= bounds.bottom;
      const meets = (/** @type {typeof box} */ other) =>
        other.left < box.right &&
        box.left < other.right &&
        other.top < box.bottom &&
        box.top < other.bottom;
      if (inside && !this.taken.some(meets)) {
        this.taken.push(box);
        this.layer.append(svg("text", { x, y: y + 4, ...attributes }, text));
        return box;
      }
    }
    return null;
  }
}
