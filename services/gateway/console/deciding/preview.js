// What a proposal or a decision would do: its steps, and each train before and after.

/** @import { Effect } from "../types.js" */
import { html } from "../../drawing/dom.js";
import { nameOf, previewed, showPreview, state, watch } from "../state.js";
import { button, byId, refill, send } from "../widgets.js";
import { minutes } from "../wording.js";

/** @param {number} change_s */
function change(change_s) {
  const text = `${change_s < 0 ? "−" : "+"}${minutes(change_s)}`;
  return html("td", { class: change_s < 0 ? "gains" : "costs" }, text);
}

/** @param {Effect[]} effects */
function table(effects) {
  const heads = ["Service", "Late at", "Without", "With", "Change"];
  const size_s = (/** @type {Effect} */ effect) => Math.abs(effect.after_s - effect.before_s);
  const rows = effects
    .toSorted((a, b) => size_s(b) - size_s(a))
    .map(({ service, place, before_s, after_s }) => {
      const cells = [
        service,
        place ? nameOf(place) : "leaving the area",
        minutes(before_s),
        minutes(after_s),
      ];
      return html(
        "tr",
        {},
        ...cells.map((cell) => html("td", {}, cell)),
        change(after_s - before_s),
      );
    });
  const total_s = effects.reduce((sum, e) => sum + e.after_s - e.before_s, 0);
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, ...heads.map((head) => html("th", {}, head)))),
    html("tbody", {}, ...rows),
    html(
      "tfoot",
      {},
      html("tr", {}, html("td", { colspan: 4 }, "Minutes in all"), change(total_s)),
    ),
  );
}

function show() {
  const [{ preview }, outlook] = [state, previewed()];
  const pane = byId("preview");
  pane.hidden = !outlook;
  if (!preview || !outlook) return;
  const option =
    "key" in preview ? state.views.plan?.options.find((o) => o.key === preview.key) : null;
  const body = "key" in preview ? { accept: { key: preview.key } } : preview.body;
  const apply = button(
    option ? "Accept" : "Apply",
    JSON.stringify(body),
    async () => (await send("decide", body)) && showPreview(null),
    { disabled: !state.views.you?.decides || Boolean(option?.outcome) },
  );
  const { gain, steps, effects, dropped = [], remedy } = outlook;
  const stops = dropped.map(([service, place]) => `${service} at ${nameOf(place)}`).join(", ");
  const title = "key" in preview ? option?.title : preview.title;
  refill(pane, [
    html(
      "div",
      { class: "bar" },
      html("h2", {}, option?.outcome || "What if"),
      html("b", {}, `${title}: ${gain}`),
      apply,
      button("Close", "close", () => showPreview(null)),
    ),
    html(
      "div",
      { class: "scroll" },
      html("p", {}, option?.reason ? `${option.reason}.` : remedy ? `${remedy}.` : ""),
      html("ol", {}, ...steps.map((step) => html("li", {}, step))),
      effects.length ? table(effects) : html("p", { class: "none" }, "No train gains or loses."),
      html("p", { class: "costs" }, stops && `Stops that are not made, and not counted: ${stops}.`),
    ),
  ]);
}

export function startPreview() {
  watch(["preview", "plan", "you"], show);
}
