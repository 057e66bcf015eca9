// Proposals, conflicts, decisions and alerts.

/** @import { Conflict } from "../drawing/types.js" */
import { html } from "../drawing/dom.js";
import { codeOf, select, spoken, state, watch } from "./state.js";
import { action, button, byId, refill } from "./widgets.js";

const CONFLICTS_SHOWN = 40;
const RESOLVED_SHOWN = 2;

/** @param {string} id @param {HTMLElement[]} items @param {string} none */
function list(id, items, none) {
  refill(byId(id), items.length ? items : [html("li", { class: "none" }, none)]);
}

/** @param {Conflict} conflict */
function inWords({ kind, trains, where }) {
  return `${trains.map(codeOf).join(" and ")}: ${kind} at ${spoken(where)}`;
}

/** @param {number} time_s */
function time(time_s) {
  return html("time", {}, state.clock.show(time_s));
}

/** @param {string} text @param {string[]} trains */
function choosing(text, trains) {
  const chosen =
    trains.length > 0 && trains.every((train) => state.selection.trains.includes(train));
  return button(text, JSON.stringify([text, trains]), () => select(trains), {
    class: "plain",
    "aria-pressed": String(chosen),
  });
}

function showProposals() {
  const { plan, log } = state.views;
  const asks = log?.mode !== "MODE_SUPERVISION";
  const items = (plan?.options ?? []).map(({ key, text, trains, resolves }, rank) => {
    const actions = [
      action("Accept", "decide", { accept: { key } }),
      action("Reject", "decide", { reject: { key } }),
      action("What if", "what-if", { accept: { key } }),
    ];
    const told = resolves.slice(0, RESOLVED_SHOWN).map(inWords).join("; ");
    const more =
      resolves.length > RESOLVED_SHOWN ? `; and ${resolves.length - RESOLVED_SHOWN} more` : "";
    return html(
      "li",
      { class: "proposal" },
      choosing(`${asks ? `${rank + 1}.` : "Adopted:"} ${text}`, trains),
      html("small", {}, told && `Resolves ${told}${more}`),
      ...(asks ? [html("span", { class: "actions" }, ...actions)] : []),
    );
  });
  list("proposals", items, asks ? "Nothing waits for approval." : "Each is adopted by itself.");
}

function showConflicts() {
  const conflicts = state.views.plan?.conflicts ?? [];
  const items = conflicts
    .slice(0, CONFLICTS_SHOWN)
    .map((conflict) =>
      html(
        "li",
        {},
        time(conflict.time_s),
        choosing(inWords(conflict), conflict.trains),
        html("small", {}, `${conflict.shortfall_s} s`),
      ),
    );
  byId("conflict-count").textContent = conflicts.length ? `${conflicts.length}, soonest first` : "";
  list("conflicts", items, "None is foreseen.");
}

function showLog() {
  const { decisions = [], alerts = [] } = state.views.log ?? {};
  const decided = decisions.map(({ id, who, time_s, text, undoable }) =>
    html(
      "li",
      {},
      time(time_s),
      html("span", {}, text, html("small", {}, ` ${who}`)),
      ...(undoable ? [action("Undo", "decide", { undo: id })] : []),
    ),
  );
  list("decisions", decided, "None yet.");
  list(
    "alerts",
    alerts.map(({ time_s, text }) => html("li", {}, time(time_s), html("span", {}, text))),
    "None.",
  );
}

export function startLists() {
  watch(["plan", "log", "you", "selection"], showProposals);
  watch(["plan", "selection"], showConflicts);
  watch(["log", "you"], showLog);
}
