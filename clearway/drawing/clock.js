/** @import { Offsets } from "./types.js" */

const DAY_S = 86400;
/** A time of day that is up to so long ago is taken as past, and not as tomorrow's. */
const PAST_S = 4 * 3600;

/** As the wall clock shows it, counting on past 24:00. */
export class Clock {
  /** @param {Offsets} offsets */
  constructor(offsets, daily = false) {
    this.offsets = offsets;
    this.daily = daily;
  }

  /** The time, lately or next, at which it shows HH:MM. @param {string} text @param {number} now_s */
  next(text, now_s) {
    const [wanted, shown] = [text, this.show(now_s, true)].map((time) =>
      time.split(":").reduce((sum, part, n) => sum + Number(part) * 60 ** (2 - n), 0),
    );
    const ahead_s = ((((wanted - shown + PAST_S) % DAY_S) + DAY_S) % DAY_S) - PAST_S;
    const offset = (/** @type {number} */ at_s) =>
      this.offsets.findLast(([from_s]) => from_s <= at_s)?.[1] ?? 0;
    return Math.round(now_s) + ahead_s + offset(now_s) - offset(now_s + ahead_s);
  }

  /** @param {number} time_s */
  show(time_s, seconds = false) {
    const offset = this.offsets.findLast(([from_s]) => from_s <= time_s) ?? this.offsets[0];
    let wall_s = Math.round(time_s) + (offset?.[1] ?? 0);
    if (wall_s < 0) wall_s = (wall_s % DAY_S) + DAY_S;
    if (this.daily) wall_s %= DAY_S;
    return [wall_s / 3600, (wall_s / 60) % 60, ...(seconds ? [wall_s % 60] : [])]
      .map((part) => String(Math.floor(part)).padStart(2, "0"))
      .join(":");
  }
}
