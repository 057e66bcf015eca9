// The stretch of track between two that are pointed at.

import { state } from "../state.js";

/**
 * The tracks of the shortest run from one to the other; only the first if no run joins them.
 * @param {string} from @param {string} to
 */
export function stretch(from, to) {
  const tracks = state.views.layout?.tracks ?? [];
  const first = tracks.findIndex(({ id }) => id === from);
  const open =
    first < 0 ? [] : [2 * first, 2 * first + 1].map((way) => ({ way, run: [from], run_m: 0 }));
  const reached = new Set();
  for (let next = open.pop(); next; next = open.sort((a, b) => b.run_m - a.run_m).pop()) {
    const { way, run, run_m } = next;
    if (run[run.length - 1] === to) return run;
    if (reached.has(way)) continue;
    reached.add(way);
    for (const onward of tracks[way >> 1].onward[way & 1]) {
      const { id, length_m } = tracks[onward >> 1];
      open.push({ way: onward, run: [...run, id], run_m: run_m + length_m });
    }
  }
  return [from];
}
