// A form that writes to the node.

import { h, show } from "./dom.js";
import { problem } from "./problems.js";
import { needScope } from "./session.js";

/**
 * Makes a form with a button for each action, the last being the main one and the first
 * the one that Enter presses. An action's run gets the trimmed values and returns what
 * to show. A key of the scope is asked for if need be, and what was typed always stays.
 */
export function form(scope, fields, ...actions) {
  const outcome = h("div", { class: "outcome", tabindex: -1 });
  const buttons = actions.map(({ label, kind = "primary", partial }, i) =>
    h("button", { class: `button ${i === actions.length - 1 ? kind : ""}`, formnovalidate: partial }, label));

  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    const { run } = actions[Math.max(0, buttons.indexOf(event.submitter))];
    const values = Object.fromEntries([...new FormData(element)].map(([name, value]) => [name, value.trim()]));
    show(outcome);
    try {
      if (await needScope(scope)) show(outcome, await run(values));
    } catch (error) {
      show(outcome, problem(error));
    }
    element.ariaBusy = null;
    if (outcome.hasChildNodes()) outcome.focus();
  }
  const element = h("form", { class: "form", onsubmit }, fields, h("div", { class: "actions" }, buttons), outcome);
  return element;
}
