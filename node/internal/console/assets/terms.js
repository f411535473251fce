// What every new anchor needs, however it is come by, and what is shown once it is issued.

import { h } from "./dom.js";
import { input, select, sideBySide } from "./fields.js";
import { href } from "./routes.js";
import { now } from "./time.js";
import { buttonLink, copyable, notice } from "./widgets.js";

const lifetimes = [[365, "In a year"], [90, "In 90 days"], [30, "In 30 days"], [1, "In a day"], ["", "Never"]];

export function termsFields(pubkey) {
  return [
    input("subject", "Key to vouch for", "An Ed25519 key, as a did:key, PEM, a JWK, a line of OpenSSH, Base58, Base64 or hex.", { required: true, class: "mono", value: pubkey ?? "" }),
    sideBySide(input("display_name", "Display name"), select("days", "Expires", "", lifetimes)),
    input("publish", "Publish to the mesh", "Every member keeps a published anchor for good. Otherwise it stays on this node.", { type: "checkbox", checked: true }),
  ];
}

/** Turns the values of those fields into the API's. */
export function termsOf({ subject, display_name, days, publish }) {
  return {
    subject_signer_public_key_b58: subject, display_name, publish: publish !== undefined,
    expires_at_ms: days ? Math.round(now() + days * 86_400_000) : undefined,
  };
}

export function issued({ anchor_id, subject_signer_public_key_b58: subject }) {
  return notice("good", "trusted", "The anchor is issued",
    h("p", {}, copyable("anchor id", anchor_id)), buttonLink("See it on the key", href("resolve", subject)));
}
