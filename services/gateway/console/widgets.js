// Small controls and helpers that the console's parts share.

import { html } from "../drawing/dom.js";
import { post } from "./link.js";
import { state } from "./state.js";

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Replaces only the children that differ, so that focus and a click under way survive the rest.
 * @param {Element} parent @param {Element[]} children
 */
export function refill(parent, children) {
  const focused =
    parent.contains(document.activeElement) && document.activeElement?.getAttribute("data-key");
  children.forEach((child, n) => {
    const old = parent.children[n];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild?.remove();
  const again = [...parent.querySelectorAll("button")].find(
    (element) => element.dataset.key === focused,
  );
  again?.focus();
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

/** Says what came of it. @param {string} path @param {object} body */
export async function send(path, body) {
  const answer = byId("answer");
  answer.className = "";
  answer.textContent = "Working…";
  const { text = "", error } = await post(path, body);
  answer.className = error ? "refused" : "";
  answer.textContent = error
    ? `Refused: ${error}.`
    : `${path === "what-if" ? "What if" : "Done"}${text && ": "}${text}.`;
}

/** @param {[string, string][]} choices Values, with their texts. */
export function options(choices) {
  return choices.map(([value, text]) => html("option", { value }, text));
}
