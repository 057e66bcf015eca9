// The form in which a dispatcher fills in a decision.

/** @import { Outlook } from "../types.js" */
/** @import { Answers, Choice } from "./decisions.js" */
import { html } from "../../drawing/dom.js";
import { closeWhatIf, showPreview } from "../state.js";
import { ask, button, options, refill, send } from "../widgets.js";

/** Asks for one of the choices, and for what that one needs. @param {Choice[]} choices */
export function decisionForm(choices) {
  const which = html(
    "select",
    { name: "decision" },
    ...options(choices.map(({ title }) => [title, title])),
  );
  const fields = html("span", { class: "fields" });
  const whatIf = button("What if", "what-if", async () => {
    if (!form.reportValidity()) return;
    const body = chosen().body(answers());
    const outlook = /** @type {(Outlook & {title: string}) | null} */ (await ask("what-if", body));
    if (outlook) showPreview({ title: outlook.title, body, outlook });
  });
  const form = html(
    "form",
    {},
    html("label", {}, "Decision", which),
    fields,
    html("span", { class: "actions" }, html("button", {}, "Apply"), whatIf),
  );
  /** @type {(HTMLSelectElement | HTMLInputElement)[]} */
  let inputs = [];
  /** @type {() => Answers} */
  const answers = () => Object.fromEntries(inputs.map((input) => [input.name, input.value]));
  const chosen = () => choices[which.selectedIndex];

  /** Later choices depend on earlier answers. */
  function offer() {
    chosen().questions.forEach((question, n) => {
      if (question.choices) refill(inputs[n], options(question.choices(answers())));
    });
  }

  function pose() {
    const { questions, path, untried } = chosen();
    inputs = questions.map(({ name, choices, input }) =>
      choices ? html("select", { name }) : html("input", { name, ...input }),
    );
    fields.replaceChildren(...questions.map(({ label }, n) => html("label", {}, label, inputs[n])));
    whatIf.hidden = Boolean(path || untried);
    offer();
  }

  which.onchange = pose;
  fields.onchange = offer;
  form.oninput = closeWhatIf;
  form.onsubmit = (event) => {
    event.preventDefault();
    closeWhatIf();
    send(chosen().path ?? "decide", chosen().body(answers()));
  };
  pose();
  return form;
}
