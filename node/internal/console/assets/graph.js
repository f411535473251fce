// Draws this node with the other members around it. The table beside it says all that it does.

import { svg } from "./dom.js";

const labelWidth = 104;

const clip = (name) => (name.length > 12 ? `${name.slice(0, 11)}…` : name);

function dot(member, { x, y }, radius, labelled, above) {
  const top = above ? y - radius - 26 : y + radius + 20;
  return svg("g", { class: `member ${member.tone}`, "data-key": member.peer_id },
    svg("title", {}, `${member.name}: ${member.state} ${member.lag}`),
    svg("circle", { class: "halo", cx: x, cy: y, r: radius * 1.5 }),
    svg("circle", { cx: x, cy: y, r: radius }),
    labelled && [
      svg("text", { x, y: top + (above ? -4 : 4) }, clip(member.name)),
      svg("text", { class: "lag", x, y: top + (above ? 12 : 20) }, member.tone === "good" ? member.lag : [member.state, member.lag && ` · ${member.lag}`]),
    ]);
}

/** Draws at the width in pixels that there is room for, so that its text is never scaled down. */
export function graph(name, others, width) {
  const height = others.length > 2 ? 400 : 220;
  const centre = { x: width / 2, y: height / 2 };
  const reach = { x: Math.min(centre.x - labelWidth / 2 - 8, 360), y: centre.y - 72 };
  const room = (Math.PI * (reach.x + reach.y)) / others.length; // along the ring, for each
  const radius = Math.max(2, Math.min(12, room / 4));
  // No member lies straight below, where its link would cross this node's label.
  const start = others.length > 1 ? Math.PI / 2 + Math.PI / others.length : 0;
  const places = others.map((_, i) => {
    const angle = start + (2 * Math.PI * i) / others.length;
    return { x: centre.x + reach.x * Math.cos(angle), y: centre.y + reach.y * Math.sin(angle) };
  });
  const linked = others.filter((member) => member.connected).length;
  const self = { name, peer_id: "self", tone: "self", state: "This node", lag: "" };
  return svg("svg", { class: "graph", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${name} has links to ${linked} of ${others.length} other members` },
    others.map((member, i) => member.connected &&
      svg("line", { class: member.tone, "data-key": `link ${member.peer_id}`, x1: centre.x, y1: centre.y, x2: places[i].x, y2: places[i].y })),
    others.map((member, i) => dot(member, places[i], radius, room >= labelWidth, places[i].y < centre.y - 1)),
    dot(self, centre, 16, true, false));
}
