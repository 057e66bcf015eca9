// The time-distance graph and the platform chart, which share their time.

import { LEFT } from "../drawing/frame.js";
import { drawPlatforms } from "../drawing/platforms.js";
import { drawTimeDistance } from "../drawing/time_distance.js";
import { Range, Viewport } from "../drawing/viewport.js";
import { select, spoken, state, watch } from "./state.js";
import { byId, options, refill } from "./widgets.js";

const [SPAN_S, BUSY_SPAN_S] = [2400, 1200];
const BUSY_PLATFORMS = 12;

export function startCharts() {
  const [time, distance] = [new Range(0, 0, 60), new Range(0, 0, 100)];
  const line = /** @type {HTMLSelectElement} */ (byId("line"));
  const blockings = /** @type {HTMLInputElement} */ (byId("blockings"));
  const shown = () => {
    const { layout, plan } = state.views;
    if (!layout || !plan) return null;
    const span_s = layout.platforms.length > BUSY_PLATFORMS ? BUSY_SPAN_S : SPAN_S;
    time.follow(plan.time_s - 0.15 * span_s, plan.time_s + 0.85 * span_s);
    return { ...layout, ...plan, spoken, selected: state.selection.trains, now_s: plan.time_s };
  };
  const redraw = () => {
    graph.redraw();
    platforms.redraw();
  };
  /** @type {(x: number, y: number, target: Element) => void} */
  const pick = (_x, _y, target) => {
    const train = target.closest("[data-train]")?.getAttribute("data-train");
    select(train ? [train] : []);
  };
  const shared = { across: time, left: LEFT, moved: redraw, pick };
  const graph = new Viewport(byId("graph"), {
    ...shared,
    label: "Time-distance graph",
    down: distance,
    draw() {
      const all = shown();
      if (!all?.lines.length) return;
      const sections = new Map(all.tracks.map((track) => [track.id, track.section]));
      drawTimeDistance(graph, time, distance, state.clock, {
        ...all,
        line: all.lines[line.selectedIndex],
        closures: all.closures.map(([track, from_s, to_s]) => [
          sections.get(track) ?? track,
          from_s,
          to_s,
        ]),
        blockings: blockings.checked,
      });
    },
  });
  const platforms = new Viewport(byId("platforms"), {
    ...shared,
    label: "Platform occupation",
    draw() {
      const all = shown();
      if (all) drawPlatforms(platforms, time, state.clock, all);
    },
  });
  byId("graph-tools").append(graph.buttons);
  blockings.onchange = redraw;
  line.onchange = () => {
    distance.moved = false;
    redraw();
  };
  watch(["layout"], () =>
    refill(line, options((state.views.layout?.lines ?? []).map(({ title }) => [title, title]))),
  );
  watch(["layout", "plan", "selection"], redraw);
}
