// The selected train or track.

/** @import { Service, Train } from "./types.js" */
import { html } from "../drawing/dom.js";
import { forService, forTrack } from "./decisions.js";
import { decisionForm } from "./form.js";
import { codeOf, lateness, nameOf, select, serviceOf, state, watch } from "./state.js";
import { button, byId, options, refill } from "./widgets.js";

const trainChoice = /** @type {HTMLSelectElement} */ (byId("train"));
const trackChoice = /** @type {HTMLSelectElement} */ (byId("track"));

/** One of the selected train's later services, if a dispatcher has turned to that. */
let turnedTo = "";
let formFor = "";

/** @param {Train} train */
function describe(train) {
  const late = lateness(serviceOf(train.code));
  const doing =
    train.status === "running"
      ? `${train.kmh} km/h`
      : train.status === "waiting"
        ? "Waiting to enter"
        : `Expected at ${state.clock.show(train.entry_s)}`;
  const advice = train.advice
    ? `${train.advice[0]} ${train.advice[0] === "cruise" ? "at" : "to"} ${train.advice[1]} km/h`
    : "none";
  const timing = train.unscheduled ? "in no timetable" : late ? `${late} min late` : "on time";
  return html("p", {}, `${doing}, ${timing}. Advice: ${advice}.`);
}

/** @param {Service} service */
function callsOf(service) {
  const pair = (/** @type {(number | null)[]} */ times) =>
    times.flatMap((at_s) => (at_s === null ? [] : [state.clock.show(at_s)])).join("–");
  const row = (/** @type {"th" | "td"} */ tag, /** @type {string[]} */ cells) =>
    html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  const rows = service.calls.map(({ place, stop, track, booked, due, times }) =>
    row("td", [
      nameOf(place) + (stop ? "" : " (pass)"),
      booked && booked !== track ? `${track}, not ${booked}` : track,
      pair(due),
      pair(times),
    ]),
  );
  return html("table", {}, row("th", ["Place", "Track", "Booked", "Now"]), ...rows);
}

/** @param {string} id */
function describeTrack(id) {
  const { layout, live, plan } = state.views;
  const section = layout?.tracks.find((track) => track.id === id)?.section;
  const holder = (/** @type {Record<string, string> | undefined} */ held) =>
    new Map(Object.entries(held ?? {})).get(section ?? "");
  const [occupier, locker] = [holder(live?.occupied), holder(live?.locked)];
  const closure = plan?.closures.find(([track]) => track === id);
  const use = occupier
    ? `Occupied by ${codeOf(occupier)}.`
    : locker
      ? `Locked for ${codeOf(locker)}.`
      : "Free.";
  return html(
    "p",
    {},
    use,
    closure ? ` Closed until ${state.clock.show(closure[2])}; undo that to reopen it.` : "",
  );
}

function show() {
  const { live, plan, you, log } = state.views;
  const { trains, track } = state.selection;
  const train = live?.trains.find((t) => t.train === trains[0]);
  const services = (plan?.runs ?? []).filter((run) => run.train === trains[0] && run.forecast);
  const service =
    services.find((run) => run.code === turnedTo) ??
    services.find((run) => run.code === train?.code);
  const tabs = services.map(({ code }) =>
    button(
      code,
      code,
      () => {
        turnedTo = code;
        show();
      },
      { "aria-pressed": String(code === service?.code) },
    ),
  );
  refill(byId("details"), [
    ...(track ? [describeTrack(track)] : []),
    ...(train
      ? [describe(train)]
      : track
        ? []
        : [html("p", { class: "none" }, "Choose a train or a track, here or in any view.")]),
    ...(tabs.length > 1 ? [html("p", { class: "actions" }, ...tabs)] : []),
    ...(service ? [callsOf(service)] : []),
  ]);
  // Made anew only for another subject, or it would lose what is being typed.
  const subject = JSON.stringify([
    track,
    service?.code,
    service?.calls.map((call) => call.stop),
    you?.decides,
    log?.mode,
  ]);
  if (subject !== formFor) {
    formFor = subject;
    const choices = track
      ? forTrack(track)
      : service && !train?.unscheduled
        ? forService(service)
        : [];
    byId("form").replaceChildren(
      ...(you?.decides && choices.length ? [decisionForm(choices)] : []),
    );
  }
}

function showTrains() {
  const { live, plan } = state.views;
  const foreseen = new Set(plan?.runs.map((run) => run.train));
  const trains = (live?.trains ?? [])
    .filter(({ train }) => foreseen.has(train))
    .sort((a, b) => a.code.localeCompare(b.code));
  // Not while it may be open.
  if (document.activeElement !== trainChoice)
    refill(
      trainChoice,
      options([
        ["", "Train…"],
        ...trains.map(({ train, code }) => /** @type {[string, string]} */ ([train, code])),
      ]),
    );
  trainChoice.value = state.selection.trains[0] ?? "";
  trackChoice.value = state.selection.track ?? "";
}

export function startPanel() {
  watch(["live", "plan", "selection", "you", "log"], show);
  watch(["plan", "selection"], showTrains);
  watch(["layout"], () => {
    const all = state.views.layout?.tracks ?? [];
    /** @type {[string, string][]} */
    const tracks = [...Map.groupBy(all, (track) => track.name)].flatMap(([name, parts]) =>
      parts.map(({ id, place, code }, n) => {
        const part = parts.length > 1 ? `, part ${n + 1}` : "";
        const own = place ? `${id} (${nameOf(place)} ${code})` : id;
        return /** @type {[string, string]} */ ([id, name ? name + part : own]);
      }),
    );
    if (all.every((track) => track.name))
      tracks.sort((a, b) => a[1].localeCompare(b[1], undefined, { numeric: true }));
    refill(trackChoice, options([["", "Track…"], ...tracks]));
  });
  trainChoice.onchange = () => select(trainChoice.value ? [trainChoice.value] : []);
  trackChoice.onchange = () => select([], trackChoice.value || undefined);
}
