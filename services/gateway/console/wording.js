// Conflicts and lengths of time, in a dispatcher's words.

/** @import { Conflict } from "../drawing/types.js" */
import { codeOf, spoken, state } from "./state.js";

/** @param {Conflict} conflict */
export function conflictInWords({ kind, trains, where }) {
  const [[one, other], place] = [trains.map(codeOf), spoken(where)];
  if (kind === "closure") return `${one} needs ${place}, which is closed`;
  if (kind === "failure") {
    const failure = state.views.live?.failures.find(([name]) => name === where);
    return `${one} cannot pass: ${failure?.[1] ?? `${place} has failed`}`;
  }
  if (kind === "connection") return `${other} would leave ${place} before ${one} connects`;
  if (kind === "turn-round") return `${one} comes too late to turn round at ${place}`;
  if (kind === "deadlock") return `${one} and ${other} would meet head on at ${place}`;
  return `${one} and ${other} both need ${place}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  return seconds < 90 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`;
}

/** As minutes and seconds. @param {number} seconds */
export function minutes(seconds) {
  const whole = Math.abs(Math.round(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
