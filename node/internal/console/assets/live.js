// Keeps part of a page up to date.

import { keyEvents } from "./api.js";
import { h, patch } from "./dom.js";
import { problem } from "./problems.js";
import { watchEvents } from "./watch.js";

// A busy mesh changes faster than anyone can read.
const shortestGap = 500;

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Renders again the live element that another is in. */
export const refresh = (inner) => inner.dispatchEvent(new Event("refresh", { bubbles: true }));

/**
 * Returns an element that shows what render gives, until the signal ends. It renders
 * again after each change in the mesh, and every so many milliseconds, since neither
 * lag nor expiry sends an event. If render fails the last answer goes: it may be wrong by now.
 */
export function live(signal, every, render, explain = problem) {
  const element = h("div", { class: "stack" }, h("p", { class: "loading" }, "Asking the node…"));
  let wake = () => {};
  element.addEventListener("refresh", () => wake());
  watchEvents.addEventListener("change", () => wake(), { signal });
  keyEvents.addEventListener("change", () => wake(), { signal });
  document.addEventListener("visibilitychange", () => wake(), { signal });

  (async () => {
    while (!signal.aborted) {
      const { promise: woken, resolve } = Promise.withResolvers();
      wake = resolve;
      patch(element, await render(element).catch(explain));
      await pause(shortestGap);
      await (document.hidden ? woken : Promise.race([woken, pause(every - shortestGap)]));
    }
  })();
  return element;
}
