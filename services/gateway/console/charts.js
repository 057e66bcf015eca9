// The time-distance graph and the platform chart, which share their time.

/** @import { Closure, Point } from "../drawing/types.js" */
/** @import { Layout, Plan } from "./types.js" */
import { LEFT } from "../drawing/frame.js";
import { drawPlatforms } from "../drawing/platforms.js";
import { drawTimeDistance } from "../drawing/time_distance.js";
import { Range, Viewport } from "../drawing/viewport.js";
import { previewed, select, spoken, state, watch } from "./state.js";
import { byId, options, refill } from "./widgets.js";

const [SPAN_S, BUSY_SPAN_S] = [2400, 1200];
const BUSY_PLATFORMS = 12;

/** @param {Layout} layout @param {Plan} plan @returns {Closure[]} */
function closuresOf({ tracks, switches }, plan) {
  return plan.closures.map(([id, from_s, to_s]) => {
    const own = switches.find((one) => one.id === id);
    const track = tracks.find((one) => one.id === (own?.track ?? id));
    const [section, code] = own ? [own.section, ""] : [track?.section ?? "", track?.code ?? ""];
    return { name: spoken(id), section, place: track?.near ?? "", code, from_s, to_s };
  });
}

/** @param {Record<string, Point[]> | undefined} lines @param {string} code */
function ownOf(lines, code) {
  return lines && Object.hasOwn(lines, code) ? lines[code] : undefined;
}

export function startCharts() {
  const [time, distance] = [new Range(0, 0, 60), new Range(0, 0, 100)];
  const line = /** @type {HTMLSelectElement} */ (byId("line"));
  const via = /** @type {HTMLSelectElement} */ (byId("via"));
  const blockings = /** @type {HTMLInputElement} */ (byId("blockings"));
  const shown = () => {
    const { layout, plan } = state.views;
    if (!layout || !plan) return null;
    const span_s = layout.platforms.length > BUSY_PLATFORMS ? BUSY_SPAN_S : SPAN_S;
    time.follow(plan.time_s - 0.15 * span_s, plan.time_s + 0.85 * span_s);
    const selected = previewed()?.trains ?? state.selection.trains;
    const closures = closuresOf(layout, plan);
    return { ...layout, ...plan, closures, spoken, selected, now_s: plan.time_s };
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
      const open = all.options.filter(({ outcome }) => !outcome || outcome === "rejected");
      const outlook =
        previewed() ??
        open.find(
          ({ outcome, trains }) => !outcome && trains.some((t) => all.selected.includes(t)),
        );
      const runs = all.runs.filter(
        ({ calls }) => !via.value || calls.some((c) => `${c.place} ${c.track}` === via.value),
      );
      drawTimeDistance(graph, time, distance, state.clock, {
        ...all,
        line: all.lines[line.selectedIndex],
        runs: runs.map((run) => ({
          ...run,
          forecast: ownOf(outlook?.before, run.code) ?? run.forecast,
          proposed: ownOf(outlook?.after, run.code),
        })),
        conflicts: [...all.conflicts, ...open.flatMap(({ resolves }) => resolves.slice(0, 1))],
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
  blockings.onchange = via.onchange = redraw;
  const offerTracks = () => {
    const { lines = [], tracks = [] } = state.views.layout ?? {};
    const codes = (lines[line.selectedIndex]?.places ?? []).flatMap(([place]) =>
      [...new Set(tracks.filter((t) => t.place === place).map((t) => `${place} ${t.code}`))].sort(
        (a, b) => a.localeCompare(b, undefined, { numeric: true }),
      ),
    );
    via.replaceChildren(
      ...options([["", "All tracks"]]),
      ...options(codes.map((code) => [code, `Via ${spoken(code)}`])),
    );
  };
  line.onchange = () => {
    distance.moved = false;
    offerTracks();
    redraw();
  };
  watch(["layout"], () => {
    refill(line, options((state.views.layout?.lines ?? []).map(({ title }) => [title, title])));
    offerTracks();
  });
  watch(["layout", "plan", "selection", "preview"], redraw);
}
