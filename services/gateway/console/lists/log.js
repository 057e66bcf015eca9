// The decisions that have been made, and the notes for the next shift.

/** @import { Log } from "../types.js" */
import { html } from "../../drawing/dom.js";
import { state, watch } from "../state.js";
import { action, byId, list, send, time } from "../widgets.js";

/** @param {Log["decisions"][number]} decision @param {string} text @param {string} undoing */
function entry({ id, who, time_s, undoable }, text, undoing) {
  return html(
    "li",
    {},
    time(time_s),
    html("span", {}, text, html("small", {}, ` ${who}`)),
    ...(undoable ? [action(undoing, "decide", { undo: id })] : []),
  );
}

function show() {
  const decisions = state.views.log?.decisions ?? [];
  const [notes, others] = [true, false].map((wanted) =>
    decisions.filter(({ note }) => Boolean(note) === wanted),
  );
  list(
    "decisions",
    others.map((d) => entry(d, d.text, "Undo")),
    "None yet.",
  );
  list(
    "notes",
    notes.map((d) => entry(d, d.note, "Remove")),
    "None.",
  );
  for (const control of byId("note-form").querySelectorAll("input, button"))
    control.toggleAttribute("disabled", !state.views.you?.decides);
}

export function startLog() {
  const note = /** @type {HTMLInputElement} */ (byId("note"));
  watch(["log", "you"], show);
  byId("note-form").onsubmit = async (event) => {
    event.preventDefault();
    if (await send("decide", { note: note.value })) note.value = "";
  };
}
