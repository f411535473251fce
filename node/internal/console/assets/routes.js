// The console's addresses. They are fragments, so the node serves one page, below any path.

import { queryString } from "./api.js";

/** Returns the address of a page, such as #/resolve/bot%40alpha?max_age=30s. */
export function href(page, argument = "", parameters = {}) {
  return `#/${page}${argument && `/${encodeURIComponent(argument.toWellFormed())}`}${queryString(parameters)}`;
}

export function currentRoute() {
  const [, page, argument, query] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s);
  return { page, argument: decode(argument), parameters: new URLSearchParams(query) };
}

function decode(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // the node says what is wrong with it
  }
}

/** Moves ?pubkey=, and what Stripe's return adds to it, into the onboarding page's address. */
export function adoptQuery() {
  const outside = new URLSearchParams(location.search);
  if (!outside.has("pubkey")) return;
  const kept = ["pubkey", "anchor_id", "error", "error_code"].map((name) => [name, outside.get(name)]);
  const method = outside.has("anchor_id") || outside.has("error_code") ? "stripe" : "";
  history.replaceState(null, "", location.pathname + href("onboard", method, Object.fromEntries(kept)));
}
