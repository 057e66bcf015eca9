// The views that /api/stream sends. They are the console's own, and no public interface.

/** @import { Conflict, Line, Offsets, Platform, Point, Run, Stay } from "../drawing/types.js" */

/**
 * @typedef {{id: string, section: string, name: string, place: string, code: string, platform: boolean}} Track
 * @typedef {{place: string, code: string, track: string, points: Point[]}} DrawnPlatform
 * @typedef {{tracks: Point[][], platforms: DrawnPlatform[]}} Drawing
 * @typedef {object} Layout
 * @property {string} title
 * @property {Offsets} offsets
 * @property {boolean} daily Whether days follow each other, so that the clock begins again at 24:00.
 * @property {Record<string, string>} names Of places.
 * @property {Track[]} tracks
 * @property {{diagram: Drawing, map?: Drawing}} drawings
 * @property {Record<string, string>} junctions Their names, by id.
 * @property {{name: string, track: string, forward: boolean}[]} portals With their lines' names.
 * @property {{id: string, track: string, forward: boolean}[]} signals
 * @property {Line[]} lines
 * @property {Platform[]} platforms
 */

/**
 * @typedef {object} Train
 * @property {string} train
 * @property {string} code Of the service that it works.
 * @property {"expected" | "waiting" | "running"} status
 * @property {number} entry_s
 * @property {number} kmh
 * @property {boolean} unscheduled
 * @property {[string, number, number][]} [covers] From its tail: tracks, with two shares of each.
 * @property {[string, number]} [advice] A mode, and km/h.
 */

/**
 * @typedef {object} Live
 * @property {number} time_s
 * @property {number} unix_s When the gateway had the report.
 * @property {number | null} pace Of a simulated field.
 * @property {boolean} shadow Whether someone else sets the routes.
 * @property {Record<string, number> | null} unknown From the tracker: names that it could not place, by kind.
 * @property {{lead_s: number, count: number, median_s: number, p90_s: number}[]} accuracy Errors of forecasts.
 * @property {Train[]} trains
 * @property {Record<string, string>} locked By section, the train.
 * @property {Record<string, string>} occupied
 * @property {Record<string, number>} aspects As in field.proto.
 * @property {string[]} closed Tracks.
 * @property {Record<string, number>} limited By track, km/h.
 * @property {{timed: number, punctual: number, finished: number, energy_kwh: number}} totals
 */

/**
 * @typedef {{place: string, stop: boolean, booked: string, track: string, due: (number | null)[], times: (number | null)[]}} Call
 *   Each pair is an arrival and a departure.
 * @typedef {Run & {calls: Call[]}} Service
 * @typedef {{key: string, text: string, trains: string[], resolves: Conflict[]}} Option
 * @typedef {object} Plan
 * @property {number} time_s
 * @property {Service[]} runs
 * @property {Stay[]} stays
 * @property {Conflict[]} conflicts
 * @property {[string, number, number][]} closures
 * @property {Option[]} options
 * @property {{feeder: string, receiver: string, place: string, kept: boolean}[]} connections
 */

/**
 * @typedef {object} Log
 * @property {string} mode
 * @property {{id: number, who: string, time_s: number, text: string, undoable: boolean}[]} decisions
 * @property {{time_s: number, text: string}[]} alerts
 */

/**
 * @typedef {object} Views
 * @property {{name: string, decides: boolean}} [you]
 * @property {Layout} [layout]
 * @property {Live} [live]
 * @property {Plan} [plan]
 * @property {Log} [log]
 * @property {{unix_s: number, services: Record<string, boolean>}} [health] Sent each second.
 */

export {};
