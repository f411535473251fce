// Labelled controls.

import { h } from "./dom.js";

let serial = 0;

function labelled(label, hint, control) {
  control.id = `field-${++serial}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const optional = control.matches("input[type=text], textarea") && !control.required;
  return h("div", { class: `field ${control.type}` },
    h("label", { for: control.id }, label, optional && h("span", {}, " optional")),
    control, hint && h("p", { id: `${control.id}-hint` }, hint));
}

const verbatim = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };

export function input(name, label, hint, attributes = {}) {
  return labelled(label, hint, h("input", { name, type: "text", ...verbatim, ...attributes }));
}

export function textarea(name, label, hint, attributes = {}) {
  return labelled(label, hint, h("textarea", { name, rows: 5, class: "mono", ...verbatim, ...attributes }));
}

/** Takes pairs of a value and its label. The first is chosen. */
export function select(name, label, hint, options, attributes = {}) {
  return labelled(label, hint, h("select", { name, ...attributes }, options.map(([value, text]) => h("option", { value }, text))));
}

export const sideBySide = (...fields) => h("div", { class: "side-by-side" }, fields);
