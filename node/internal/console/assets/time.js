// Times, by the node's clock: a wrong clock in the browser must not make a copy look fresh.

import { h } from "./dom.js";

/** Members report every 2 s in a small mesh, and less often in a large one. */
export const worryingLag = 30_000;

let skew = 0;

/** Takes a Date header. It has whole seconds, so a small difference is no skew. */
export function setClock(header) {
  const difference = Date.parse(header) + 500 - Date.now();
  skew = Math.abs(difference) > 2000 ? difference : 0;
}

export const now = () => Date.now() + skew;

const units = [["year", 365 * 86_400_000], ["day", 86_400_000], ["h", 3_600_000], ["min", 60_000], ["s", 1000]];

/** Writes milliseconds in their largest unit, as "3 min" or "2 days". */
export function span(ms) {
  const [unit, size] = units.find(([, size]) => ms >= size) ?? units.at(-1);
  const count = Math.round(ms / size);
  return `${count} ${unit}${count > 1 && size >= 86_400_000 ? "s" : ""}`;
}

function timeElement(when, write) {
  const date = new Date(when);
  // An issuer can sign a time that Date cannot hold.
  if (Number.isNaN(date.getTime())) return h("span", {}, "beyond the calendar");
  return h("time", { datetime: date.toISOString(), title: date.toISOString() }, write(date));
}

const days = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const minutes = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const day = (when) => timeElement(when, days.format);
export const moment = (when) => timeElement(when, minutes.format);

export function ago(when) {
  return timeElement(when, (date) => (now() - date < 2000 ? "just now" : `${span(now() - date)} ago`));
}
