// The form in which a dispatcher fills in a decision.

/** @import { Answers, Choice } from "./decisions.js" */
import { html } from "../drawing/dom.js";
import { button, options, refill, send } from "./widgets.js";

/** Asks for one of the choices, and for what that one needs. @param {Choice[]} choices */
export function decisionForm(choices) {
  const which = html(
    "select",
    { name: "decision" },
    ...options(choices.map(({ title }) => [title, title])),
  );
  const fields = html("span", { class: "fields" });
  const whatIf = button("What if", "what-if", () => submit("what-if"));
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
  const submit = (/** @type {string} */ path) =>
    form.reportValidity() && send(path, chosen().body(answers()));

  /** Later choices depend on earlier answers. */
  function offer() {
    chosen().questions.forEach((question, n) => {
      if (question.choices) refill(inputs[n], options(question.choices(answers())));
    });
  }

  function ask() {
    const { questions, path } = chosen();
    inputs = questions.map(({ name, choices, usual }) =>
      choices
        ? html("select", { name })
        : html("input", { name, type: "number", min: 0, value: usual, required: "" }),
    );
    fields.replaceChildren(...questions.map(({ label }, n) => html("label", {}, label, inputs[n])));
    whatIf.hidden = Boolean(path);
    offer();
  }

  which.onchange = ask;
  fields.onchange = offer;
  form.onsubmit = (event) => {
    event.preventDefault();
    submit(chosen().path ?? "decide");
  };
  ask();
  return form;
}
