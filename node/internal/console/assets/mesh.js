// The mesh as this node sees it.

import { get } from "./api.js";
import { foreign, h } from "./dom.js";
import { graph } from "./graph.js";
import { live } from "./live.js";
import { href } from "./routes.js";
import { span, worryingLag } from "./time.js";
import { buttonLink, card, count, figures, heading, notice, pill, shorten, table } from "./widgets.js";

export function meshFigures({ members, peers, records, catching_up, role }) {
  const copy = role === "ejected" ? "Ejected" : catching_up ? "Catching up" : peers === 0 && members > 1 ? "Cut off" : "Caught up";
  return figures(["Members", count(members)], ["Linked", `${count(peers)} of ${count(Math.max(0, members - 1))}`], ["Records", count(records)], ["This node", copy]);
}

/** Raises the rival roots that no admin has acknowledged. */
export function rivalAlarm({ rivals }) {
  const raised = rivals.filter((rival) => !rival.acknowledged);
  return raised.length > 0 && notice("bad", "warning", "This node has met a rival of the mesh's root",
    h("p", {}, "It has no effect here, but the keys that signed it may be stolen, and other members may have accepted it. ",
      h("code", {}, "idmesh doctor"), " says what to do."),
    raised.map(({ number, id }) => h("p", {}, `A second root ${number}: `, h("code", { title: id }, shorten(id, 8)))));
}

function standing(peer, lag) {
  if (peer.role === "ejected") return ["plain", "Ejected"];
  if (peer.self) return ["self", "This node"];
  if (peer.blocked) return ["bad", "Blocked"];
  if (!peer.connected) return ["bad", "No link"];
  return lag < worryingLag ? ["good", "Linked"] : ["warn", "Lagging"];
}

/** Adds to a peer how it is to be shown. Lag is reckoned from now, the node's own time. */
function describe(peer, now) {
  const lag = peer.as_of ? Math.max(0, now - Date.parse(peer.as_of)) : Infinity;
  const [tone, state] = standing(peer, lag);
  const lagText = lag === Infinity ? "never heard" : lag < 10_000 ? `${(lag / 1000).toFixed(1)} s` : span(lag);
  return { ...peer, tone, state, lag: peer.self || peer.role === "ejected" ? "" : lagText };
}

function row(member, origin) {
  const faults = [origin?.forks > 0 && `forked ${count(origin.forks)}×`, origin?.skipped > 0 && `${count(origin.skipped)} skipped`];
  return [
    member.peer_id,
    [member.name, h("code", { class: "faint", title: member.peer_id }, shorten(member.peer_id, 8)), member.url && h("span", { class: "faint" }, foreign(member.url))],
    member.role, pill(member.tone, member.state), member.lag || "–", count(origin?.height ?? 0),
    [count(origin?.records ?? 0), faults.map((fault) => fault && [" ", pill("warn", fault)])],
  ];
}

export function meshPage(_route, signal) {
  return live(signal, 1000, async (element) => {
    const [status, { peers }, roots] = await Promise.all([get("v1/status"), get("v1/peers"), get("v1/root")]);
    const now = Date.parse(peers.find((peer) => peer.self)?.as_of) || Date.now();
    const members = peers.map((peer) => describe(peer, now));
    const origins = new Map(status.origins.map((origin) => [origin.peer_id, origin]));
    return [
      heading("Mesh", "The members as this node sees them. Lag is how long ago it last knew that it held all of a member's records."),
      rivalAlarm(roots),
      meshFigures(status),
      card("Links", [
        graph(status.name, members.filter((member) => !member.self && member.role !== "ejected"), element.clientWidth),
        h("p", { class: "caveat" }, "Only this node's own links are drawn. A member with no link can still be fresh, by way of the others."),
      ], buttonLink("Invite a member", href("invite"), "small")),
      card("Members", table("Members", ["Member", "Role", "Link", "Lag", "Height", "Records"], members.map((member) => row(member, origins.get(member.peer_id))))),
    ];
  });
}
