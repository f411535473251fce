// Onboarding by Stripe: the way there, and the way back.

import { Refusal, base, get, queryString, stored } from "./api.js";
import { h } from "./dom.js";
import { form } from "./form.js";
import { problem } from "./problems.js";
import { issued, termsOf } from "./terms.js";
import { buttonLink, copyable, notice } from "./widgets.js";

// Holds the key for which this tab last made a link.
const slot = `idmesh-stripe:${base.pathname}`;

async function connect(values) {
  const { subject_signer_public_key_b58: subject, ...terms } = termsOf(values);
  const begin = (return_url) => get("api/stripe/connect", { subject, ...terms, return_url });
  let returns = true;
  const { redirect_url: link } = await begin(base + queryString({ pubkey: subject })).catch((error) => {
    if (error.code !== "invalid" || !error.message.startsWith("return_url")) throw error;
    returns = false;
    return begin();
  });
  stored((storage) => storage.setItem(slot, subject));
  return notice("plain", "info", "The link is ready",
    h("p", {}, "Follow it, or send it to the account's owner. Whoever completes it has their account attached to the key. It works once, for 30 minutes."),
    !returns && h("p", {}, "It will end on the anchor as JSON, because this console's address is not among the node's ", h("code", {}, "return_urls"), "."),
    h("p", {}, copyable("link", link)),
    buttonLink("Continue to Stripe", link, "primary"));
}

export const stripeForm = (terms) => form("issuer", terms, { label: "Make the link to Stripe", run: connect });

/** Says how a visit to Stripe ended, if the address is that of a return. Anyone can type such an address. */
export async function stripeOutcome(parameters) {
  const [subject, id, code] = ["pubkey", "anchor_id", "error_code"].map((name) => parameters.get(name));
  if (code) {
    const expected = subject && stored((storage) => storage.getItem(slot)) === subject;
    return problem(new Refusal(code, expected ? parameters.get("error") ?? "" : ""), "The visit to Stripe issued no anchor");
  }
  if (!id) return null;
  const unknown = (error) => (error.code === "invalid" || error.code === "no_route" ? { anchors: [] } : Promise.reject(error));
  const { anchors } = await get(`v1/anchors/by-subject/${encodeURIComponent(subject)}`).catch(unknown);
  const anchor = anchors.find((a) => a.anchor_id === id && a.verification_method === "stripe" && !a.revoked);
  return anchor ? issued(anchor) : notice("bad", "cross", "That anchor is not on the key",
    h("p", {}, "The address speaks of a Stripe anchor, but this node knows of none with that id that is in force."));
}
