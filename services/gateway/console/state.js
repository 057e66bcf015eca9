// What all parts of the console share: the latest views, and one selection.

/** @import { Outlook, Views } from "./types.js" */
import { Clock } from "../drawing/clock.js";

export const state = {
  /** @type {Views} */
  views: {},
  clock: new Clock([]),
  /** `parts` is a switch, a track, or the tracks of a stretch. @type {{trains: string[], parts: string[]}} */
  selection: { trains: [], parts: [] },
  /** A proposal by its key, or a decision with its what-if. @type {{key: string} | {title: string, body: object, outlook: Outlook} | null} */
  preview: null,
};

/** @typedef {keyof Views | "selection" | "preview"} Change */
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

/** @param {string[]} trains @param {string[]} parts */
export function select(trains, parts = []) {
  state.selection = { trains, parts };
  closeWhatIf();
  tell(["selection"]);
}

/** A decision's what-if holds only for the subject and the answers that it was asked with. */
export function closeWhatIf() {
  if (state.preview && "outlook" in state.preview) showPreview(null);
}

/** @param {typeof state.preview} preview */
export function showPreview(preview) {
  state.preview = preview;
  tell(["preview"]);
}

/** What is being weighed. @returns {Outlook | undefined} */
export function previewed() {
  const { preview, views } = state;
  if (!preview || "outlook" in preview) return preview?.outlook;
  return views.plan?.options.find((option) => option.key === preview.key);
}

/** The code of the service that it works now. @param {string} train */
export function codeOf(train) {
  return state.views.live?.trains.find((t) => t.train === train)?.code ?? train;
}

/** What people call a place, a platform, a track, a switch or a section. @param {string} where */
export function spoken(where) {
  const names = state.views.layout?.spoken ?? {};
  return Object.hasOwn(names, where) ? names[where] : where;
}

/** @param {string} place */
export function nameOf(place) {
  const names = state.views.layout?.names ?? {};
  return Object.hasOwn(names, place) ? names[place] : place;
}

/** In whole minutes, at its next timed point. @param {string} train */
export function lateness(train) {
  const late_s = state.views.plan?.trains.find((t) => t.train === train)?.late_s ?? 0;
  return Math.max(0, Math.floor(late_s / 60));
}

export function now() {
  return state.views.live?.time_s ?? 0;
}
