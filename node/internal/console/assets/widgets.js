// The pieces that pages are made of. A tone is "good", "warn", "bad" or "plain".

import { foreign, h, show } from "./dom.js";
import { icon } from "./icons.js";
import { href } from "./routes.js";

export function heading(title, lede) {
  return h("header", { class: "heading", "data-key": "heading" }, h("h1", {}, title), h("p", {}, lede));
}

export function card(title, body, aside) {
  return h("section", { class: "card", "data-key": title }, h("header", {}, h("h2", {}, title), aside), body);
}

export const pill = (tone, text) => h("span", { class: `pill ${tone}` }, text);

export const empty = (...text) => h("p", { class: "empty" }, text);

export function button(label, onclick, kind = "") {
  return h("button", { type: "button", class: `button ${kind}`, onclick }, label);
}

export const buttonLink = (label, address, kind = "") => h("a", { class: `button ${kind}`, href: address }, label);

export function notice(tone, symbol, title, ...body) {
  return h("div", { class: `notice ${tone}`, "data-key": `notice ${title}` },
    h("div", { role: "status" }, icon(symbol), h("h2", {}, title)), body);
}

/** Lists pairs of a name and a value, without those that have no value. */
export function facts(...pairs) {
  const rows = pairs.filter(([, value]) => value);
  return h("dl", { class: "facts" }, rows.map(([name, value]) => h("div", { "data-key": name }, h("dt", {}, name), h("dd", {}, value))));
}

export function figures(...pairs) {
  return h("dl", { class: "figures" }, pairs.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));
}

/** Makes a table whose rows become blocks on a phone. Each row is its key and then its cells. */
export function table(caption, columns, rows) {
  const cell = (content, i) => h(i === 0 ? "th" : "td", { scope: i === 0 && "row", "data-label": columns[i] }, content);
  return h("table", { "aria-label": caption },
    h("thead", {}, h("tr", {}, columns.map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", {}, rows.map(([key, ...cells]) => h("tr", { "data-key": key }, cells.map(cell)))));
}

export const count = (n) => n.toLocaleString();

export const shorten = (text, head = 16) => (text.length > head + 8 ? `${text.slice(0, head)}…${text.slice(-6)}` : text);

/** Links to the answer about a key or an agent. */
export const lookupLink = (query, label = query) => h("a", { href: href("resolve", query) }, label);

export const keyLink = (key) => lookupLink(key, h("code", { title: key }, shorten(key)));

let toastTimer;

export function toast(text) {
  const element = document.getElementById("toast");
  show(element, h("p", {}, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(element), 4000);
}

/** Shows a value in full, with a button that copies it. */
export function copyable(what, text) {
  async function copy({ currentTarget }) {
    try {
      await navigator.clipboard.writeText(text);
      toast(`Copied the ${what}.`);
    } catch {
      // There is no clipboard on plain HTTP.
      getSelection().selectAllChildren(currentTarget.previousSibling);
      toast(`Selected the ${what}, for you to copy.`);
    }
  }
  return text && h("span", { class: "copyable" }, h("code", {}, foreign(text)),
    h("button", { type: "button", "aria-label": `Copy the ${what}`, title: "Copy", onclick: copy }, icon("copy")));
}

export const folded = (summary, ...body) => h("details", {}, h("summary", {}, summary), body);
