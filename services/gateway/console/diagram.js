// The track diagram.

/** @import { Point } from "../drawing/types.js" */
/** @import { Layout, Live, Track } from "./types.js" */
import { clamp, shortened, svg, through } from "../drawing/dom.js";
import { Labels, widthOf } from "../drawing/labels.js";
import { Range, Viewport } from "../drawing/viewport.js";
import { lateness, nameOf, select, serviceOf, state, watch } from "./state.js";
import { byId } from "./widgets.js";

const PICK_PX = 9;
const [MARGIN_X, MARGIN_Y] = [34, 30];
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

class Diagram {
  constructor() {
    this.across = new Range(0, 0, 40);
    this.down = new Range(0, 0, 10);
    /** In pixels, by track. @type {Map<string, Point[]>} */
    this.lines = new Map();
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
    const near = [...this.lines].map(([track, points]) => ({
      track,
      away: distanceTo(points, x, y),
    }));
    const nearest = near.sort((a, b) => a.away - b.away)[0];
    select(train ? [train] : [], !train && nearest?.away < PICK_PX ? nearest.track : undefined);
  }

  /** A diagram is not to scale, so each way is stretched by itself to fill the room. @param {Layout} layout */
  place(layout) {
    const { across, down, viewport } = this;
    const all = layout.tracks.flatMap((track) => track.points);
    /** @type {[Range, number, number][]} */
    const axes = [
      [across, viewport.width, MARGIN_X],
      [down, viewport.height, MARGIN_Y],
    ];
    axes.forEach(([range, room, margin], axis) => {
      const least = all.reduce((found, point) => Math.min(found, point[axis]), Infinity);
      const most = all.reduce((found, point) => Math.max(found, point[axis]), -Infinity);
      const half = room / Math.min(MAX_SCALE, Math.max(1, room - 2 * margin) / (most - least)) / 2;
      range.follow((least + most) / 2 - half, (least + most) / 2 + half);
    });
    /** @type {(point: Point) => Point} */
    const placed = ([x, y]) => [
      ((x - across.from) / across.span) * viewport.width,
      ((y - down.from) / down.span) * viewport.height,
    ];
    this.lines = new Map(layout.tracks.map((track) => [track.id, track.points.map(placed)]));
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
    this.numbers(layout, labels);
    const { trains, track: picked } = state.selection;
    this.viewport.picture.replaceChildren(
      layer(
        "picked",
        (track) => track.id === picked || trains.includes(locked.get(track.section) ?? ""),
      ),
      layer("platform", (track) => track.platform),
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
    for (const [place, tracks] of Map.groupBy(
      layout.tracks.filter((track) => track.place),
      (track) => track.place,
    )) {
      const points = tracks.map((track) => middle(track.id)).sort((a, b) => a[1] - b[1]);
      const text = shortened(nameOf(place), 26);
      const [[x, top], [under, bottom]] = [points[0], points[points.length - 1]];
      const half = widthOf(text) / 2;
      const left = clamp(x - half, 2, this.viewport.width - 2 * half - 4);
      if (x >= 0 && x <= this.viewport.width)
        labels.place(
          text,
          [
            [left, top - 22],
            [under - half, bottom + 22],
          ],
          { class: "place" },
        );
    }
  }

  /** Left of each platform, where no train stands on them. @param {Layout} layout @param {Labels} labels */
  numbers(layout, labels) {
    const platforms = Map.groupBy(
      layout.tracks.filter((track) => track.platform),
      ({ place, code }) => `${place} ${code}`,
    );
    for (const tracks of platforms.values()) {
      const [x, y] = tracks.flatMap(({ id }) => this.line(id)).sort((a, b) => a[0] - b[0])[0];
      const text = shortened(tracks[0].code, 6);
      labels.place(text, [[x - widthOf(text) - 7, y]], { class: "number" });
    }
  }
}

export function startDiagram() {
  const diagram = new Diagram();
  watch(["layout", "live", "selection"], () => diagram.viewport.redraw());
}
