// Puts refusals into plain words.

import { Refusal } from "./api.js";
import { foreign, h } from "./dom.js";
import { askForKey } from "./session.js";
import { button, notice } from "./widgets.js";

// By code: the tone, the icon, the title, and what to make of it.
const explanations = new Map(Object.entries({
  invalid: ["bad", "cross", "That was not accepted"],
  unverified: ["bad", "cross", "The evidence does not hold"],
  forbidden: ["bad", "key", "That is not allowed"],
  not_found: ["plain", "question", "Not found"],
  ambiguous: ["warn", "fork", "Two members have that name"],
  stale: ["warn", "clock", "This node's copy is too old", "A newer record, even a revocation, may not have arrived."],
  behind: ["warn", "clock", "This node is still catching up", "It lacks records, so it cannot tell yet."],
  upgrade_required: ["warn", "warning", "This node needs an upgrade to answer"],
  not_member: ["warn", "warning", "This node is not a member of the mesh"],
  not_configured: ["plain", "info", "That is not set up on this node"],
  provider_unavailable: ["warn", "clock", "The provider did not answer", "That says nothing of the evidence. Try again."],
  rate_limited: ["warn", "clock", "Too many requests"],
  unreachable: ["warn", "warning", "The node cannot be reached", "Check that it is running, and your connection."],
  unreadable: ["warn", "warning", "The answer cannot be read", "Something other than the node may have sent it, such as a proxy."],
}));

/** Quotes an error as it came. */
const quote = (text) => text && h("p", { class: "said" }, foreign(text));

/** Explains an error. A page may have its own title and advice for it. */
export function problem(error, ownTitle, ...ownAdvice) {
  if (!(error instanceof Refusal)) {
    console.error(error);
    return notice("bad", "warning", "The answer cannot be shown", h("p", {}, "It is not what this console expects."), quote(error.message));
  }
  if (error.code === "unauthorized") {
    return notice("plain", "key", "This node needs an API key",
      h("p", {}, "It did not get one that it knows."), button("Enter an API key", () => askForKey(), "primary"));
  }
  const [tone, symbol, title, advice] = explanations.get(error.code) ?? ["bad", "warning", "The node refused"];
  return notice(tone, symbol, ownTitle ?? title, advice && h("p", {}, advice), quote(error.message), ownAdvice);
}
