// What can be decided about a service or a track: the questions to ask, and the request to send.

/** @import { Service } from "./types.js" */
import { nameOf, state } from "./state.js";

/**
 * @typedef {Record<string, string>} Answers
 * @typedef {object} Question It has choices, or else is for a number.
 * @property {string} name
 * @property {string} label
 * @property {(answers: Answers) => [string, string][]} [choices]
 * @property {number} [usual]
 * @typedef {{title: string, questions: Question[], body: (answers: Answers) => object, path?: string}} Choice
 */

/** @param {string} name @param {string} label @param {number} usual @returns {Question} */
const number = (name, label, usual) => ({ name, label, usual });

/** @param {string} minutes */
const fromNow = (minutes) => (state.views.live?.time_s ?? 0) + 60 * Number(minutes);

/** @param {Service} run @returns {Choice[]} */
export function forService(run) {
  const { live, plan, layout, log } = state.views;
  const service = run.code;
  /** @type {(stop?: boolean) => Question} */
  const at = (stop) => ({
    name: "place",
    label: "At",
    choices: () =>
      run.calls
        .filter((call) => stop === undefined || call.stop === stop)
        .map(({ place }) => [place, nameOf(place)]),
  });
  /** @type {Question} */
  const track = {
    name: "track",
    label: "Platform",
    choices: ({ place }) =>
      (layout?.platforms ?? [])
        .filter(([other]) => other === place)
        .map(([, code]) => [code, code]),
  };
  /** @type {Question} */
  const second = {
    name: "second",
    label: "Before",
    choices: ({ place }) =>
      (plan?.runs ?? [])
        .filter(
          (other) =>
            other.train !== run.train &&
            other.forecast &&
            other.calls.some((call) => call.place === place),
        )
        .map(({ code }) => [code, code]),
  };
  const changes = (plan?.connections ?? []).filter(
    (c) => c.feeder === service || c.receiver === service,
  );
  /** @type {Question} */
  const change = {
    name: "change",
    label: "Connection",
    choices: () =>
      changes.map((c, n) => [`${n}`, `${c.feeder} to ${c.receiver}, ${c.kept ? "kept" : "lost"}`]),
  };
  /** @type {(keep: boolean) => Choice} */
  const connection = (keep) => ({
    title: `${keep ? "Keep" : "Drop"} a connection`,
    questions: [change],
    body: (answers) => {
      const { feeder, receiver, place } = changes[Number(answers.change)];
      return { connection: { feeder, receiver, place, keep } };
    },
  });
  /** @type {(title: string, action: string, question: Question) => Choice} */
  const atPlace = (title, action, question) => ({
    title,
    questions: [question],
    body: ({ place }) => ({ [action]: { service, place } }),
  });
  /** @type {Choice} */
  const delay = {
    title: "Delay it (simulator)",
    path: "simulate",
    questions: [number("minutes", "Minutes", 5)],
    body: ({ minutes }) => ({ train: run.train, simulate: { delay_s: 60 * Number(minutes) } }),
  };
  /** @type {Question} */
  const asFarAs = {
    name: "place",
    label: "As far as",
    choices: (answers) => [["", "its end"], ...(at().choices?.(answers) ?? [])],
  };
  return [
    ...(log?.mode === "MODE_MANUAL" ? [atPlace("Set its route", "set_route", asFarAs)] : []),
    ...(live?.pace === null ? [] : [delay]),
    {
      title: "Hold it",
      questions: [at(true), number("minutes", "Minutes from now", 10)],
      body: ({ place, minutes }) => ({ hold: { service, place, until_s: fromNow(minutes) } }),
    },
    {
      title: "Fix its platform",
      questions: [at(), track],
      body: (answers) => ({ platform: { service, ...answers } }),
    },
    { title: "Fix its route as planned", questions: [], body: () => ({ route: { service } }) },
    {
      title: "Make it arrive first",
      questions: [at(), second],
      body: (answers) => ({ order: { first: service, ...answers } }),
    },
    {
      title: "Make it leave first",
      questions: [at(), second],
      body: (answers) => ({ order: { first: service, leaving: true, ...answers } }),
    },
    ...(changes.length ? [connection(true), connection(false)] : []),
    atPlace("Add a stop", "add_stop", at(false)),
    atPlace("Drop a stop", "drop_stop", at(true)),
    atPlace("End and turn it early", "turn_early", at()),
    { title: "Cancel its whole train", questions: [], body: () => ({ cancel: service }) },
    {
      title: "Set its priority",
      questions: [number("weight", "Weight, 0 to 100", 3)],
      body: ({ weight }) => ({ priority: { service, weight } }),
    },
  ];
}

/** @param {string} track @returns {Choice[]} */
export function forTrack(track) {
  return [
    {
      title: "Close it",
      questions: [number("minutes", "Minutes", 20)],
      body: ({ minutes }) => ({ close: { track, until_s: fromNow(minutes) } }),
    },
    {
      title: "Limit its speed",
      questions: [number("kmh", "km/h", 40)],
      body: ({ kmh }) => ({ limit: { track, speed_ms: Number(kmh) / 3.6 } }),
    },
  ];
}
