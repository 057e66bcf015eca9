// The proposals, as cards that keep their places, and the routes that are wanted in manual mode.

/** @import { Option } from "../types.js" */
import { html } from "../../drawing/dom.js";
import { nameOf, now, select, showPreview, state, watch } from "../state.js";
import { action, button, byId, choosing, refill, send, time } from "../widgets.js";
import { conflictInWords, duration, minutes } from "../wording.js";

const SHOWN_S = 60;
const SOON_S = 45;
const WANTED_S = 300;
const PAYERS_NAMED = 3;
/** A card that has just come takes no click, which may have been meant for the last in its place. */
const SETTLING_MS = 700;

/** What stands in each place. @type {({key: string, since_ms: number} | null)[]} */
let places = [];

const least = /** @type {HTMLInputElement} */ (byId("least"));

/** @param {Option} option */
const idOf = ({ key, offered_s }) => `${key} ${offered_s}`;

/** @param {Option} option */
function isShown({ outcome, closed_s }) {
  return outcome !== "rejected" || now() < closed_s + SHOWN_S;
}

/** @param {Option} option */
function whoPays({ effects }) {
  const payers = effects.filter((e) => e.after_s > e.before_s).toReversed();
  const named = payers
    .slice(0, PAYERS_NAMED)
    .map((e) => `${e.service} +${duration(e.after_s - e.before_s)}`);
  const more = payers.length > PAYERS_NAMED ? ` and ${payers.length - PAYERS_NAMED} more` : "";
  return payers.length ? `Paid by ${named.join(", ")}${more}.` : "No train loses time.";
}

/** @param {Option} option */
function deadline({ outcome, needed_s, decide_by_s, offered_s }) {
  if (outcome === "adopted") return html("small", {}, `adopted ${state.clock.show(offered_s)}`);
  if (outcome) return html("small", {}, outcome);
  const [left_s, last] = [needed_s - now(), state.clock.show(decide_by_s)];
  const text =
    left_s > 0 ? `by ${state.clock.show(needed_s)} (${minutes(left_s)})` : `now, until ${last}`;
  const title = `Later it saves less, and after ${last} it can no longer be done`;
  return html("time", { class: left_s < SOON_S ? "late" : "", title }, text);
}

/** @param {Option} option @param {number} since_ms */
function actions(option, since_ms) {
  const { key, title, outcome, reason, cause, decision, trains } = option;
  const deciding = (/** @type {string} */ text, /** @type {string} */ kind) =>
    button(
      text,
      `${kind} ${idOf(option)}`,
      () => {
        if (performance.now() < since_ms + SETTLING_MS) return;
        // The button is about to go, and the focus must not fall to the page or to another card.
        cardOf(option)?.focus();
        send("decide", { [kind]: { key } });
      },
      { disabled: !state.views.you?.decides, class: kind },
    );
  const open = button(title.startsWith("Recovery") ? "Steps" : "What if", `open ${key}`, () => {
    select(trains);
    showPreview({ key });
  });
  if (outcome === "withdrawn") return [html("small", { title: reason }, `${reason}.`)];
  if (outcome) return [open, ...(decision ? [action("Undo", "decide", { undo: decision })] : [])];
  return [
    deciding("Accept", "accept"),
    deciding("Reject", "reject"),
    open,
    html("small", { title: cause }, cause),
  ];
}

/** @param {Option} option @param {number} since_ms */
function card(option, since_ms) {
  const { title, trains, resolves, gain, outcome } = option;
  const more = resolves.length > 1 ? `, and ${resolves.length - 1} more` : "";
  const conflict = resolves.length ? `◆ ${conflictInWords(resolves[0])}${more}` : "Frees the way";
  const name = choosing(title, trains);
  name.classList.add("title");
  name.title = title;
  const pays = whoPays(option);
  return html(
    "li",
    { class: `proposal ${outcome || "open"}`, tabindex: -1, "data-card": idOf(option) },
    name,
    html("span", { title: conflict }, conflict),
    html("span", { title: `${gain}. ${pays}` }, html("b", { class: "gains" }, gain), `. ${pays}`),
    html("span", { class: "actions" }, ...actions(option, since_ms), deadline(option)),
  );
}

/** @param {Option} option @returns {HTMLElement | undefined} */
function cardOf(option) {
  const cards = /** @type {HTMLElement[]} */ ([...byId("proposals").children]);
  return cards.find((element) => element.dataset.card === idOf(option));
}

function showProposals() {
  const { plan, log } = state.views;
  const options = new Map((plan?.options ?? []).filter(isShown).map((o) => [idOf(o), o]));
  places = places.map((place) => (place && options.has(place.key) ? place : null));
  for (const key of options.keys()) {
    if (places.some((place) => place?.key === key)) continue;
    const free = places.indexOf(null);
    places[free < 0 ? places.length : free] = { key, since_ms: performance.now() };
  }
  places.length = places.findLastIndex(Boolean) + 1;
  const list = byId("proposals");
  const focused = [...list.children].findIndex((item) => item.contains(document.activeElement));
  refill(
    list,
    places.map((place) => {
      const option = place && options.get(place.key);
      const vacant = html("li", { class: "proposal vacant", tabindex: -1 });
      return option ? card(option, place.since_ms) : vacant;
    }),
  );
  if (focused >= 0 && !list.contains(document.activeElement))
    /** @type {HTMLElement} */ (list.children[focused] ?? byId("no-proposals")).focus();
  const count = [...options.values()].filter(({ outcome }) => !outcome).length;
  byId("proposal-count").textContent = count ? `${count}` : "";
  const asks = log?.mode !== "MODE_SUPERVISION";
  byId("no-proposals").textContent = places.length
    ? ""
    : asks
      ? "Nothing waits for approval."
      : "Each plan is adopted by itself. Those that gain much are shown here.";
}

function showWanting() {
  const wanting = (state.views.plan?.trains ?? [])
    .flatMap(({ train, wants }) =>
      wants && wants.by_s < now() + WANTED_S ? [{ train, ...wants }] : [],
    )
    .sort((a, b) => a.by_s - b.by_s);
  refill(
    byId("wanting"),
    wanting.map(({ train, service, place, by_s }) =>
      html(
        "li",
        { class: by_s <= now() ? "late" : "" },
        by_s <= now() ? html("time", {}, "now") : time(by_s),
        choosing(`${service} needs a route`, [train]),
        ...(place
          ? [action(`To ${nameOf(place)}`, "decide", { set_route: { service, place } })]
          : []),
        action("All the way", "decide", { set_route: { service } }),
      ),
    ),
  );
}

/** Puts the focus on the proposal that must be decided first, or else on a route that is wanted. */
export function focusMostUrgent() {
  const open = (state.views.plan?.options ?? []).filter((option) => !option.outcome);
  const first = open.sort((a, b) => a.needed_s - b.needed_s)[0];
  const accept = first && cardOf(first)?.querySelector(".accept:enabled");
  const target =
    accept ?? (first && cardOf(first)) ?? byId("wanting").querySelector("li > :last-child");
  /** @type {HTMLElement} */ (target ?? byId("no-proposals")).focus();
  if (first) select(first.trains);
}

export function startProposals() {
  byId("no-proposals").tabIndex = -1;
  watch(["plan", "live", "log", "you", "selection"], showProposals);
  watch(["plan", "you", "selection"], showWanting);
  const showLeast = () => {
    least.value = String((state.views.log?.least_gain_s ?? 0) / 60);
  };
  watch(["log", "you"], () => {
    least.disabled = !state.views.you?.decides;
    if (document.activeElement !== least) showLeast();
  });
  least.onchange = async () => {
    const gain_s = 60 * Number(least.value);
    if (!(least.value && (await send("decide", { least_gain_s: gain_s })))) showLeast();
  };
}
