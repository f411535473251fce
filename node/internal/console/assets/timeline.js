// An agent's key history, the latest step first.

import { foreign, h } from "./dom.js";
import { icon } from "./icons.js";
import { statusPill } from "./statuses.js";
import { day, moment } from "./time.js";
import { count, empty, keyLink, pill } from "./widgets.js";

const kinds = new Map(Object.entries({
  "agent.register": ["plus", "Registered"],
  "agent.rotate": ["rotate", "Rotated to a new key"],
  "agent.protect": ["key", "Committed to a recovery key"],
  "agent.recover": ["rotate", "Recovered with a new key"],
  "agent.prove": ["check", "Proved its key"],
  "agent.revoke": ["cross", "Revoked by its home"],
  "wallet.register": ["wallet", "Given a wallet"],
  "agent.end": ["cross", "Ended for good"],
}));

/** Marks the steps that brought in the key `asked`. */
export function timeline({ steps, total }, asked) {
  function item(step, i) {
    const [symbol, title] = kinds.get(step.kind) ?? ["question", step.kind];
    const isAsked = step.did !== undefined && step.did === asked;
    // Beside a key that is over, the word "active" could be taken for its own.
    const isOtherLiveKey = !isAsked && step.key_status === "active" && step.kind !== "wallet.register";
    const status = isOtherLiveKey ? pill("plain", "Current key") : statusPill(step.key_status);
    return h("li", { class: symbol === "cross" ? "bad" : isAsked && "asked", "data-key": total - i },
      h("span", { class: "dot" }, icon(symbol)),
      h("h3", {}, title, isAsked && h("span", {}, "this key")),
      h("p", { class: "faint" }, moment(step.at), step.key_expires_at && [" · expires ", day(step.key_expires_at)]),
      step.did ? h("p", { class: "key" }, keyLink(step.did), status) : step.ends.map((did) => h("p", {}, keyLink(did))),
      step.kind === "agent.rotate" && !step.proven && h("p", { class: "faint" }, "The new key did not sign this step."),
      step.reason && h("p", {}, "Reason: ", foreign(step.reason)));
  }
  return [
    h("ol", { class: "timeline" }, steps.map(item)),
    total > steps.length && empty(`${count(total - steps.length)} earlier steps are not shown.`),
  ];
}
