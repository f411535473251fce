// Anchors that the node issues only after it has checked the evidence itself.

import { create, get, post } from "./api.js";
import { h, json, show } from "./dom.js";
import { input, textarea } from "./fields.js";
import { form } from "./form.js";
import { stripeForm, stripeOutcome } from "./stripe.js";
import { issued, termsFields, termsOf } from "./terms.js";
import { card, copyable, facts, heading, notice } from "./widgets.js";

function oidcForm(terms, { issuer, audience }) {
  async function check({ id_token }) {
    const { payload } = await post("api/oidc/verify", { id_token });
    return notice("plain", "info", "The token holds, and nothing is issued yet", h("p", {}, "The anchor would have this payload."), json(payload));
  }
  async function verify(values) {
    const answer = await create("api/oidc/verify", values, { id_token: values.id_token, ...termsOf(values) });
    return issued(answer.anchor_attestation);
  }
  const token = textarea("id_token", "ID token", `From ${issuer}, for the audience ${audience}. The node keeps only its fingerprint.`, { required: true });
  return form("issuer", [terms, token], { label: "Preview", partial: true, run: check }, { label: "Verify and issue", run: verify });
}

function domainForm(terms) {
  const instructions = h("div", { class: "outcome", tabindex: -1 });
  async function challenge({ subject, domain }) {
    show(instructions);
    const { domain: name, token, txt_record_name: record, file_url: file } = await get("api/domain/challenge", { subject, domain });
    show(instructions, notice("plain", "info", `Publish this token for ${name}${record && file ? " in either place" : ""}, then verify`,
      facts(["Token", copyable("token", token)], ["TXT record", copyable("record's name", record)], ["Line of the file", copyable("file's URL", file)])));
    instructions.focus();
  }
  async function verify(values) {
    const answer = await create("api/domain/verify", values, { domain: values.domain, ...termsOf(values) });
    return issued(answer.anchor_attestation);
  }
  const domain = input("domain", "Domain", "", { required: true, placeholder: "example.com", inputmode: "url" });
  return form("issuer", [terms, domain, instructions], { label: "Get the token", run: challenge }, { label: "Verify and issue", run: verify });
}

const methods = [
  { name: "oidc", label: "OIDC", evidence: "An ID token from your provider", makeForm: oidcForm },
  { name: "stripe", label: "Stripe", evidence: "Signing in to a Stripe account", makeForm: stripeForm },
  { name: "domain", label: "Domain", evidence: "A DNS record or a file on the site", makeForm: domainForm },
];

export async function onboardPage({ argument, parameters }) {
  const [offers, outcome] = await Promise.all([get("v1/onboarding"), stripeOutcome(parameters)]);
  const offered = methods.filter(({ name }) => offers[name].configured);
  const first = offered.find(({ name }) => name === argument) ?? offered[0];

  // The same fields go into each form, so a change of method loses nothing.
  const terms = termsFields(parameters.get("pubkey"));
  const slot = h("div");
  const choose = ({ name, makeForm }) => show(slot, makeForm(terms, offers[name]));
  const choice = (method) => h("label", { class: "choice" },
    h("input", { type: "radio", name: "method", value: method.name, checked: method === first, disabled: !offered.includes(method), onchange: () => choose(method) }),
    h("strong", {}, method.label), h("span", {}, offered.includes(method) ? method.evidence : "Not set up on this node"));
  if (first) choose(first);

  return h("div", { class: "stack narrow" },
    heading("Onboard", "The node checks who stands behind a key, and issues an anchor if the evidence holds. This needs an issuer's API key."),
    outcome,
    h("div", { class: "choices", role: "radiogroup", "aria-label": "Evidence" }, methods.map(choice)),
    first ? card("The key and its evidence", slot) : notice("plain", "info", "No method is set up",
      h("p", {}, "The operator turns them on under ", h("code", {}, "[onboarding]"), " in config.toml, and restarts the node.")));
}
