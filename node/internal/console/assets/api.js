// Calls the node, and keeps the API key.

import { setClock } from "./time.js";

/** The node's API, wherever a proxy has put it. */
export const base = new URL("..", import.meta.url);

// The key lasts as long as the tab, so that it survives a reload and a visit to
// Stripe. The slot names the path because nodes can share an origin.
const slot = `idmesh-api-key:${base.pathname}`;
let apiKey = stored((storage) => storage.getItem(slot)) ?? "";

/** Uses the tab's storage, unless the browser forbids it. */
export function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

/** Fires "change" when the key does. */
export const keyEvents = new EventTarget();

export const hasKey = () => apiKey !== "";

export function setKey(key) {
  apiKey = key;
  stored((storage) => (key ? storage.setItem(slot, key) : storage.removeItem(slot)));
  keyEvents.dispatchEvent(new Event("change"));
}

/** A request that did not succeed. The code is the node's, "unreachable" or "unreadable". */
export class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

const patience = 30_000;

/** Returns a response that is a success, with its body unread. */
export async function open(path, { body, once, key = apiKey, signal = AbortSignal.timeout(patience) } = {}) {
  const headers = {
    ...(key && { "X-API-Key": key }),
    ...(body && { "Content-Type": "application/json" }),
    ...(once && { "Idempotency-Key": once }),
  };
  // A redirect would carry the key to wherever it led.
  const request = { method: body ? "POST" : "GET", headers, body, signal, redirect: "error" };
  const response = await fetch(new URL(path, base), request).catch(() => {
    throw new Refusal("unreachable", body ? "The request may or may not have been carried out." : "");
  });
  setClock(response.headers.get("Date"));
  if (response.ok) return response;
  const { code, error } = await read(response);
  if (code === "unauthorized" && key && key === apiKey) setKey("");
  throw new Refusal(code, error);
}

async function read(response) {
  const answer = await response.json().catch(() => null);
  if (answer instanceof Object && (response.ok || typeof answer.code === "string")) return answer;
  throw new Refusal("unreadable", `It came with HTTP status ${response.status}.`);
}

/** Writes a query string, without the parameters that are empty. */
export function queryString(parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => (value ?? "") !== "");
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

export async function get(path, parameters, options) {
  return read(await open(path + queryString(parameters), options));
}

/** Posts an object, or a string that is JSON already. */
export async function post(path, body, options) {
  return read(await open(path, { body: typeof body === "string" ? body : JSON.stringify(body), ...options }));
}

const secondClick = 5_000;
let lastCreation = {};

/**
 * Posts to a route that creates something. If a form is sent again with the same values, just
 * after a success or at any time after a failure, the node gets the same request under the
 * same Idempotency-Key, and creates no second thing.
 */
export async function create(path, values, body) {
  const what = JSON.stringify([path, values]);
  if (lastCreation.what !== what || performance.now() - lastCreation.answeredAt > secondClick) {
    // randomUUID is missing from a page that was not served over HTTPS.
    lastCreation = { what, body, once: crypto.getRandomValues(new Uint32Array(4)).join("-"), answeredAt: Infinity };
  }
  const creation = lastCreation;
  const answer = await post(path, creation.body, { once: creation.once });
  creation.answeredAt = performance.now();
  return answer;
}
