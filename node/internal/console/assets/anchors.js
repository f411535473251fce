// Anchors as badges, and revoking one.

import { get, post } from "./api.js";
import { ask } from "./dialog.js";
import { foreign, h, json } from "./dom.js";
import { input } from "./fields.js";
import { icon } from "./icons.js";
import { problem } from "./problems.js";
import { needScope } from "./session.js";
import { ago, day, moment } from "./time.js";
import { button, copyable, count, empty, facts, folded, pill, shorten, toast } from "./widgets.js";

export const anchorTypes = new Map([
  ["kyb_verified", "Business"], ["credential_verified", "Credential"], ["domain_verified", "Domain"],
  ["platform_verified", "Platform account"], ["service_account_verified", "Service account"], ["oidc_verified", "OIDC login"],
]);

// Any member can pile anchors on a key.
const mostBadges = 100;

const typeName = ({ anchor_type }) => anchorTypes.get(anchor_type) ?? foreign(anchor_type);

/** Asks before it revokes an anchor, and says whether it did. */
export async function confirmRevocation(id, description = "this anchor") {
  if (!(await needScope("issuer"))) return false;
  return ask({
    title: "Revoke this anchor?", verb: "Revoke for good", kind: "danger",
    body: [
      h("p", {}, "Every member will stop believing ", description, ". A revocation cannot be undone."),
      h("p", {}, h("code", {}, foreign(id))),
      input("reason", "Reason", "It is published to the mesh with the revocation."),
    ],
    act: ({ reason }) => post("v1/anchors/revoke", { anchor_id: id, reason: reason.trim() }).then(() => toast("The anchor is revoked."), problem),
  });
}

function badge(anchor, issuerName, isOurs) {
  const { attestation: a, revoked, expired, issuer_trusted: trusted } = anchor;
  const [tone, symbol] = revoked ? ["bad", "revoked"] : !trusted ? ["warn", "untrusted"] : expired ? ["plain", "clock"] : ["good", "trusted"];
  const revoke = () => confirmRevocation(a.anchor_id, ["the ", typeName(a), " anchor", a.display_name && [" of ", foreign(a.display_name)]]);
  return h("li", { class: `badge ${tone}`, "data-key": a.anchor_id },
    h("header", {},
      h("span", { class: "seal" }, icon(symbol)),
      h("h3", {}, typeName(a), a.display_name && h("span", {}, foreign(a.display_name))),
      h("span", { class: "marks" },
        revoked && pill("bad", "Revoked"), expired && pill("plain", "Expired"),
        !trusted && pill("warn", "Untrusted issuer"), tone === "good" && pill("good", "Trusted issuer"))),
    facts(
      ["Issuer", issuerName ? foreign(issuerName) : h("code", { title: a.issuer_public_key_b58 }, shorten(a.issuer_public_key_b58, 6))],
      ["Method", a.verification_method ? foreign(a.verification_method) : "Not stated"],
      [expired ? "Expired" : "Expires", typeof a.expires_at_ms === "number" ? day(a.expires_at_ms) : "Never"]),
    revoked && h("p", { class: "revocation" }, "Revoked ", moment(anchor.revoked_at_ms), anchor.reason && [": ", foreign(anchor.reason)]),
    folded("Details",
      facts(
        ["Anchor id", copyable("anchor id", a.anchor_id)],
        ["Issuer key", copyable("issuer key", a.issuer_public_key_b58)],
        ["Issued", moment(a.issued_at_ms)],
        ["Issuer heard", !expired && (anchor.as_of ? ago(anchor.as_of) : "Never, so a revocation may not have arrived")]),
      json(a)),
    isOurs && !revoked && button("Revoke", revoke, "small quiet revoke"));
}

/** Lists entries of a resolution's anchors[], those to be believed first. `more` says that the node left some out. */
export async function anchorList(anchors, more) {
  const [{ issuers }, node] = await Promise.all([get("v1/trust"), get("v1/status")]);
  // Names come from this node's own trust list, never from the issuer.
  const names = new Map(issuers.map((issuer) => [issuer.issuer_public_key_b58, issuer.name]));
  const rank = (anchor) => (anchor.issuer_trusted ? 0 : 2) + (anchor.revoked || anchor.expired ? 1 : 0);
  const badges = anchors.toSorted((a, b) => rank(a) - rank(b)).slice(0, mostBadges).map((anchor) => {
    const issuer = anchor.attestation.issuer_public_key_b58;
    return badge(anchor, names.get(issuer), issuer === node.issuer_public_key_b58);
  });
  return [
    h("ul", { class: "badges", "data-key": "badges" }, badges),
    (more || anchors.length > mostBadges) && empty(more ? "There are more, which " : `${count(anchors.length - mostBadges)} more, which `,
      h("code", {}, "idmesh anchor list --all"), " lists."),
  ];
}
