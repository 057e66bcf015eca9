// Small controls and helpers that the console's parts share.

import { html } from "../drawing/dom.js";
import { post } from "./link.js";
import { select, state } from "./state.js";

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces only the nodes that differ, so that focus and a click under way survive the rest.
 * @param {Element} parent @param {Element[]} children
 */
export function refill(parent, children) {
  const active = document.activeElement;
  const key = parent.contains(active) && active?.getAttribute("data-key");
  patch(parent, children);
  if (key && document.activeElement !== active)
    [...parent.querySelectorAll("button")]
      .find((element) => element.dataset.key === key)
      ?.focus({ preventScroll: true });
}

/** @param {Node} parent @param {Node[]} children */
function patch(parent, children) {
  children.forEach((child, n) => {
    const old = parent.childNodes[n];
    if (!old) parent.appendChild(child);
    else if (old.isEqualNode(child)) return;
    else if (old.cloneNode().isEqualNode(child.cloneNode())) patch(old, [...child.childNodes]);
    else old.replaceWith(child);
  });
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** `key` tells it from all that do something else. @param {string} text @param {string} key @param {() => void} act */
export function button(text, key, act, attributes = {}) {
  const element = html("button", { type: "button", "data-key": key, ...attributes }, text);
  element.onclick = act;
  return element;
}

/** A button that sends something. @param {string} text @param {string} path @param {object} body */
export function action(text, path, body) {
  return button(text, path + JSON.stringify(body), () => send(path, body), {
    disabled: !state.views.you?.decides,
  });
}

/** Says what came of it, and whether it was done. @param {string} path @param {object} body */
export async function send(path, body) {
  const answer = await ask(path, body);
  if (answer) byId("answer").textContent = `Done${answer.text ? `: ${answer.text}` : ""}.`;
  return Boolean(answer);
}

/** The gateway's answer, unless it refuses; that is then shown. @param {string} path @param {object} body */
export async function ask(path, body) {
  const shown = byId("answer");
  shown.className = "";
  shown.textContent = "Working…";
  const answer = await post(path, body);
  shown.className = answer.error ? "refused" : "";
  shown.textContent = answer.error ? `Refused: ${answer.error}.` : "";
  return answer.error ? null : answer;
}

/** @param {string} id @param {HTMLElement[]} items @param {string} none */
export function list(id, items, none) {
  refill(byId(id), items.length ? items : [html("li", { class: "none" }, none)]);
}

/** @param {number} time_s */
export function time(time_s) {
  return html("time", {}, state.clock.show(time_s));
}

/** Text that selects some trains. @param {string} text @param {string[]} trains */
export function choosing(text, trains) {
  const chosen =
    trains.length > 0 && trains.every((train) => state.selection.trains.includes(train));
  return button(text, JSON.stringify([text, trains]), () => select(trains), {
    class: "plain",
    "aria-pressed": String(chosen),
  });
}

/** @param {[string, string][]} choices Values, with their texts. */
export function options(choices) {
  return choices.map(([value, text]) => html("option", { value }, text));
}
