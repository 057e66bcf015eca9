// Lines and shapes on the diagram.

/** @import { Point } from "../../drawing/types.js" */
/** @import { Drawing } from "../types.js" */
import { clamp, through } from "../../drawing/dom.js";

/** The part of a line between two shares of its length. @param {Point[]} points @param {number} from @param {number} to */
export function part(points, from, to) {
  const ends = [0];
  for (let n = 1; n < points.length; n++) {
    ends.push(
      ends[n - 1] + Math.hypot(points[n][0] - points[n - 1][0], points[n][1] - points[n - 1][1]),
    );
  }
  const length = ends[ends.length - 1];
  const at = (/** @type {number} */ share) => {
    const n = Math.max(
      1,
      ends.findIndex((end) => end >= share * length),
    );
    const along = (share * length - ends[n - 1]) / (ends[n] - ends[n - 1] || 1);
    return /** @type {Point} */ (
      [0, 1].map((axis) => points[n - 1][axis] + (points[n][axis] - points[n - 1][axis]) * along)
    );
  };
  const inner = points.filter(
    (_, n) => ends[n] > Math.min(from, to) * length && ends[n] < Math.max(from, to) * length,
  );
  return [at(from), ...(from > to ? inner.reverse() : inner), at(to)];
}

/** @param {Point[]} points @param {number} x @param {number} y */
export function distanceTo(points, x, y) {
  return Math.min(
    ...points.slice(1).map(([x2, y2], n) => {
      const [dx, dy] = [x2 - points[n][0], y2 - points[n][1]];
      const along = clamp(
        ((x - points[n][0]) * dx + (y - points[n][1]) * dy) / (dx * dx + dy * dy || 1),
        0,
        1,
      );
      return Math.hypot(points[n][0] + along * dx - x, points[n][1] + along * dy - y);
    }),
  );
}

/** A triangle at the line's end, pointing on. @param {Point[]} points @param {number} size @param {number} aside */
export function arrow(points, size, aside = 0) {
  const [[x1, y1], [x2, y2]] = points.slice(-2);
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const [dx, dy] = [(x2 - x1) / length, (y2 - y1) / length];
  const at = (/** @type {number} */ on, /** @type {number} */ off) =>
    /** @type {Point} */ ([x2 + dx * on + dy * (off + aside), y2 + dy * on - dx * (off + aside)]);
  return {
    pointed: `${through([at(-size, size), at(size, 0), at(-size, -size)])}Z`,
    bar: through([at(0, size), at(0, -size)]),
  };
}

/** The least and the greatest x or y. @param {Drawing} drawing @param {number} axis */
export function extent(drawing, axis) {
  return drawing.tracks
    .flat()
    .reduce(
      ([a, b], point) => [Math.min(a, point[axis]), Math.max(b, point[axis])],
      [Infinity, -Infinity],
    );
}
