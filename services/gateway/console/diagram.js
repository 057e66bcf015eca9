// The track diagram.

/** @import { Point } from "../drawing/types.js" */
/** @import { Drawing, DrawnPlatform, Layout, Live, Track } from "./types.js" */
import { clamp, shortened, svg, through } from "../drawing/dom.js";
import { Labels, widthOf } from "../drawing/labels.js";
import { Range, Viewport } from "../drawing/viewport.js";
import { lateness, nameOf, select, serviceOf, state, watch } from "./state.js";
import { byId } from "./widgets.js";

const PICK_PX = 9;
const [MARGIN_X, MARGIN_Y] = [34, 30];
const LINE_NAME_PX = 80;
/** The least distance between two tracks at which their numbers can be read and clicked. */
const LANE_PX = 18;
const asMap = /** @type {HTMLInputElement} */ (byId("map"));
const MAX_SCALE = 2.2;
const ASPECTS = ["stop", "stop", "caution", "caution", "clear"];

/** The part of a line between two shares of its length. @param {Point[]} points @param {number} from @param {number} to */
function part(points, from, to) {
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
function distanceTo(points, x, y) {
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
function arrow(points, size, aside = 0) {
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
function extent(drawing, axis) {
  return drawing.tracks
    .flat()
    .reduce(
      ([a, b], point) => [Math.min(a, point[axis]), Math.max(b, point[axis])],
      [Infinity, -Infinity],
    );
}

/** Asks for the height at which the two nearest platforms are a lane apart. @param {Layout} layout */
function makeRoom({ drawings: { diagram } }) {
  const gaps = [...Map.groupBy(diagram.platforms, ({ place }) => place).values()].flatMap((own) =>
    own.flatMap((a) => own.map((b) => a.points[0][1] - b.points[0][1])).filter((gap) => gap > 0),
  );
  const [top, bottom] = extent(diagram, 1);
  const lanes = (bottom - top) / gaps.reduce((a, b) => Math.min(a, b), Infinity);
  document.body.style.setProperty("--lanes-px", `${lanes * LANE_PX + 3 * MARGIN_Y}px`);
}

class Diagram {
  constructor() {
    this.across = new Range(0, 0, 40);
    this.down = new Range(0, 0, 10);
    /** In pixels, by track. @type {Map<string, Point[]>} */
    this.lines = new Map();
    /** In pixels. @type {DrawnPlatform[]} */
    this.platforms = [];
    this.viewport = new Viewport(byId("diagram"), {
      label: "Track diagram",
      across: this.across,
      down: this.down,
      together: true,
      draw: () => this.draw(),
      pick: (x, y, target) => this.pick(x, y, target),
    });
    byId("diagram-tools").append(this.viewport.buttons);
  }

  /** @param {number} x @param {number} y @param {Element} target */
  pick(x, y, target) {
    const train = target.closest("[data-train]")?.getAttribute("data-train");
    const numbered = target.closest("[data-track]")?.getAttribute("data-track");
    if (numbered) return select([], numbered);
    const near = [...this.lines].map(([track, points]) => ({
      track,
      away: distanceTo(points, x, y),
    }));
    const nearest = near.sort((a, b) => a.away - b.away)[0];
    select(train ? [train] : [], !train && nearest?.away < PICK_PX ? nearest.track : undefined);
  }

  /**
   * A diagram is not to scale, so each way is stretched by itself to fill the room. A map is.
   * @param {Layout} layout
   */
  place(layout) {
    const { across, down, viewport } = this;
    const map = asMap.checked ? layout.drawings.map : undefined;
    const drawing = map ?? layout.drawings.diagram;
    const rooms = [viewport.width, viewport.height];
    const margins = [MARGIN_X + (layout.portals.length ? LINE_NAME_PX : 0), MARGIN_Y];
    const extents = [0, 1].map((axis) => extent(drawing, axis));
    const scales = extents.map(([least, most], axis) =>
      Math.min(MAX_SCALE, Math.max(1, rooms[axis] - 2 * margins[axis]) / (most - least)),
    );
    [across, down].forEach((range, axis) => {
      const middle = (extents[axis][0] + extents[axis][1]) / 2;
      const half = rooms[axis] / (map ? Math.min(...scales) : scales[axis]) / 2;
      range.follow(middle - half, middle + half);
    });
    /** @type {(point: Point) => Point} */
    const placed = ([x, y]) => [
      ((x - across.from) / across.span) * viewport.width,
      ((y - down.from) / down.span) * viewport.height,
    ];
    this.lines = new Map(layout.tracks.map(({ id }, n) => [id, drawing.tracks[n].map(placed)]));
    this.platforms = drawing.platforms.map((one) => ({ ...one, points: one.points.map(placed) }));
  }

  /** @param {string} track */
  line(track) {
    return /** @type {Point[]} */ (this.lines.get(track));
  }

  draw() {
    const { layout, live } = state.views;
    if (!layout) return;
    this.place(layout);
    const labels = new Labels(0, 0, this.viewport.width, this.viewport.height);
    const layer = (/** @type {string} */ name, /** @type {(track: Track) => unknown} */ has) =>
      svg("path", {
        class: name,
        d: layout.tracks
          .filter(has)
          .map((track) => through(this.line(track.id)))
          .join(""),
      });
    const [locked, occupied] = [live?.locked, live?.occupied].map(
      (held) => new Map(Object.entries(held ?? {})),
    );
    this.numbers(labels);
    const { trains, track: picked } = state.selection;
    this.viewport.picture.replaceChildren(
      layer(
        "picked",
        (track) => track.id === picked || trains.includes(locked.get(track.section) ?? ""),
      ),
      svg("path", { class: "platform", d: this.platforms.map((p) => through(p.points)).join("") }),
      layer("track", () => true),
      layer("locked", (track) => locked.has(track.section)),
      layer("occupied", (track) => occupied.has(track.section)),
      layer("closed", (track) => live?.closed.includes(track.id)),
      ...(live ? [...this.signals(layout, live), ...this.trains(live, labels)] : []),
      labels.layer,
    );
    this.names(layout, live, labels);
  }

  /** @param {Layout} layout @param {Live} live */
  signals(layout, live) {
    /** @type {Record<string, string>} */
    const paths = { stop: "", caution: "", clear: "" };
    const size = clamp((4 * this.viewport.height) / this.down.span, 2, 3.5);
    for (const signal of layout.signals) {
      const aspect = ASPECTS[live.aspects[signal.id]] ?? "stop";
      const points = this.line(signal.track);
      const shape = arrow(signal.forward ? points : points.toReversed(), size, size + 2);
      paths[aspect] += aspect === "stop" ? shape.bar : shape.pointed;
    }
    return Object.entries(paths).map(([aspect, d]) =>
      svg("path", { class: `signal ${aspect}`, d }),
    );
  }

  /** @param {Live} live @param {Labels} labels */
  trains(live, labels) {
    const chosen = (/** @type {string} */ train) => state.selection.trains.includes(train);
    const placed = live.trains
      .filter((train) => train.covers?.length)
      .map((train) => ({
        train,
        points: (train.covers ?? []).flatMap(([track, from, to]) =>
          part(this.line(track), from, to),
        ),
      }))
      .sort((a, b) => Number(chosen(b.train.train)) - Number(chosen(a.train.train)));
    for (const { points } of placed) labels.avoid(...points[points.length - 1], 3);
    return placed.map(({ train, points }) => {
      const late = lateness(serviceOf(train.code));
      const text = shortened(train.code, 14) + (late ? ` +${late}` : "");
      const [[x, y], width] = [points[points.length - 1], widthOf(text)];
      const spots = [-12, 12, 0, -25, 25, -38, 38].flatMap((dy) =>
        [-width / 2, 10, -width - 10, width + 20, -2 * width - 20].map(
          (dx) => /** @type {Point} */ ([x + dx, y + dy]),
        ),
      );
      const style = `code${late >= 3 ? " late" : ""}${chosen(train.train) ? " selected" : ""}`;
      const box = labels.place(text, spots, { class: style, "data-train": train.train });
      const leader = box
        ? through([
            [x, y],
            [clamp(x, box.left, box.right), clamp(y, box.top, box.bottom)],
          ])
        : "";
      return svg(
        "g",
        { class: "train", "data-train": train.train },
        svg("title", {}, `${text}, ${train.kmh} km/h`),
        svg("path", { class: "leader", d: leader }),
        svg("path", { class: "body", d: through(points) }),
        svg("path", { class: "head", d: arrow(points, 4.5).pointed }),
      );
    });
  }

  /** @param {Layout} layout @param {Live | undefined} live @param {Labels} labels */
  names(layout, live, labels) {
    const middle = (/** @type {string} */ track) => part(this.line(track), 0, 0.5).at(-1) ?? [0, 0];
    const notes = [
      ...(live?.closed ?? []).map((track) => [track, "closed"]),
      ...Object.entries(live?.limited ?? {}).map(([track, kmh]) => [track, `${kmh} km/h`]),
    ];
    for (const [track, text] of notes) {
      const [x, y] = middle(track);
      labels.place(
        text,
        [-11, 11].map((dy) => [x - widthOf(text) / 2, y + dy]),
        { class: "code late" },
      );
    }
    const timed = layout.tracks.filter(
      ({ place }) => place && !this.platforms.some((platform) => platform.place === place),
    );
    const spots = [
      ...this.platforms.map(({ place, points }) => ({ place, at: part(points, 0, 0.5).at(-1) })),
      ...timed.map(({ place, id }) => ({ place, at: middle(id) })),
    ];
    for (const [place, own] of Map.groupBy(spots, (spot) => spot.place)) {
      const points = own.map(({ at }) => at ?? [0, 0]).sort((a, b) => a[1] - b[1]);
      const text = shortened(nameOf(place), 26);
      const [[x, top], [under, bottom]] = [points[0], points[points.length - 1]];
      const half = widthOf(text) / 2;
      const left = clamp(x - half, 2, this.viewport.width - 2 * half - 4);
      if (x >= 0 && x <= this.viewport.width)
        labels.place(
          text,
          [
            [left, top - 17],
            [under - half, bottom + 17],
            [left, top - 30],
          ],
          { class: "place" },
        );
    }
    this.lineNames(layout, labels);
  }

  /** Beyond each portal, once for those that are close together. @param {Layout} layout @param {Labels} labels */
  lineNames(layout, labels) {
    /** @type {[string, number, number][]} */
    const written = [];
    for (const { name, track, forward } of layout.portals) {
      const [[behind], [x, y]] = (forward ? this.line(track) : this.line(track).toReversed()).slice(
        -2,
      );
      const text = shortened(name, 15);
      const spot = /** @type {Point} */ ([x >= behind ? x + 4 : x - 4 - widthOf(text), y]);
      if (!written.some(([other, a, b]) => other === name && Math.hypot(x - a, y - b) < 50))
        if (labels.place(text, [spot], { class: "line" })) written.push([name, x, y]);
    }
  }

  /** At each platform's left end, or else where there is room on it. @param {Labels} labels */
  numbers(labels) {
    for (const { code, track, points } of this.platforms) {
      const text = shortened(code, 6);
      const [[x, y], width] = [points[0], widthOf(text)];
      const spots = [-width - 3, 4, width + 12].map((dx) => /** @type {Point} */ ([x + dx, y]));
      labels.place(text, spots, { class: "number", "data-track": track });
    }
  }
}

export function startDiagram() {
  const diagram = new Diagram();
  asMap.onchange = () => diagram.viewport.press("Home", false);
  watch(["layout"], () => {
    byId("map-label").hidden = !state.views.layout?.drawings.map;
    if (state.views.layout) makeRoom(state.views.layout);
  });
  watch(["layout", "live", "selection"], () => diagram.viewport.redraw());
}
