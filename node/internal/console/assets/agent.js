// An agent as it is now: its registration, its tokens and its DID document.

import { foreign, h, json } from "./dom.js";
import { statusPill } from "./statuses.js";
import { moment } from "./time.js";
import { card, copyable, facts, folded, lookupLink, pill } from "./widgets.js";

const tokenTones = new Map([["final", "good"], ["confirmed", "good"], ["failed", "bad"], ["burned", "bad"]]);

function tokenItem(token) {
  return h("li", { "data-key": `chain ${token.chain}` },
    h("h3", {}, foreign(token.chain), pill(tokenTones.get(token.status) ?? "plain", foreign(token.status.replaceAll("_", " ")))),
    facts(
      ["Token id", copyable("token id", token.token_id)],
      ["Network", token.network && foreign(token.network)],
      ["Contract", copyable("contract", token.contract)],
      ["Minter", copyable("minter", token.minter)],
      ["Transaction", copyable("transaction", token.tx_hash)]));
}

/** Returns an agent's cards. With named, their titles say whose they are. */
export function agentCards(agent, named) {
  const title = (text) => (named ? `${text} of ${agent.handle}` : text);
  const registration = facts(
    ["Agent", [lookupLink(agent.handle), " ", statusPill(agent.status)]],
    ["Home", [agent.home.name, " ", h("code", { class: "faint" }, agent.home.peer_id)]],
    ["Public key", copyable("public key", agent.public_key)],
    ["Web DID", copyable("web DID", agent.did_web)],
    ["Registered", moment(agent.registered_at)],
    ["Expires", agent.key_expires_at ? moment(agent.key_expires_at) : "Never"],
    ["Wallet", agent.address && [copyable("address", agent.address), " ", statusPill(agent.wallet_status)]],
    ["Operator", copyable("operator", agent.operator)],
    // The agent wrote this, so it is not a link.
    ["Endpoint", copyable("endpoint", agent.endpoint)],
    ["Capabilities", agent.capabilities.length > 0 && h("ul", { class: "tags" }, agent.capabilities.map((name) => h("li", {}, foreign(name))))]);
  return [
    card(title("Registration"), [registration, folded("DID document", json(agent.did_document))]),
    agent.tokens.length > 0 && card(title("Tokens"), h("ul", { class: "tokens" }, agent.tokens.map(tokenItem)),
      h("span", { class: "faint" }, `As ${agent.home.name} reports them`)),
  ];
}
