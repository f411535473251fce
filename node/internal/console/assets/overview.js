// The first page: this node, its agents, and what is changing.

import { get } from "./api.js";
import { foreign, h } from "./dom.js";
import { live } from "./live.js";
import { meshFigures, rivalAlarm } from "./mesh.js";
import { href } from "./routes.js";
import { statusPill } from "./statuses.js";
import { ago } from "./time.js";
import { recent } from "./watch.js";
import { buttonLink, card, copyable, empty, facts, heading, keyLink, lookupLink, table } from "./widgets.js";

const pageSize = 15;

const happenings = new Map(Object.entries({
  "agent.register": "Key registered", "agent.rotate": "Key rotated", "agent.prove": "Key proven",
  "agent.protect": "Recovery key set", "agent.recover": "Agent recovered", "agent.disown": "Keys revoked by the recovery key",
  "agent.revoke": "Key revoked by its home", "agent.end": "Agent ended", "agent.profile": "Profile changed",
  "agent.token": "Token changed", "wallet.register": "Wallet registered", "wallet.revoke": "Wallet revoked",
  "key.revoke": "Key revoked itself", "anchor.issue": "Anchor issued", "anchor.revoke": "Anchor revoked",
  "issuer.prove": "Issuer key proven", reset: "Membership or trust changed",
}));

function changeItem({ kind, agents: [agent], keys: [key], seenAt, serial }) {
  return h("li", { "data-key": serial },
    h("span", {}, happenings.get(kind) ?? foreign(kind)), ago(seenAt),
    agent ? lookupLink(agent.handle) : key && keyLink(key.did));
}

function agentsCard(agents, after) {
  const rows = agents.slice(0, pageSize).map(({ agent_id: id, key_status, wallet_status, did, address }) =>
    [id, lookupLink(id), statusPill(address && !did ? wallet_status : key_status), did || address ? keyLink(did || address) : "None"]);
  const pager = h("span", { class: "actions" },
    after && buttonLink("First", href(""), "small"),
    agents.length > pageSize && buttonLink("Next", href("", "", { after: agents[pageSize - 1].agent_id }), "small"));
  const none = after ? empty("There are no more.") : empty("None yet. Make one with ", h("code", {}, "idmesh agent create ID"), ".");
  return card("Agents of this node", rows.length > 0 ? h("div", { class: "agents" }, table("Agents of this node", ["Agent", "Status", "Key"], rows)) : none, pager);
}

export function overviewPage({ parameters }, signal) {
  const after = parameters.get("after");
  return live(signal, 5000, async () => {
    const [status, roots, agents] = await Promise.all([get("v1/status"), get("v1/root"), get("api/v1/agents", { after, limit: pageSize + 1 })]);
    const changes = recent.length > 0 ? h("ol", { class: "changes" }, recent.map(changeItem)) : empty("Changes anywhere in the mesh appear here as they arrive.");
    return [
      heading(status.name, "Look up any agent or key in the mesh to see whose it is, who vouches for it, and whether it is still good."),
      rivalAlarm(roots),
      meshFigures(status),
      h("div", { class: "columns" },
        h("div", { class: "stack" }, agentsCard(agents, after), card("This node", facts(
          ["Role", status.role], ["Version", status.version], ["Peer id", copyable("peer id", status.peer_id)],
          ["Mesh id", copyable("mesh id", status.mesh_id)], ["Issuer key", copyable("issuer key", status.issuer_public_key_b58)]))),
        card("Changes", changes)),
    ];
  });
}
