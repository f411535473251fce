// The answer to a query. The top-level status is the verdict: an entry of agents[] shows
// its agent as it is now, which may be active when the key that was asked about is not.

import { agentCards } from "./agent.js";
import { anchorList } from "./anchors.js";
import { Refusal, get } from "./api.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";
import { live, refresh } from "./live.js";
import { problem } from "./problems.js";
import { href } from "./routes.js";
import { describeStatus } from "./statuses.js";
import { ago, now, worryingLag } from "./time.js";
import { timeline } from "./timeline.js";
import { button, buttonLink, card, copyable, empty, facts, lookupLink, pill, shorten } from "./widgets.js";

// Anyone can claim a key, and each agent in full costs a request.
const agentsInFull = 3;
const stepsShown = 100;

const ages = [["", "Any"], ["5m", "5 min"], ["30s", "30 s"], ["5s", "5 s"]];

const isSigningKey = (did) => did?.startsWith("did:key:z6Mk");

/** Says whether the key in question is one that the agent has left behind. */
const hasLeft = (agent, did) => isSigningKey(did) && agent.did !== did;

function freshness(agents) {
  if (agents.length === 0) return "No home has a word on it";
  if (agents.some((agent) => !agent.as_of)) return "Its home has never been heard from";
  const stalest = agents.reduce((a, b) => (Date.parse(a.as_of) <= Date.parse(b.as_of) ? a : b));
  const isOld = now() - Date.parse(stalest.as_of) >= worryingLag;
  return ["Last confirmed ", ago(stalest.as_of), ` with ${stalest.home.name} `, isOld && pill("warn", "May be out of date")];
}

function verdict(query, maxAge, { status, did, successor, agents }) {
  const { tone, symbol, label, meaning } = describeStatus(status);
  const holder = agents.length === 1 && agents[0].did === did && agents[0].proven && agents[0];
  const ageLink = ([value, text]) => h("a", { href: href("resolve", query, { max_age: value }), "aria-current": value === maxAge && "true" }, text);
  return h("section", { class: `verdict ${tone}`, "data-key": "verdict" },
    h("div", { class: "verdict-main" },
      h("span", { class: "seal" }, icon(symbol)),
      h("div", {},
        h("h1", {}, holder ? holder.handle : query.includes("@") ? query : shorten(query)),
        h("p", { role: "status" }, h("strong", {}, label), " ", meaning))),
    facts(["Key", copyable("key", did)], ["Successor", successor && lookupLink(successor, h("code", {}, successor))]),
    h("footer", {},
      h("span", {}, icon("clock"), h("span", {}, freshness(agents))),
      h("span", { role: "group", "aria-label": "Maximum age" }, "Max age", h("span", { class: "segments" }, ages.map(ageLink)))));
}

async function anchorsCard(view, answer) {
  const { did, status, agents } = answer;
  if (!isSigningKey(did)) return null; // only Ed25519 keys have anchors
  // An agent must not wear the anchors of a key that it merely claims.
  const ownsKey = agents.every((agent) => agent.proven || hasLeft(agent, did));
  const withExpired = ownsKey && view.withExpired;
  let { anchors, more_anchors: more } = answer;
  if (withExpired) {
    const all = await get(`v1/anchors/by-subject/${did}`, { include: "expired,untrusted" });
    more ||= all.more;
    anchors = [...anchors, ...all.anchors.filter((a) => a.expired).map(({ revoked, revoked_at_ms, reason, expired, issuer_trusted, ...attestation }) =>
      ({ attestation, revoked, revoked_at_ms, reason, expired, issuer_trusted }))];
  }
  const usable = status === "active" || status === "unregistered";
  function toggle({ target }) {
    view.withExpired = !withExpired;
    refresh(target);
  }
  return card("Anchors", [
    !usable && anchors.length > 0 && h("p", { class: "caveat" }, "An anchor is about this key alone, and does not make it good."),
    anchors.length > 0 ? await anchorList(anchors, more) : empty(ownsKey ? "Nobody vouches for this key." : "A key's anchors do not count for an agent that has not proven it."),
    ownsKey && h("footer", { "data-key": "footer" }, button(withExpired ? "Hide expired anchors" : "Show expired anchors", toggle, "small quiet")),
  ], usable && h("span", { class: "actions" },
    buttonLink("Onboard", href("onboard", "", { pubkey: did }), "small"), buttonLink("Issue", href("anchors", "", { pubkey: did }), "small")));
}

async function historyCard(agent, did, several) {
  const path = `v1/agents/${encodeURIComponent(`${agent.agent_id}@${agent.home.peer_id}`)}/history`;
  const body = await get(path, { limit: stepsShown }).then((history) => timeline(history, did), problem);
  return card(several || hasLeft(agent, did) ? `Key history of ${agent.handle}` : "Key history", body);
}

function formerHolderCard(agent) {
  return card(`Once held by ${agent.handle}`, h("p", { class: "prose" },
    "That agent has another key now, which says nothing for this one. ", lookupLink(agent.handle, "Look up the agent"), "."));
}

async function render(view) {
  const { query, maxAge } = view;
  // A URL cannot carry these as a segment.
  if (/^\.{0,2}$/.test(query)) throw new Refusal("invalid", "");
  const answer = await get(`v1/resolve/${encodeURIComponent(query)}`, { max_age: maxAge });
  const agents = answer.agents.slice(0, agentsInFull);
  const others = answer.agents.slice(agentsInFull);
  const several = agents.length > 1;
  const [anchors, ...histories] = await Promise.all([
    anchorsCard(view, answer), ...agents.map((agent) => historyCard(agent, answer.did, several))]);
  return [
    verdict(query, maxAge, answer),
    h("div", { class: answer.status === "active" ? "columns" : "columns nothing-good", "data-key": "details" },
      h("div", { class: "stack" },
        anchors,
        agents.map((agent) => (hasLeft(agent, answer.did) ? formerHolderCard(agent) : agentCards(agent, several))),
        others.length > 0 && card("Other agents of this key", h("ul", { class: "tags prose" }, others.map((agent) => h("li", {}, lookupLink(agent.handle)))))),
      histories.length > 0 && h("div", { class: "stack" }, histories)),
  ];
}

function explain(query, error) {
  const code = (text) => h("code", {}, text);
  switch (error.code) {
    case "invalid":
      return problem(error, "That cannot be looked up", h("p", {},
        "Try an agent as ", code("billing"), " or ", code("billing@alpha"), "; a ", code("did:key"), ", ", code("did:pkh"), " or ", code("did:web"),
        "; a key in Base58 or hex; or a ", code("0x"), " address."));
    case "not_found":
      return problem(error, "Nothing is known of that",
        h("p", {}, "An agent of another member needs its home, as in ", code("billing@alpha"), ". If it is registered later, it will appear here."));
    case "stale":
      return problem(error, undefined, buttonLink("Show the old copy", href("resolve", query)));
    default:
      return problem(error);
  }
}

export function resolvePage({ argument, parameters }, signal) {
  const view = { query: argument.trim(), maxAge: parameters.get("max_age") ?? "", withExpired: false };
  return live(signal, 3000, () => render(view), (error) => explain(view.query, error));
}
