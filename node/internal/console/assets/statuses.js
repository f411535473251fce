// What each status of a key means. Only "active" is a yes, and one that is unknown is a no.

import { pill } from "./widgets.js";

const statuses = new Map([
  ["active", "good", "check", "Active", "This key has a proven, unexpired registration."],
  ["revoked", "bad", "cross", "Revoked", "Do not accept this key. A revocation is final."],
  ["conflict", "bad", "fork", "In conflict", "Do not accept this key. It signed two successors, or its agent's history has forked."],
  ["rotated", "warn", "rotate", "Rotated", "Do not accept this key. It has handed over to a successor."],
  ["expired", "warn", "clock", "Expired", "Do not accept this key. Its registration has run out."],
  ["orphaned", "warn", "warning", "Orphaned", "Do not accept this key. Its home has left the mesh."],
  ["unproven", "warn", "question", "Unproven", "Do not rely on this claim. The key has not signed its consent."],
  ["unregistered", "plain", "question", "Unregistered", "No agent holds this key. Only an anchor or an issuer's proof mentions it."],
].map(([status, tone, symbol, label, meaning]) => [status, { tone, symbol, label, meaning }]));

export function describeStatus(status) {
  return statuses.get(status) ?? { tone: "bad", symbol: "question", label: "Unknown status", meaning: "Do not accept this key." };
}

export function statusPill(status) {
  const { tone, label } = describeStatus(status);
  return pill(tone, label);
}
