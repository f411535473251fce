// A question that must be answered before anything else.

import { h } from "./dom.js";
import { button } from "./widgets.js";

/**
 * Shows a modal form. When it is submitted, act gets its values and returns nothing
 * to close it, or a complaint to show. The promise says whether act succeeded.
 */
export function ask({ title, body, verb, kind = "primary", act }) {
  const complaint = h("div", { role: "alert" });
  const submit = h("button", { class: `button ${kind}` }, verb);
  const { promise, resolve } = Promise.withResolvers();

  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaDisabled) return;
    submit.ariaDisabled = "true";
    const failure = await act(Object.fromEntries(new FormData(event.target)));
    submit.ariaDisabled = null;
    if (failure) complaint.replaceChildren(failure);
    else dialog.close("done");
  }
  function onclose() {
    dialog.remove();
    resolve(dialog.returnValue === "done");
  }
  const dialog = h("dialog", { "aria-label": title, onclose },
    h("form", { class: "form", onsubmit }, h("h2", {}, title), body, complaint,
      h("div", { class: "actions" }, button("Cancel", () => dialog.close()), submit)));
  document.body.append(dialog);
  dialog.showModal();
  return promise;
}
