// On a small screen the lists share one place, and tabs choose between them.

import { state, watch } from "../state.js";
import { button, byId, refill } from "../widgets.js";
import { leftByRejection } from "./troubles.js";

let chosen = "trains";

/** @param {string} name */
export function chooseTab(name) {
  chosen = name;
  show();
}

function show() {
  const { live, plan, log } = state.views;
  const notes = log?.decisions.filter(({ note }) => note).length ?? 0;
  const left = leftByRejection().length;
  /** @type {[string, number, boolean][]} */
  const tabs = [
    ["Trains", 0, false],
    ["Alerts", live?.alerts.length ?? 0, Boolean(live?.alerts.some((a) => !a.acknowledged))],
    ["Conflicts", left + (plan?.conflicts.length ?? 0), left > 0],
    ["Decisions", 0, false],
    ["Notes", notes, notes > 0],
  ];
  refill(
    byId("tabs"),
    tabs.map(([title, count, urgent]) => {
      const name = title.toLowerCase();
      byId(`${name}-pane`).classList.toggle("chosen", name === chosen);
      return button(count ? `${title} ${count}` : title, name, () => chooseTab(name), {
        class: urgent ? "urgent" : "",
        "aria-pressed": String(name === chosen),
      });
    }),
  );
}

export function startTabs() {
  watch(["live", "plan", "log"], show);
  show();
}
