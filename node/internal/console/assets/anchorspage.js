// Issuing an anchor on the issuer's own word, and revoking one by its id.

import { anchorTypes, confirmRevocation } from "./anchors.js";
import { Refusal, create } from "./api.js";
import { h } from "./dom.js";
import { input, select, sideBySide, textarea } from "./fields.js";
import { form } from "./form.js";
import { issued, termsFields, termsOf } from "./terms.js";
import { card, heading, notice } from "./widgets.js";

const fingerprint = "sha256:…";

// The members that the node demands of a payload, or that are usual.
const outlines = new Map([
  ["domain_verified", { domain: "" }],
  ["platform_verified", { platform: "stripe", account_type: "merchant", account_id_fingerprint: fingerprint }],
  ["service_account_verified", { cloud: "aws", service_account: "", evidence_fingerprint: fingerprint }],
  ["oidc_verified", { issuer: "", subject: "", assertion_fingerprint: fingerprint }],
]);

function offerOutline({ target: { value: type, form: { elements: { payload } } } }) {
  const untouched = payload.value === payload.defaultValue;
  payload.defaultValue = JSON.stringify(outlines.get(type) ?? {}, null, 2);
  if (untouched) payload.value = payload.defaultValue;
}

async function issue(values) {
  const payload = values.payload || "{}";
  try {
    JSON.parse(payload);
  } catch (error) {
    throw new Refusal("invalid", `the payload is not JSON: ${error.message}`);
  }
  // The payload goes as it was typed. Parsing would round a large number and drop a
  // repeated name, and the node would sign that instead of refusing it.
  const rest = JSON.stringify({ ...termsOf(values), anchor_type: values.type, verification_method: values.method });
  const answer = await create("v1/anchors/issue", values, `{"payload":${payload},${rest.slice(1)}`);
  return issued(answer.anchor_attestation);
}

async function revoke({ anchor_id }) {
  return (await confirmRevocation(anchor_id)) && notice("plain", "revoked", "The anchor is revoked");
}

export function anchorsPage({ parameters }) {
  const [subject, ...terms] = termsFields(parameters.get("pubkey"));
  const types = [...anchorTypes].map(([type, name]) => [type, `${name} (${type})`]);
  const issueForm = form("issuer", [
    subject,
    sideBySide(select("type", "Type", "", types, { onchange: offerOutline }), input("method", "How it was checked", "", { placeholder: "such as a registry extract" })),
    textarea("payload", "Payload", "A JSON object. Put in fingerprints of the evidence, never the evidence itself.", { placeholder: "{}" }),
    terms,
  ], { label: "Issue the anchor", run: issue });
  const revokeForm = form("issuer",
    input("anchor_id", "Anchor id", "Or look up the key, and revoke the anchor there.", { required: true, class: "mono", placeholder: "anchor-…" }),
    { label: "Revoke…", kind: "", run: revoke });
  return h("div", { class: "stack" },
    heading("Anchors", "An anchor is this node's signed word about a key. Issuing and revoking need an issuer's API key."),
    h("div", { class: "columns" }, card("Issue an anchor", issueForm), card("Revoke an anchor", revokeForm)));
}
