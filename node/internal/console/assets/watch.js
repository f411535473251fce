// Follows /v1/watch. It reads the stream itself because EventSource cannot send an API key.

import { keyEvents, open } from "./api.js";
import { now } from "./time.js";

/** Fires "change" when any answer may have changed, and "state" when `state` has. */
export const watchEvents = new EventTarget();

/** One of "connecting", "live", "locked" (reads need a key) and "offline". */
export let state = "connecting";

/** The latest changes since the page was opened, the latest first. */
export const recent = [];

const keptChanges = 8;
const retryAfter = 2000;
const longestSilence = 40_000; // the node sends something every 15 s

let connection = new AbortController();
let serial = 0;

function setState(next) {
  if (state === next) return;
  state = next;
  watchEvents.dispatchEvent(new Event("state"));
  watchEvents.dispatchEvent(new Event("change"));
}

function receive(line) {
  if (!line.startsWith("data: ")) return;
  recent.unshift({ ...JSON.parse(line.slice("data: ".length)), seenAt: now(), serial: ++serial });
  recent.splice(keptChanges);
  watchEvents.dispatchEvent(new Event("change"));
}

async function follow(signal) {
  const response = await open("v1/watch", { signal });
  setState("live");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const silence = setTimeout(() => reader.cancel(), longestSilence);
    const { value, done } = await reader.read().finally(() => clearTimeout(silence));
    if (done) return;
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    lines.forEach(receive);
  }
}

// Pages read afresh on every connection, so there is no place to resume from.
async function connect() {
  connection.abort();
  const { signal } = (connection = new AbortController());
  // A browser has six connections to a host, which tabs in the background must not use up.
  if (document.hidden) return;
  const failure = await follow(signal).catch((error) => error);
  if (signal.aborted) return;
  setState(failure?.code === "unauthorized" ? "locked" : "offline");
  if (state === "offline") setTimeout(() => signal.aborted || connect(), retryAfter);
}

export function startWatching() {
  keyEvents.addEventListener("change", connect);
  document.addEventListener("visibilitychange", connect);
  connect();
}
