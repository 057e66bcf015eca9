// What all parts of the console share: the latest views, and one selection.

/** @import { Service, Views } from "./types.js" */
import { Clock } from "../drawing/clock.js";

export const state = {
  /** @type {Views} */
  views: {},
  clock: new Clock([]),
  /** @type {{trains: string[], track?: string}} */
  selection: { trains: [] },
};

/** @typedef {keyof Views | "selection"} Change */
/** @type {[Change[], () => void][]} */
const watchers = [];

/** @param {Change[]} changes @param {() => void} watcher */
export function watch(changes, watcher) {
  watchers.push([changes, watcher]);
}

/** @param {string[]} changed */
function tell(changed) {
  for (const [changes, watcher] of watchers) {
    if (changes.some((change) => changed.includes(change))) watcher();
  }
}

/** @param {Views} views */
export function receive(views) {
  Object.assign(state.views, views);
  if (views.layout) state.clock = new Clock(views.layout.offsets, views.layout.daily);
  tell(Object.keys(views));
}

/** @param {string[]} trains @param {string} [track] */
export function select(trains, track) {
  state.selection = { trains, track };
  tell(["selection"]);
}

/** The code of the service that it works now. @param {string} train */
export function codeOf(train) {
  return state.views.live?.trains.find((t) => t.train === train)?.code ?? train;
}

/** @param {string} place */
export function nameOf(place) {
  const names = state.views.layout?.names ?? {};
  return Object.hasOwn(names, place) ? names[place] : place;
}

/** What people call a place, a platform, a track or a section. @param {string} where */
export function spoken(where) {
  const { tracks = [], junctions = {} } = state.views.layout ?? {};
  const track = tracks.find(
    ({ id, section, place, code, name }) =>
      (place && [section, `${place} ${code}`].includes(where)) || ((place || name) && id === where),
  );
  if (track) return track.name || `${nameOf(track.place)} ${track.code}`;
  return Object.hasOwn(junctions, where) ? junctions[where] : nameOf(where);
}

/** In whole minutes, at its next timed point or else its last. @param {Service | undefined} service */
export function lateness(service) {
  const now_s = state.views.plan?.time_s ?? 0;
  const timed = (service?.calls ?? []).flatMap(({ due, times }) =>
    times.flatMap((at_s, n) => (at_s === null || due[n] === null ? [] : [[at_s, at_s - due[n]]])),
  );
  return Math.max(
    0,
    Math.floor(((timed.find(([at_s]) => at_s >= now_s) ?? timed.at(-1))?.[1] ?? 0) / 60),
  );
}

/** @param {string} code */
export function serviceOf(code) {
  return state.views.plan?.runs.find((run) => run.code === code);
}
